// The listeners and the air on the control page: what is known of them, and the heads that can be dragged on the map.

import { find, list, say, send } from "../host.js";

/**
 * @typedef {{ position: number[], facing_deg: number }} Pose
 * @typedef {Pose & { zone: string, state: keyof typeof STATES }} Listener
 * @typedef {{ state: "holding" | "following" | "changed", temperature_c: number | null }} Thermometer
 * @typedef {{ origin: number[], metre: number[] }} Frame The floor's place on the map, in shares of its width and height.
 */

const STATES = {
  fixed: "sits at the preset's pose.",
  placed: "was placed, and is designed for.",
  tracked: "is tracked.",
  silent: "has a silent tracker, so the fixed design plays.",
  outside: "is outside the measured area, so the fixed design plays.",
};
const STEP_METRES = 0.02;
const STEP_DEG = 15;
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** By zone, the poses that the host has not answered yet.
 * @type {Map<string, Pose>} */
const unsent = new Map();

/** Of a drag's many poses, only one is under way at a time.
 * @param {string} zone
 * @param {Pose} pose
 */
async function place(zone, pose) {
  const isSending = unsent.has(zone);
  unsent.set(zone, pose);
  if (isSending) return;
  for (let sent; sent !== unsent.get(zone); ) {
    sent = unsent.get(zone);
    await send("listener", { zone, ...sent, hold: true });
  }
  unsent.delete(zone);
}

/** By head, the pose and the pointer's place at which its drag began.
 * @type {WeakMap<HTMLElement, { pose: Pose, start: number[] }>} */
const drags = new WeakMap();

/**
 * @param {HTMLElement} head
 * @param {Listener} listener
 * @param {Frame} frame
 */
function showHead(head, listener, { origin, metre }) {
  let pose = unsent.get(listener.zone) ?? { position: listener.position, facing_deg: listener.facing_deg };
  const draw = () => {
    const [left, top] = [0, 1].map((axis) => `${100 * Math.min(Math.max(origin[axis] + metre[axis] * pose.position[axis], 0.05), 0.95)}%`);
    Object.assign(head.style, { left, top });
    find("span", HTMLElement, head).style.rotate = `${-pose.facing_deg}deg`;
  };
  /** @type {(from: Pose, metres: number[], degrees: number) => void} */
  const move = (from, metres, degrees) => {
    const position = from.position.map((value, axis) => Math.round(1000 * (value + (metres[axis] ?? 0))) / 1000);
    place(listener.zone, (pose = { position, facing_deg: from.facing_deg + degrees }));
    draw();
  };
  draw();
  head.ariaLabel = `Head in ${listener.zone}`;
  head.dataset.state = listener.state;
  // It is taken from the map, since text above that may change its height during a drag.
  const floorAt = (/** @type {PointerEvent} */ { clientX, clientY }) => {
    const { x, y, width, height } = find("#map", HTMLElement).getBoundingClientRect();
    return [(clientX - x) / width / metre[0], (clientY - y) / height / metre[1]];
  };
  head.onpointerdown = (event) => {
    head.setPointerCapture(event.pointerId);
    drags.set(head, { pose, start: floorAt(event) });
  };
  head.onlostpointercapture = () => drags.delete(head);
  head.onpointermove = (event) => {
    const drag = drags.get(head);
    if (drag) move(drag.pose, floorAt(event).map((metres, axis) => metres - drag.start[axis]), 0);
  };
  head.onkeydown = (event) => {
    const arrow = ARROWS[event.key];
    if (!arrow) return;
    event.preventDefault();
    if (event.shiftKey) move(pose, [], STEP_DEG * (arrow[1] - arrow[0]));
    else move(pose, arrow.map((sign) => sign * STEP_METRES), 0);
  };
}

/**
 * @param {Listener[]} listeners
 * @param {Frame | null | undefined} frame
 */
export function showListeners(listeners, frame) {
  find("#seats", HTMLElement).hidden = listeners.length === 0;
  list("listeners", listeners, (row, { zone, state, position, facing_deg }) => {
    const button = find("button", HTMLElement, row);
    say("b", zone, row);
    say("span", `${STATES[state]}\n${position.map((metres) => metres.toFixed(2)).join(", ")} m, facing ${Math.round(facing_deg)}°`, row);
    row.dataset.state = state;
    button.ariaLabel = `Center ${zone}`;
    button.onclick = () => send("center", { zone });
  });
  list("heads", frame ? listeners : [], (head, listener) => frame && showHead(head, listener, frame));
}

/** @param {Thermometer | null} thermometer */
export function showAir(thermometer) {
  const known = thermometer?.temperature_c?.toFixed(1);
  const texts = {
    following: `The air is at ${known} °C.`,
    holding: known ? `The air was last heard at ${known} °C.` : "The air's temperature is found once something plays.",
    changed: "The microphone does not match the room, so the temperature is held. Check it, or measure the room again.",
  };
  say("#air", thermometer ? texts[thermometer.state] : "");
}
