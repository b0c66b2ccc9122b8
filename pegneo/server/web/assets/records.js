const FIND_AFTER_MILLISECONDS = 120;
const finder = { records: [], chosen: 0, timer: null };

const about = ({ id, labels }) => element("div", "id", [labels, id].filter(Boolean).join(" · "));

const openRecord = reporting("pane-problem", async (id) => {
  showPane("record");
  const record = await ask("record", "record", { id });
  const who = (other) => element("div", "who", button("link", other.name, () => openRecord(other.id)), about(other));
  const weight = (item) => element("span", "weight", figure(item), bar(item.p));
  const list = (title, items, count, none) => [
    element("h3", "", title),
    count ? element("ul", "", ...items) : element("p", "note", none),
    items.length < count ? element("p", "note", `These are ${items.length} of ${count.toLocaleString("en")}.`) : "",
  ];
  const peers = record.peers.map((peer) => element("li", "", weight(peer), who(peer), button("", "Compare", () => reviewPair([record.id, peer.id]))));
  const ties = record.ties.map((tie) => element("li", "", weight(tie), element("span", "type", `${tie.type} ${tie.arrow}`), who(tie)));
  const properties = record.properties.map(([name, value]) => element("tr", "", element("th", "", name), element("td", "", value)));
  byId("record").replaceChildren(
    element("h2", "", record.name),
    about(record),
    element("h3", "", "Properties"),
    element("table", "", element("tbody", "", ...properties)),
    ...list("Who it may be", peers, record.peerCount, "No other record may be the same."),
    ...list("What it is tied to", ties, record.tieCount, "It has no edges of its own."),
  );
});

function showFound(records, chosen = 0) {
  Object.assign(finder, { records: records ?? [], chosen });
  const options = finder.records.map((record, at) => {
    const option = Object.assign(element("li", "", record.name, about(record)), { id: `found-${at}`, role: "option" });
    option.setAttribute("aria-selected", at === chosen);
    // A click would come only after the field has lost the focus, which closes the list.
    option.addEventListener("mousedown", () => openRecord(record.id));
    return option;
  });
  byId("found").hidden = !records;
  byId("found").replaceChildren(...(options.length ? options : [element("li", "note", "No record has that in its name or id.")]));
  byId("find").setAttribute("aria-expanded", Boolean(records));
  byId("find").setAttribute("aria-activedescendant", options[chosen]?.id ?? "");
  options[chosen]?.scrollIntoView({ block: "nearest" });
}

function closeFinder() {
  clearTimeout(finder.timer);
  stop("found");
  showFound(null);
}

const find = reporting("pane-problem", async () => showFound((await ask("found", "find", { text: byId("find").value })).records));

byId("find").addEventListener("input", ({ target }) => {
  clearTimeout(finder.timer);
  if (target.value.trim()) finder.timer = setTimeout(find, FIND_AFTER_MILLISECONDS);
  else closeFinder();
});
byId("find").addEventListener("blur", closeFinder);
byId("find").addEventListener("keydown", (event) => {
  const { records, chosen } = finder;
  const step = { ArrowDown: 1, ArrowUp: records.length - 1 }[event.key];
  if (step !== undefined && records.length) {
    event.preventDefault();
    showFound(records, (chosen + step) % records.length);
  } else if (event.key === "Enter" && records.length) {
    openRecord(records[chosen].id);
    byId("record-tab").focus();
  }
});
