/** The layout of the drawing on show, so that it can be fitted again. */
let layoutOnShow = null;

const explain = reporting("pane-problem", async () => {
  const row = sheet?.rows[sheet.chosen];
  [byId("no-answer").hidden, byId("answer").hidden] = [Boolean(row), !row || byId("answer").hidden];
  if (!row) return stop("why");
  const content = await ask("why", "answer", { sheet: sheet.sheet, row: row.number, width: byId("why").clientWidth || 600 });
  const [match] = content.matches;
  const hadFocus = byId("answer").contains(document.activeElement);
  byId("answer").hidden = false;
  byId("chosen").replaceChildren(figure(match), row.cells.join(" · "));
  byId("intervals").textContent = content.intervals.join(" ");
  showDoubts(content, match);
  byId("view").hidden = !match.entities.length;
  layoutOnShow = content.layouts[match.layout];
  // A card is one record, so its name can be the heading.
  const entities = content.entities.map((entity) => ({ ...entity, card: entity.card.map(({ id }) => ({ id })) }));
  draw({ ...content, entities }, { ...match, variables: match.entities.map((key) => entities[key].title) });
  byId("drawing").querySelectorAll(".card").forEach((made, at) => {
    Object.assign(made, { tabIndex: 0, role: "link" });
    made.addEventListener("click", () => openRecord(content.ids[at]));
    made.addEventListener("keydown", ({ key }) => key === "Enter" && openRecord(content.ids[at]));
  });
  if (hadFocus) byId("answers").focus({ preventScroll: true });
});

function showDoubts({ doubts }, match) {
  const items = match.reasons.flatMap((reason, at) => (doubts[at] ? [doubtItem(reason, doubts[at])] : []));
  const ways = match.reasons.filter((_, at) => !doubts[at]).map((reason) => reasonItem(reason, false));
  const none = match.p < 1 && ways.length ? "No one doubt stands out." : withoutReasons(match);
  byId("doubts").replaceChildren(...(items.length ? items : [element("p", "note", none)]));
  byId("ways-title").hidden = !ways.length;
  byId("reasons").replaceChildren(...ways);
}

function doubtItem(reason, { question, subject, figures, pair, names }) {
  const actions = pair && [
    button("", "Assume same", () => assume(pair, true, names)),
    button("", "Assume different", () => assume(pair, false, names)),
    button("", "Review", () => reviewPair(pair)),
  ];
  return element(
    "li",
    "",
    element("span", "weight", figure(reason), bar(reason.p)),
    element("div", "question", question, pair ? element("div", "id", pair.join(" and ")) : ""),
    element("div", "", `${subject} would be `, element("b", "", figures[0]), " if so, and ", element("b", "", figures[1]), " if not."),
    actions ? element("div", "toolbar", ...actions) : "",
    folded("", false, ["The rows behind it"], reasonRows(reason)),
  );
}

const refit = () => layoutOnShow && !byId("why").hidden && fit(layoutOnShow);
addEventListener("resize", refit);
byId("zoom").addEventListener("click", ({ target }) => {
  target.setAttribute("aria-pressed", target.getAttribute("aria-pressed") !== "true");
  refit();
});
