// The files that the programs play.

import { find, list, say, send } from "../host.js";

/**
 * @typedef {object} Played
 * @property {string | null} program
 * @property {string} name
 * @property {number} file
 * @property {number} files
 * @property {number} time_s
 * @property {number | null} length_s
 * @property {boolean} paused
 * @property {boolean} looped
 * @property {boolean} ended
 */

/** Sliders that the user holds.
 * @type {WeakSet<HTMLElement>} */
const held = new WeakSet();

const clock = (/** @type {number} */ seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** @param {Played[]} all */
export function showFiles(all) {
  find("#playing", HTMLElement).hidden = all.length === 0;
  list("files", all, (row, { program, name, file, files, time_s, length_s, paused, looped, ended }) => {
    const [owner, slider] = [program ?? "all programs", find("input", HTMLInputElement, row)];
    say("b", owner, row);
    say("span", files > 1 ? `${name} (${file} of ${files})` : name, row);
    say("output", ended ? "ended" : clock(time_s) + (length_s ? ` / ${clock(length_s)}` : ""), row);
    Object.assign(slider, { max: length_s ?? 0, disabled: !length_s, ariaLabel: `Time in ${owner}` });
    if (!held.has(slider)) slider.valueAsNumber = time_s;
    slider.oninput = () => held.add(slider);
    slider.onchange = () => send("seek", { program, time_s: slider.valueAsNumber }).then(() => held.delete(slider));
    /** @type {[string, object, boolean?][]} */
    const actions = [["pause", { paused: !paused }, paused], ["loop", { looped: !looped }, looped], ["skip", { files: -1 }], ["skip", { files: 1 }]];
    row.querySelectorAll("button").forEach((button, index) => {
      const [route, body, isPressed] = actions[index];
      button.hidden = route === "skip" && files === 1;
      button.ariaLabel = `${button.textContent} ${owner}`;
      button.ariaPressed = isPressed === undefined ? null : String(isPressed);
      button.onclick = () => send(route, { program, ...body });
    });
  });
}
