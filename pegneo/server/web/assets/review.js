/** The pair on show, the pairs that were skipped, and the verdicts that can be undone, latest last. */
const review = { pair: null, passed: [], kept: [], isSaving: false };
const idsOf = (pair) => pair.records.map(({ id }) => id);

const nextPair = reporting("pane-problem", async () => {
  const asked = sheet?.length ? sheet.asked : { query: null };
  const { pair, isForQuery } = await ask("review", "review", { ...asked, passed: review.passed });
  showPair(pair, isForQuery ? "A verdict here would settle the most about your answers." : "A verdict here would settle the most in the graph as a whole.");
});

const reviewPair = reporting("pane-problem", async ([left, right]) => {
  showPane("review");
  showPair(await ask("review", "pair", { left, right }), "");
});

/** Mark the words of a value that the other record's lacks. */
function marked(text, other) {
  const words = (value) => value.split(/([^\p{L}\p{N}]+)/u);
  const known = new Set(words(other));
  return words(text).map((word, at) => (at % 2 || !word || known.has(word) ? word : element("mark", "", word)));
}

function showPair(pair, reason) {
  review.pair = pair;
  byId("pair").hidden = !pair;
  const done = review.passed.length ? "No pair is left but those that you skipped." : "No pair is left whose verdict would change anything.";
  Object.assign(byId("no-pair"), { hidden: Boolean(pair), textContent: done });
  if (!pair) return;
  const state = pair.decided === null ? ["The data says so with probability ", figure(pair), ". "] : [`They were decided to be ${pair.decided ? "the same" : "different"}. `];
  byId("about-pair").replaceChildren(...state, reason);
  const heading = ({ id, name }) => element("th", "", button("link", name, () => openRecord(id)), element("div", "id", id));
  const row = ([name, left, right, differs]) => {
    const cells = [[left, right], [right, left]].map(([text, other]) => element("td", "", ...(differs ? marked(text, other) : [text || "–"])));
    return element("tr", differs ? "differs" : "", element("th", "", differs ? `≠ ${name}` : name), ...cells);
  };
  byId("comparison").tHead.replaceChildren(element("tr", "", element("th", ""), ...pair.records.map(heading)));
  byId("comparison").tBodies[0].replaceChildren(...pair.lines.map(row));
}

/** Keep one verdict at a time, and only on a pair that is on show. */
async function save(pair, same, then) {
  if (!pair || review.isSaving || underWay.has("review")) return;
  review.isSaving = true;
  try {
    const [left, right] = idsOf(pair);
    await post("/api/decide", { left, right, same });
    assumed = assumed.filter((item) => !samePair(item.pair, [left, right]));
    review.pair = null;
    then();
  } finally {
    review.isSaving = false;
  }
  const last = review.kept.at(-1);
  byId("kept").hidden = !last;
  if (last) byId("last-verdict").textContent = `Kept: ${last.pair.records[0].name} ${last.same ? "is" : "is not"} ${last.pair.records[1].name}.`;
  if (sheet) run({ again: true });
  refreshOverview();
}

const decide = reporting("pane-problem", (same, pair = review.pair) =>
  save(pair, same, () => {
    review.kept.push({ pair, same });
    nextPair();
  }),
);

const undo = reporting("pane-problem", (pair = review.kept.at(-1)?.pair) =>
  save(pair, pair?.decided, () => {
    review.kept.pop();
    reviewPair(idsOf(pair));
  }),
);

function skip() {
  if (!review.pair || underWay.has("review")) return;
  review.passed.push(idsOf(review.pair));
  nextPair();
}

const VERDICT_KEYS = { s: "same", d: "different", n: "next", u: "undo" };
byId("same").addEventListener("click", () => decide(true));
byId("different").addEventListener("click", () => decide(false));
byId("next").addEventListener("click", skip);
byId("undo").addEventListener("click", () => undo());
