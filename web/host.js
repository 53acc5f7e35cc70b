// What every page needs: the connection to the host, and typed access to their own elements.

/** The host sends its status every second. */
const SILENCE_MS = 3000;
const GRACE_MS = 500;
const PATIENCE_MS = 8000;
const token = new URLSearchParams(location.search).get("token");

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @param {ParentNode} within
 * @returns {T}
 */
export function find(selector, kind, within = document) {
  const element = within.querySelector(selector);
  if (element instanceof kind) return element;
  throw new Error(`the page has no ${selector}`);
}

/** Sets text only if it differs, so that a screen reader does not repeat it.
 * @param {HTMLElement} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {string} selector
 * @param {string} text
 * @param {ParentNode} within
 */
export function say(selector, text, within = document) {
  setText(find(selector, HTMLElement, within), text);
}

/**
 * @param {string} selector
 * @param {unknown} isShown
 */
export function reveal(selector, isShown) {
  find(selector, HTMLElement).hidden = !isShown;
}

/** Keeps one copy of a template for each item. Copies stay in place, and so keep the focus.
 * @template T
 * @param {string} name Of the list, and with "-row" of the template.
 * @param {T[]} items
 * @param {(row: HTMLElement, item: T, index: number) => void} fill
 */
export function list(name, items, fill) {
  const parent = find(`#${name}`, HTMLElement);
  const template = find(`#${name}-row`, HTMLTemplateElement);
  while (parent.children.length > items.length) parent.lastElementChild?.remove();
  while (parent.children.length < items.length) parent.append(find("*", HTMLElement, template.content).cloneNode(true));
  items.forEach((item, index) => fill(/** @type {HTMLElement} */ (parent.children[index]), item, index));
}

/**
 * @param {string} path
 * @param {Record<string, string>} query
 */
export function address(path, query = {}) {
  return `/api/${path}?${new URLSearchParams(token ? { ...query, token } : query)}`;
}

/** Shows why the user's last wish came to nothing, until the next one is met.
 * @param {string} reason
 */
export function refuse(reason) {
  say("#refusal", reason);
  // The alert takes its room from the page, and the control in use must stay in what is left.
  if (reason) document.activeElement?.scrollIntoView({ block: "nearest" });
}

/** @type {string | null} */
let lastTrouble = null;

/** Shows a lasting fault of the host's. Once it is dismissed, only another one is shown.
 * @param {string | null} trouble
 */
export function showTrouble(trouble) {
  if (trouble !== lastTrouble) say("#trouble", (lastTrouble = trouble) ?? "");
}

function dismiss() {
  document.querySelectorAll("#refusal, #trouble").forEach((alert) => alert.replaceChildren());
}

document.querySelector("#dismiss")?.addEventListener("click", dismiss);
addEventListener("keydown", (event) => event.key === "Escape" && dismiss());

/** Commands go one at a time, so that they take effect in order. */
let last = Promise.resolve();

/** Gives the host's answer, or shows why there is none.
 * @param {string} route
 * @param {object} body
 * @returns {Promise<unknown>}
 */
export function send(route, body) {
  const reply = last.then(async () => {
    try {
      const response = await fetch(address(route), {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(PATIENCE_MS),
      });
      const answer = await response.json();
      refuse(response.ok ? "" : answer.error);
      return response.ok ? answer : null;
    } catch {
      refuse("That did not reach the host. Try it again.");
      return null;
    }
  });
  last = reply.then(() => undefined);
  return reply;
}

/** Follows the status. While the host is lost, the page says so and its controls are off.
 * @param {(status: unknown, isBack: boolean) => void} show
 */
export function follow(show) {
  const controls = find("#controls", HTMLFieldSetElement);
  let isLost = true;
  let timer = 0;
  /** @type {EventSource} */
  let events;
  const lose = async () => {
    isLost = controls.disabled = true;
    if (!find("#lost", HTMLElement).textContent) say("#lost", "The host is lost. Trying again…");
    events.close();
    connect();
    // A stream cannot say why it was refused.
    const response = await fetch(address("status"), { signal: AbortSignal.timeout(SILENCE_MS) }).catch(() => null);
    if (response?.ok === false) say("#lost", (await response.json()).error);
  };
  // A page that was busy for long, as with loading the plots, first gets to read what has come meanwhile.
  const wait = () => {
    clearTimeout(timer);
    timer = setTimeout(() => (timer = setTimeout(lose, GRACE_MS)), SILENCE_MS - GRACE_MS);
  };
  // A stream that ends opens again by itself, so only silence means that the host is lost.
  const connect = () => {
    wait();
    events = new EventSource(address("events"));
    events.onmessage = (event) => {
      wait();
      const isBack = isLost;
      isLost = controls.disabled = false;
      say("#lost", "");
      show(JSON.parse(event.data), isBack);
    };
  };
  connect();
}
