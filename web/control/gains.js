// The master's and each program's gain and mute.

import { find, list, say, send } from "../host.js";
import { bindSlider, bindTyped } from "./field.js";

/** The host takes any gain below this for silence. */
const LOWEST_DB = -120;

/** Takes "-6", "−6,5 dB" and "-inf". JSON has no infinity, so silence is sent as a number.
 * @param {string} typed
 */
function parseGain(typed) {
  const text = typed.toLowerCase().replace("−", "-").replace(",", ".").replace(/db\s*$/, "").trim();
  if (/^-(inf|infinity|∞)$/.test(text)) return 2 * LOWEST_DB;
  return /^[-+]?(\d+\.?\d*|\.\d+)$/.test(text) ? Number(text) : NaN;
}

/** @param {import("./status.js").Status} status */
export function showGains({ master, programs }) {
  list("faders", [{ ...master, name: "Master" }, ...programs], (row, { name, gain_db, muted }, index) => {
    const [slider, field] = ["range", "text"].map((type) => find(`[type="${type}"]`, HTMLInputElement, row));
    const [program, mute] = [index > 0 ? index : undefined, find("button", HTMLElement, row)];
    const change = (/** @type {number} */ gain_db) => send("gain", { program, gain_db });
    say("span", name, row);
    slider.ariaLabel = `Fader of ${name}`;
    bindSlider(slider, gain_db, change);
    field.ariaLabel = `Gain of ${name}, dB`;
    bindTyped(field, gain_db < LOWEST_DB ? "-inf" : String(Math.round(100 * gain_db) / 100), change, parseGain);
    mute.ariaLabel = `Mute ${name}`;
    mute.ariaPressed = String(muted);
    mute.onclick = () => send("mute", { program, muted: !muted });
  });
}
