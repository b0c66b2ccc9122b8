// Calls to the server. The key that signing in gives is kept for this origin alone, which a cookie would not be.
const KEY = "pegneo-key";
const underWay = new Map();

class Refusal extends Error {
  constructor(status, { message, position }) {
    super(message);
    Object.assign(this, { status, position });
  }
}

async function post(path, body, signal) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${localStorage.getItem(KEY)}` };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body), signal }).catch((error) => {
    throw error.name === "AbortError" ? error : new Refusal(0, { message: "The server doesn't answer. Is `pegneo serve` still running?" });
  });
  if (response.ok) return response;
  if (response.status === 401 && path !== "/sign-in") showSignIn();
  const reply = await response.json().catch(() => ({ error: { message: `The server refused: ${response.statusText}.` } }));
  throw new Refusal(response.status, reply.error);
}

/** Ask on behalf of one part of the page. A later request of that part stops this one, here and on the server. */
async function ask(part, route, body) {
  stop(part);
  const controller = new AbortController();
  underWay.set(part, controller);
  byId(part).setAttribute("aria-busy", true);
  try {
    return await (await post(`/workbench/${route}`, body, controller.signal)).json();
  } finally {
    if (underWay.get(part) === controller) stop(part);
  }
}

function stop(part) {
  underWay.get(part)?.abort();
  underWay.delete(part);
  byId(part).removeAttribute("aria-busy");
}

/** Wrap some work so that its failure shows in a box, unless it was only stopped. */
function reporting(box, work) {
  return async (...given) => {
    try {
      byId(box).hidden = true;
      await work(...given);
    } catch (error) {
      if (error.name === "AbortError") return;
      if (!(error instanceof Refusal)) throw error;
      Object.assign(byId(box), { hidden: false, textContent: error.message });
      if (error.status === 410) run();
    }
  };
}

function button(className, text, onClick) {
  const made = Object.assign(element("button", className, text), { type: "button" });
  made.addEventListener("click", (event) => {
    event.stopPropagation();
    onClick();
  });
  return made;
}
