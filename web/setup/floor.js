// A floor plan with markers on it, which can be dragged or moved by the keys.

import { find, setText } from "../host.js";

/**
 * @typedef {object} Marker
 * @property {"loudspeaker" | "seat" | "found" | "next"} kind
 * @property {string} name
 * @property {number[]} position
 * @property {number} [facing_deg]
 * @property {(move: (place: number[]) => number[]) => Promise<unknown>} [move] Is given what to make of its x and y.
 */

/** The arrow keys move a marker by so many metres, and with Shift by a fifth of that. */
const KEY_STEP = 0.05;
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
/** A marker stays this far from the walls. */
const CLEARANCE = { loudspeaker: 0.02, seat: 0.15, found: 0, next: 0 };
const MOST_HEIGHT = "52dvh";

/** Those that are not where the host has them.
 * @type {WeakSet<HTMLElement>} */
const dragged = new WeakSet();

/**
 * @param {HTMLElement} element
 * @param {number[]} place
 * @param {number[]} size
 */
function put(element, place, size) {
  [element.style.left, element.style.bottom] = [0, 1].map((axis) => `${100 * Math.min(Math.max(place[axis] / size[axis], 0), 1)}%`);
}

/**
 * @param {HTMLElement} element
 * @param {HTMLElement} floor
 * @param {number[]} size
 * @param {Marker} marker
 */
function makeMovable(element, floor, size, { kind, move }) {
  if (!move) return;
  const inside = (/** @type {number[]} */ place) =>
    place.map((metres, axis) => Math.round(100 * Math.min(Math.max(metres, CLEARANCE[kind]), size[axis] - CLEARANCE[kind])) / 100);
  element.onkeydown = (event) => {
    const way = ARROWS[event.key];
    if (!way) return;
    event.preventDefault();
    move((place) => inside(place.map((metres, axis) => metres + (way[axis] * KEY_STEP) / (event.shiftKey ? 5 : 1))));
  };
  element.onpointerdown = (start) => {
    const own = element.getBoundingClientRect();
    const grip = [start.clientX - own.x - own.width / 2, start.clientY - own.y - own.height / 2];
    /** @type {number[] | null} */
    let place = null;
    element.setPointerCapture(start.pointerId);
    element.onpointermove = ({ clientX, clientY }) => {
      // A click must not move what was measured with a tape.
      if (!place && Math.hypot(clientX - start.clientX, clientY - start.clientY) < 4) return;
      const { left, bottom } = floor.getBoundingClientRect();
      const shares = [(clientX - grip[0] - left - floor.clientLeft) / floor.clientWidth, (bottom - floor.clientTop - clientY + grip[1]) / floor.clientHeight];
      place = inside(shares.map((share, axis) => share * size[axis]));
      dragged.add(element);
      put(element, place, size);
    };
    element.onlostpointercapture = async () => {
      element.onpointermove = null;
      const end = place;
      if (end) await move(() => end);
      dragged.delete(element);
    };
  };
}

/** Lines at every metre.
 * @param {HTMLElement} floor
 * @param {number[]} size
 */
function drawGround(floor, [width, depth]) {
  if (floor.dataset.size === `${width},${depth}`) return;
  floor.dataset.size = `${width},${depth}`;
  const lines = (/** @type {number} */ length, /** @type {(metres: number) => string} */ ends) =>
    Array.from({ length: Math.ceil(length) - 1 }, (_, index) => `<line ${ends(index + 1)}/>`).join("");
  const across = lines(width, (x) => `x1="${x}" x2="${x}" y2="${depth}"`) + lines(depth, (y) => `y1="${depth - y}" y2="${depth - y}" x2="${width}"`);
  floor.innerHTML = `<canvas></canvas><svg viewBox="0 0 ${width} ${depth}" preserveAspectRatio="none" aria-hidden="true">${across}</svg>
    <span class="extent">${width} m × ${depth} m, with a line at each metre</span><div></div>`;
  Object.assign(floor.style, { aspectRatio: `${width} / ${depth}`, width: `min(100% - 16px, ${MOST_HEIGHT} * ${width / depth})` });
}

/**
 * @param {HTMLElement} floor
 * @param {number[]} size In metres.
 * @param {Marker[]} markers
 */
export function drawFloor(floor, size, markers) {
  drawGround(floor, size);
  const layer = find("div", HTMLElement, floor);
  while (layer.children.length > markers.length) layer.lastElementChild?.remove();
  markers.forEach((marker, index) => {
    if (index === layer.children.length) {
      layer.appendChild(document.createElement(marker.move ? "button" : "div")).innerHTML = "<i></i><span></span>";
    }
    const element = /** @type {HTMLElement} */ (layer.children[index]);
    element.className = `marker ${marker.kind}`;
    element.ariaLabel = marker.move ? `Move ${marker.name}` : null;
    setText(find("span", HTMLElement, element), marker.name);
    find("i", HTMLElement, element).style.rotate = `${-(marker.facing_deg ?? 0)}deg`;
    if (!dragged.has(element)) put(element, marker.position, size);
    makeMovable(element, floor, size, marker);
  });
}
