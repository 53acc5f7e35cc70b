// Controls that show the host's values, and send the user's.

import { find, setText } from "../host.js";
import { refresh } from "./state.js";

/** Those that hold something which the host has not answered yet.
 * @type {WeakSet<Element>} */
const editing = new WeakSet();

/**
 * @param {HTMLInputElement | HTMLSelectElement} field
 * @param {() => void} show
 * @param {() => unknown} change
 */
function bind(field, show, change) {
  if (!editing.has(field)) show();
  field.oninput = () => editing.add(field);
  field.onchange = async () => {
    editing.add(field);
    const sent = field.value;
    await change();
    if (field.value === sent) editing.delete(field);
    refresh();
  };
}

/**
 * @param {HTMLInputElement | HTMLSelectElement} field
 * @param {string} value
 * @param {(value: string) => unknown} change
 */
export function bindText(field, value, change) {
  bind(field, () => field.value === value || (field.value = value), () => change(field.value.trim()));
}

/** An empty field goes back to the host's value.
 * @param {HTMLInputElement} field
 * @param {number} value
 * @param {(value: number) => unknown} change
 */
export function bindNumber(field, value, change) {
  bindText(field, String(value), (text) => text === "" || change(Number(text)));
}

/**
 * @param {HTMLInputElement} field
 * @param {boolean} value
 * @param {(value: boolean) => unknown} change
 */
export function bindCheck(field, value, change) {
  bind(field, () => (field.checked = value), () => change(field.checked));
}

/** Keeps the choice, if it is still there.
 * @param {HTMLSelectElement} select
 * @param {[value: string | number, text: string][]} options
 */
export function offer(select, options) {
  const [key, chosen] = [JSON.stringify(options), select.value];
  if (select.dataset.options === key) return;
  select.dataset.options = key;
  select.replaceChildren(...options.map(([value, text]) => new Option(text, String(value), false, String(value) === chosen)));
}

/** @param {string} selector */
export const input = (selector) => find(selector, HTMLInputElement);
/** @param {string} selector */
export const select = (selector) => find(selector, HTMLSelectElement);
/** @param {string} selector */
export const button = (selector) => find(selector, HTMLButtonElement);

/** The host's messages start in lower case, and quote keys as in Markdown.
 * @param {string} message
 */
export function sentence(message) {
  const text = message.replaceAll("`", "");
  return text && text[0].toUpperCase() + text.slice(1) + (/[.…]$/.test(text) ? "" : ".");
}

/**
 * @param {string} selector Of a list.
 * @param {string[]} messages
 */
export function showMessages(selector, messages) {
  const [parent, texts] = [find(selector, HTMLElement), messages.map(sentence)];
  const item = (/** @type {string} */ textContent) => Object.assign(document.createElement("li"), { textContent });
  if (parent.textContent !== texts.join("")) parent.replaceChildren(...texts.map(item));
}

/** Shows a failure if there is one, and else the usual text.
 * @param {string} selector
 * @param {string | null} failure
 * @param {string} usual
 */
export function showState(selector, failure, usual) {
  const element = find(selector, HTMLElement);
  element.classList.toggle("failed", failure !== null);
  setText(element, sentence(failure ?? usual));
}

/**
 * @param {HTMLElement} row It has a meter and an output.
 * @param {number | undefined} level_db
 */
export function showLevel(row, level_db) {
  find("meter", HTMLMeterElement, row).value = level_db ?? -99;
  setText(find("output", HTMLElement, row), level_db === undefined ? "" : level_db > -99 ? `${level_db} dBFS`.replace("-", "−") : "silent");
}
