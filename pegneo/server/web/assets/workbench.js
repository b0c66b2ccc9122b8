const PANES = ["why", "review", "record"];
const currentPane = () => PANES.find((name) => !byId(name).hidden);

function showPane(shown) {
  const isNew = shown !== currentPane();
  for (const name of PANES) {
    byId(name).hidden = name !== shown;
    byId(`${name}-tab`).setAttribute("aria-selected", name === shown);
    byId(`${name}-tab`).tabIndex = name === shown ? 0 : -1;
  }
  if (!isNew) return;
  byId("pane-problem").hidden = true;
  byId("looking").scrollTop = 0;
  if (shown !== "why") byId("tabs").scrollIntoView({ block: "nearest" });
  // The keys for verdicts work unless a field has the focus.
  if (shown === "review" && !document.activeElement.closest("#tabs")) byId("review").focus({ preventScroll: true });
}

function openTab(name) {
  showPane(name);
  if (name === "why") explain();
  if (name === "review") nextPair();
}

async function loadOverview() {
  const overview = await (await post("/workbench/overview", {})).json();
  byId("sizes").textContent = overview.sizes;
  byId("kept-in").textContent = `Each verdict is kept in ${overview.keptIn} at once.`;
  showNames(overview);
  return overview;
}
const refreshOverview = reporting("query-problem", loadOverview);

function showSignIn() {
  localStorage.removeItem(KEY);
  [byId("sign-in").hidden, byId("workbench").hidden] = [false, true];
  byId("password").focus();
}

const enter = reporting("query-problem", async () => {
  [byId("sign-in").hidden, byId("workbench").hidden] = [true, false];
  editor.focus();
  const { starts, examples } = await loadOverview();
  if (starts && !editor.value) {
    setQuery(examples[0].query);
    await run();
  }
});

async function signIn(secret) {
  localStorage.setItem(KEY, (await (await post("/sign-in", { secret })).json()).key);
}

async function start() {
  const token = location.hash.slice(1);
  history.replaceState(null, "", "/");
  if (token) await signIn(token).catch(() => {});
  if (localStorage.getItem(KEY)) enter();
  else showSignIn();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  reporting("sign-in-problem", async () => {
    await signIn(byId("password").value);
    byId("password").value = "";
    enter();
  })();
});
for (const name of PANES) byId(`${name}-tab`).addEventListener("click", () => openTab(name));
byId("tabs").addEventListener("keydown", ({ key }) => {
  const step = { ArrowRight: 1, ArrowLeft: PANES.length - 1 }[key];
  if (step === undefined) return;
  const name = PANES[(PANES.indexOf(currentPane()) + step) % PANES.length];
  byId(`${name}-tab`).focus();
  openTab(name);
});
byId("run").addEventListener("click", () => run());
byId("stop").addEventListener("click", () => stop("results"));
for (const id of ["alpha", "folds"]) byId(id).addEventListener("change", () => sheet && run({ again: true }));
byId("parameters").addEventListener("keydown", ({ key, ctrlKey, metaKey }) => key === "Enter" && !ctrlKey && !metaKey && run());
addEventListener("hashchange", start);
addEventListener("keydown", (event) => {
  if (byId("workbench").hidden) return;
  const isCommand = event.ctrlKey || event.metaKey;
  if (event.key === "Enter" && isCommand) run();
  else if (event.key === "Escape") ["results", "why", "review", "record"].forEach(stop);
  else if (isCommand || event.altKey || event.repeat || event.target.matches("input:not([type=checkbox]), textarea")) return;
  else if (event.key === "/") byId("find").focus();
  else if (currentPane() === "review" && Object.hasOwn(VERDICT_KEYS, event.key.toLowerCase())) byId(VERDICT_KEYS[event.key.toLowerCase()]).click();
  else return;
  if (event.key !== "Escape") event.preventDefault();
});
showPane("why");
start();
