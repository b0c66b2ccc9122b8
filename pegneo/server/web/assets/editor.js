const editor = byId("query");

function fitEditor() {
  editor.style.height = "auto";
  editor.style.height = `${editor.scrollHeight + 2}px`;
  byId("with-parameters").hidden = !editor.value.includes("$");
}

function setQuery(text) {
  editor.value = text;
  fitEditor();
}

function insert(name) {
  // The sign may have been typed already.
  const start = editor.selectionStart - Number(editor.value[editor.selectionStart - 1] === name[0]);
  editor.setRangeText(name, start, editor.selectionEnd, "end");
  editor.focus();
  fitEditor();
}

/** The server counts characters, and the editor counts UTF-16 units. */
function pointAt(position) {
  const start = [...editor.value].slice(0, position).join("").length;
  editor.focus();
  editor.setSelectionRange(start, start + (editor.value.slice(start).match(/^(\w+|\S)/u)?.[0].length ?? 0));
}

function showNames({ examples, names }) {
  const tryExample = (query) => {
    setQuery(query);
    run();
  };
  const groups = [
    ["Examples", examples.map(({ title, query }) => Object.assign(button("", title, () => tryExample(query)), { title: query }))],
    ...Object.entries(names).map(([title, list]) => [title, list.map((name) => button("name", name, () => insert(name)))]),
  ];
  const filled = groups.filter(([, items]) => items.length);
  byId("names").replaceChildren(...filled.flatMap(([title, items]) => [element("dt", "", title), element("dd", "", ...items)]));
}

editor.addEventListener("input", fitEditor);
