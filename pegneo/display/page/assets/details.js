const OPEN_REASONS = 3;
const SHORT_CELL = 32;

function table({ columns, cells, rowCount, columnCount }, noun) {
  const cell = (tag, text) => element(tag, "", text.length > SHORT_CELL ? element("div", "long", text) : text);
  const row = (tag, texts) => element("tr", "", ...texts.map((text) => cell(tag, text)));
  const body = element("tbody", "", ...cells.map((texts) => row("td", texts)));
  const parts = [element("div", "rows", element("table", "", element("thead", "", row("th", columns)), body))];
  for (const [shown, all, name] of [[cells.length, rowCount, noun], [columns.length, columnCount, "column"]]) {
    if (shown < all) parts.push(element("p", "note", `Showing the first ${shown} of ${counted(all, name)}.`));
  }
  return parts;
}

function folded(className, open, summary, body) {
  return Object.assign(element("details", className, element("summary", "", ...summary), ...body), { open });
}

function withoutReasons(match) {
  if (!match.titles) return "Nothing about this match is in doubt.";
  return match.p === 1 ? "No doubt decides whether this row is returned." : "It is too rare for the sampled worlds to show a way.";
}

function reasonRows(reason) {
  return reason.rows.rowCount ? table(reason.rows, "row") : [element("p", "note", "No input rows.")];
}

function reasonItem(reason, open) {
  const weight = element("span", "weight", figure(reason), bar(reason.p));
  const summary = [weight, element("span", "claim", reason.text), element("span", "kind", reason.kind)];
  return folded("reason", open, summary, reasonRows(reason));
}

function showReasons(match) {
  const items = match.reasons.map((reason, at) => reasonItem(reason, at < OPEN_REASONS));
  if (!items.length) items.push(element("p", "note", withoutReasons(match)));
  byId("reasons").replaceChildren(...items);
}

function showRecords(content, match) {
  const items = match.entities.map((key, at) => {
    const entity = content.entities[key];
    const size = element("span", "kind", counted(entity.size, "record"));
    const summary = [line("variable", match.variables[at]), element("span", "claim", entity.title), size];
    return folded("entity", true, summary, table(entity.records, "record"));
  });
  byId("records").replaceChildren(...items);
}
