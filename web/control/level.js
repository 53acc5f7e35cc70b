// A named bar with its value beside it.

import { find, say } from "../host.js";

/**
 * @param {HTMLElement} row
 * @param {{ label: string, value: number, range: [number, number], text: string }} level
 */
export function showLevel(row, { label, value, range: [low, high], text }) {
  const [bar, within] = [find('[role="meter"]', HTMLElement, row), Math.min(Math.max(value, low), high)];
  Object.assign(bar, { ariaLabel: label, ariaValueMin: low, ariaValueMax: high, ariaValueNow: within, ariaValueText: text });
  bar.style.setProperty("--level", String((within - low) / (high - low)));
  say("output", text, row);
}

/** With a true minus sign, and none before a zero.
 * @param {number} number
 * @param {number} digits
 */
export function fixed(number, digits = 0) {
  return Number(number.toFixed(digits)).toFixed(digits).replace("-", "−");
}
