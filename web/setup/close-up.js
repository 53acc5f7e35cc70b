// A seat from above and facing up, with the positions that were measured in it and the next one.

import { find, say } from "../host.js";

/** @typedef {import("./state.js").Seat} Seat */

/** The picture reaches so many centimetres to each side, and to the front and the back. */
const REACH = [20, 18];
const GRID = [-20, -10, 0, 10, 20].map((cm) => `<line x1="${cm}" x2="${cm}" y1="-27" y2="27"/><line y1="${cm}" y2="${cm}" x1="-30" x2="30"/>`).join("");
const HEAD = `<path class="skull" d="M-2 -8.5 0 -12 2 -8.5"/><ellipse class="skull" rx="9.6" ry="2.5"/><ellipse class="skull" rx="8" ry="9.5"/>`;

/** In centimetres forward, to the left and up from the middle of the head.
 * @param {Seat} seat
 * @param {number[]} offset
 */
function fromHead({ facing_deg }, offset) {
  const [x, y, up] = offset.map((metres) => 100 * metres);
  const [cosine, sine] = [Math.cos, Math.sin].map((wave) => wave((facing_deg * Math.PI) / 180));
  return [x * cosine + y * sine, y * cosine - x * sine, up];
}

/** Such as "10 cm to the left and 5 cm up from the middle of the head".
 * @param {Seat} seat
 * @param {number[]} offset
 */
export function inWords(seat, offset) {
  const ways = [["forward", "back"], ["to the left", "to the right"], ["up", "down"]];
  const parts = fromHead(seat, offset).map(Math.round).flatMap((cm, axis) => (cm ? [`${Math.abs(cm)}\u00a0cm ${ways[axis][Number(cm < 0)]}`] : []));
  return `${parts.length ? `${new Intl.ListFormat("en-GB").format(parts)} from` : "at"} the middle of the head`;
}

/**
 * @param {HTMLElement} figure
 * @param {Seat} seat
 * @param {import("./state.js").Position[]} positions Its own.
 * @param {number[] | null} next
 */
export function drawCloseUp(figure, seat, positions, next) {
  const at = (/** @type {number[]} */ offset) => {
    const [forward, left] = fromHead(seat, offset);
    return `transform="translate(${[-left, -forward].map((cm, axis) => Math.min(Math.max(cm, -REACH[axis]), REACH[axis]).toFixed(1))})"`;
  };
  const dot = (/** @type {import("./state.js").Position} */ { found, offset, number }) =>
    `<g ${at(offset)}><circle class="${found ? "found" : "aimed"}" r="1.4"/><text>${Number(number)}</text></g>`;
  const target = next ? `<g class="next" ${at(next)}><circle r="2"/><path d="M-3.2 0h2m2.4 0h2M0 -3.2v2m0 2.4v2"/></g>` : "";
  const [picture, content] = [find("svg", SVGElement, figure), GRID + HEAD + positions.map(dot).join("") + target];
  if (picture.dataset.content !== content) picture.innerHTML = picture.dataset.content = content;
  const caption = `${seat.name}: ${positions.length} ${positions.length === 1 ? "position" : "positions"}`;
  picture.ariaLabel = `${caption}, from above`;
  say("figcaption", caption, figure);
}
