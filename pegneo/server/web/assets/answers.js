const MOST_TICKS = 12;
/** The answers on show: the server's summary of them, and which rows of them are in the table. */
let sheet = null;
/** Each has the `pair` of ids, whether they are the `same`, and the `text` to show. */
let assumed = [];

const samePair = (one, other) => one.every((id) => other.includes(id));

/** Run the editor's query. `again` runs the one on show instead, after an assumption or a verdict, and marks what moves. */
const run = reporting("query-problem", async ({ again = false, assuming = assumed } = {}) => {
  const asked = again && sheet ? sheet.asked : { query: editor.value, parameters: byId("parameters").value };
  if (!asked.query.trim()) return;
  const alpha = byId("alpha").value === "" ? null : Number(byId("alpha").value);
  const options = { alpha, assume: assuming.map(({ pair, same }) => [...pair, same]), folds: byId("folds").checked };
  const compares = again && alpha === sheet?.alpha;
  byId("stop").hidden = false;
  try {
    const reply = await ask("results", "run", { ...asked, ...options, replaces: sheet?.sheet ?? null, compares });
    const key = again ? sheet?.rows[sheet.chosen]?.key : null;
    if (!sheet) byId("at-hand").open = innerHeight > 1000;
    [sheet, assumed] = [{ ...reply, asked, alpha, start: 0, sort: null, chosen: -1 }, assuming];
    showSheet();
    choose(Math.max(0, sheet.rows.findIndex((row) => row.key === key)));
    if (!again && currentPane() === "review") nextPair();
  } catch (error) {
    if (error.position !== undefined && asked.query === editor.value) pointAt(error.position);
    throw error;
  } finally {
    byId("stop").hidden = !underWay.has("results");
  }
});

function assume(pair, same, names) {
  const text = `Assuming ${names[0]} ${same ? "is" : "is not"} ${names[1]}`;
  run({ again: true, assuming: [...assumed.filter((other) => !samePair(other.pair, pair)), { pair, same, text }] });
}

function showSheet() {
  byId("results").hidden = false;
  byId("count").textContent = sheet.plan && !sheet.length ? "The plan" : sheet.count;
  byId("assumed").replaceChildren(...assumed.map(assumption));
  byId("warnings").replaceChildren(...sheet.warnings.map((text) => element("li", "", text)));
  Object.assign(byId("plan"), { hidden: !sheet.plan, textContent: sheet.plan });
  const seconds = sheet.seconds < 1 ? `${Math.max(1, Math.round(1000 * sheet.seconds))} ms` : `${sheet.seconds.toFixed(1)} s`;
  const notes = [`In ${seconds}`, sheet.folding, sheet.rows.some((row) => row.estimated) && "~ marks an estimate, with its standard error"];
  if (!sheet.length && !sheet.plan) notes.push("Nothing is this probable: try a lower alpha, or a looser query");
  byId("about-answers").textContent = `${notes.filter(Boolean).join(". ")}.`;
  showChart(sheet.chart);
  showGone();
  showRows();
}

function assumption(item) {
  const drop = button("", "×", () => run({ again: true, assuming: assumed.filter((other) => other !== item) }));
  drop.setAttribute("aria-label", `Stop ${item.text[0].toLowerCase()}${item.text.slice(1)}`);
  return element("li", "", element("span", "", item.text), drop);
}

function showGone() {
  const rows = sheet.gone.map((row) => element("div", "", element("s", "", row.cells.join(" · ")), element("span", "down", `  was ${row.figure}`)));
  const more = sheet.goneCount - rows.length;
  byId("gone").hidden = !rows.length;
  byId("gone").replaceChildren(element("div", "note", "No longer an answer"), ...rows, more ? element("div", "note", `and ${more} more`) : "");
}

function showChart(bars) {
  byId("chart").hidden = !bars;
  if (!bars) return;
  const highest = Math.max(...bars.map(({ p }) => p));
  const step = Math.ceil((bars.length * Math.max(...bars.map(({ label }) => label.length + 2))) / (5 * MOST_TICKS));
  byId("chart").setAttribute("aria-label", `The distribution of ${sheet.columns[0]}. The table below has its figures.`);
  byId("chart").replaceChildren(...bars.map(({ label, p, figure: text }, at) => {
    const fill = element("div", "fill");
    fill.style.height = `${(130 * p) / highest}px`;
    const column = element("div", "column", bars.length <= MOST_TICKS && p ? p.toFixed(2) : "", fill);
    return Object.assign(element("div", "", column, element("div", "tick", at % step ? "" : label)), { title: `${label}: ${text}` });
  }));
}

function showRows() {
  const heading = (title, column) => {
    const descends = sheet.sort?.[0] === column ? sheet.sort[1] : null;
    const sort = () => turnTo(0, [column, descends === null ? column < 0 : !descends], column);
    const cell = element("th", "", button("", `${title}${descends === null ? "" : descends ? " ↓" : " ↑"}`, sort));
    if (descends !== null) cell.setAttribute("aria-sort", descends ? "descending" : "ascending");
    return cell;
  };
  const { tHead, tBodies } = byId("answers");
  byId("sheet").hidden = !sheet.length;
  tHead.replaceChildren(element("tr", "", heading("probability", -1), ...sheet.columns.map(heading)));
  tBodies[0].replaceChildren(...sheet.rows.map(answerRow));
  const last = sheet.start + sheet.rows.length;
  byId("pager").hidden = sheet.length <= sheet.pageSize;
  byId("range").textContent = `${(sheet.start + 1).toLocaleString("en")} to ${last.toLocaleString("en")} of ${sheet.length.toLocaleString("en")}`;
  [byId("earlier").disabled, byId("later").disabled] = [sheet.start === 0, last >= sheet.length];
}

function movement({ before, isNew, p, figure: text }) {
  if (isNew) return element("span", "moved up", "new");
  if (!before || before.figure === text) return "";
  return element("span", p > before.p ? "moved up" : "moved down", `${p > before.p ? "▲" : "▼"} was ${before.figure.split(" ")[0]}`);
}

function answerRow(row, at) {
  const cells = row.cells.map((text, column) => {
    const value = row.records[column] === null ? text : button("link", text, () => openRecord(row.records[column]));
    const earlier = row.before && row.before.cells[column] !== text ? element("span", "moved note", `was ${row.before.cells[column]}`) : "";
    return element("td", "", element("div", "value", value), earlier);
  });
  if (row.folded) cells.at(-1).append(element("span", "moved note", `+${counted(row.folded, "folded row")}`));
  const made = element("tr", "", element("td", "", figure(row), bar(row.p), movement(row)), ...cells);
  made.id = `answer-${at}`;
  made.addEventListener("click", () => {
    showPane("why");
    choose(at);
  });
  return made;
}

const turnTo = reporting("query-problem", async (start, sort = sheet.sort, focusedColumn = null, row = 0) => {
  const { rows } = await ask("sheet", "rows", { sheet: sheet.sheet, start, sort });
  Object.assign(sheet, { rows, start, sort });
  showRows();
  choose(row);
  if (focusedColumn !== null) byId("answers").tHead.querySelectorAll("button")[focusedColumn + 1].focus();
});

function choose(at) {
  const rows = [...byId("answers").tBodies[0].children];
  sheet.chosen = Math.min(at, rows.length - 1);
  rows.forEach((row, place) => row.setAttribute("aria-selected", place === sheet.chosen));
  byId("answers").setAttribute("aria-activedescendant", rows[sheet.chosen]?.id ?? "");
  if (document.activeElement === byId("answers")) rows[sheet.chosen]?.scrollIntoView({ block: "nearest" });
  if (currentPane() === "why") explain();
}

byId("answers").addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1, Home: -sheet.chosen, End: sheet.rows.length - 1 - sheet.chosen, Enter: 0 }[event.key];
  if (step === undefined || event.ctrlKey || event.metaKey || event.target !== byId("answers")) return;
  event.preventDefault();
  showPane("why");
  const at = sheet.chosen + step;
  if (at >= 0 && at < sheet.rows.length) choose(at);
  else if (at < 0 && sheet.start) turnTo(sheet.start - sheet.pageSize, sheet.sort, null, sheet.pageSize - 1);
  else if (at > 0 && sheet.start + at < sheet.length) turnTo(sheet.start + sheet.pageSize);
});
byId("earlier").addEventListener("click", () => turnTo(sheet.start - sheet.pageSize));
byId("later").addEventListener("click", () => turnTo(sheet.start + sheet.pageSize));
byId("download").addEventListener("click", reporting("query-problem", async () => {
  const file = await (await post("/workbench/csv", { sheet: sheet.sheet, sort: sheet.sort })).blob();
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "answers.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}));
