const content = JSON.parse(byId("content").textContent);
const LISTED_ENTITIES = 4;
const [NOUN, NOUNS] = content.nouns;
let chosen = 0;

function option(match, at) {
  const values = match.titles?.map((title) => element("div", "title", line("", title)));
  const titles = values ?? match.entities.map((key) => {
    const { title, size } = content.entities[key];
    return element("div", "title", line("", title), element("span", "kind", size > 1 ? counted(size, "record") : ""));
  });
  if (titles.length > LISTED_ENTITIES) {
    const rest = titles.splice(LISTED_ENTITIES - 1);
    titles.push(element("div", "note", `and ${rest.length} more`));
  }
  if (match.folded) titles.push(element("div", "note", `+${counted(match.folded, "folded row")}`));
  const weight = element("div", "weight", figure(match), bar(match.p));
  const item = element("li", "", weight, ...titles);
  item.id = `match-${at}`;
  item.setAttribute("role", "option");
  item.setAttribute("aria-selected", false);
  item.addEventListener("click", () => choose(at));
  return item;
}

function choose(at) {
  const list = byId("matches");
  list.children[chosen].setAttribute("aria-selected", false);
  chosen = Math.max(0, Math.min(content.matches.length - 1, at));
  const [item, match] = [list.children[chosen], content.matches[chosen]];
  item.setAttribute("aria-selected", true);
  list.setAttribute("aria-activedescendant", item.id);
  item.scrollIntoView({ block: "nearest" });
  byId("chosen").replaceChildren(`${NOUN[0].toUpperCase()}${NOUN.slice(1)} ${chosen + 1}, with probability `, figure(match));
  byId("estimate").hidden = !match.estimated;
  byId("values").replaceChildren(...(match.titles ?? []).map((title) => element("li", "", title)));
  for (const id of ["view", "about-drawing", "sources"]) byId(id).hidden = !match.entities.length;
  showReasons(match);
  showRecords(content, match);
  draw(content, match);
}

function step(event) {
  // Tables and the drawing need the arrow keys to scroll.
  if (event.altKey || event.ctrlKey || event.metaKey || event.target.closest("#view, .rows")) return;
  const steps = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1, Home: -Infinity, End: Infinity };
  if (!Object.hasOwn(steps, event.key)) return;
  event.preventDefault();
  choose(chosen + steps[event.key]);
}

function showMatches() {
  const refit = () => fit(content.layouts[content.matches[chosen].layout]);
  byId("about-drawing").textContent = `${content.captions.drawing} A thicker edge is more probable.`;
  byId("about-reasons").textContent = content.captions.reasons;
  byId("count").textContent = content.count;
  byId("order").textContent = `${content.captions.order} Click, or use ↑ ↓.`;
  byId("folding").textContent = content.folding;
  byId("folding").hidden = !content.folding;
  byId("matches").append(...content.matches.map(option));
  byId("zoom").addEventListener("click", ({ target }) => {
    target.setAttribute("aria-pressed", target.getAttribute("aria-pressed") !== "true");
    refit();
  });
  addEventListener("keydown", step);
  addEventListener("resize", refit);
  choose(0);
}

document.title = `${content.count} · pegneo`;
byId("none").textContent = `No ${NOUNS}`;
byId("pattern").textContent = content.pattern;
byId(content.matches.length ? "result" : "empty").hidden = false;
if (content.matches.length) showMatches();
