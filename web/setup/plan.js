// The second step: the room, its loudspeakers and its seats, and what a simulation of them predicts.

import { find, list, reveal } from "../host.js";
import { bindCheck, bindNumber, bindText, button, input, showState } from "./fields.js";
import { drawFloor } from "./floor.js";
import { showListening } from "./listening.js";
import { showMap } from "./map.js";
import { showScores } from "./scores.js";
import { edit, failure } from "./state.js";

/** @typedef {import("./state.js").Plan} Plan */

const AXES = ["x", "y", "z"];
const EAR_HEIGHT = 1.15;
/** Successive multiples of this angle never land near each other. */
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** A place for the so-manieth new thing, on a ring of this `share` of the room.
 * @param {Plan} plan
 * @param {number} number
 * @param {number} share
 * @returns {import("./state.js").Point}
 */
function freePlace({ size }, number, share) {
  const [x, y] = [Math.cos, Math.sin].map((wave, axis) => Math.round(50 * size[axis] * (1 + share * wave(number * GOLDEN_ANGLE))) / 100);
  return [x, y, Math.min(EAR_HEIGHT, Math.round(70 * size[2]) / 100)];
}

/** @param {(number: number) => boolean} isTaken */
function firstFree(isTaken) {
  let number = 1;
  while (isTaken(number)) number += 1;
  return number;
}

/**
 * @param {Plan} plan
 * @param {number} channel
 * @param {string} name
 */
export function addLoudspeaker(plan, channel, name) {
  plan.loudspeakers.push({ name, channel, position: freePlace(plan, channel, 0.85), is_subwoofer: false });
  plan.loudspeakers.sort((a, b) => a.channel - b.channel);
}

/**
 * @param {Plan} plan
 * @param {boolean} areMovable
 * @returns {import("./floor.js").Marker[]}
 */
export function markers(plan, areMovable) {
  return /** @type {const} */ (["loudspeakers", "seats"]).flatMap((key) => plan[key].map((own, index) => ({
    ...own,
    kind: key === "seats" ? "seat" : "loudspeaker",
    move: areMovable ? (move) => edit((plan) => Object.assign(plan[key][index].position, move(plan[key][index].position.slice(0, 2)))) : undefined,
  })));
}

/** Fills a row's name, place and button, and gives the field that is left.
 * @param {HTMLElement} row
 * @param {"loudspeakers" | "seats"} key
 * @param {{ name: string, position: number[] }} own
 * @param {number} index
 */
function showPlace(row, key, { name, position }, index) {
  const [fields, remove] = [row.querySelectorAll("input"), find("button", HTMLElement, row)];
  fields[0].ariaLabel = `Name of ${key.slice(0, -1)} ${index + 1}`;
  bindText(fields[0], name, (text) => edit((plan) => (plan[key][index].name = text)));
  AXES.forEach((letter, axis) => {
    fields[axis + 1].ariaLabel = `${letter} of ${name}`;
    bindNumber(fields[axis + 1], position[axis], (metres) => edit((plan) => (plan[key][index].position[axis] = metres)));
  });
  remove.title = remove.ariaLabel = `Remove ${name}`;
  remove.onclick = () => edit((plan) => plan[key][index]?.name === name && plan[key].splice(index, 1));
  return fields[4];
}

/** @param {import("./state.js").Status} status */
export function showPlan({ setup }) {
  const { plan, numerics, simulated } = setup;
  const floor = find("#plan-floor", HTMLElement);
  drawFloor(floor, plan.size, markers(plan, true));
  showMap(floor, setup);
  find("#size", HTMLElement).querySelectorAll("input").forEach((field, axis) => {
    if (axis < AXES.length) bindNumber(field, plan.size[axis], (metres) => edit((plan) => (plan.size[axis] = metres)));
  });
  bindNumber(input("#rt60"), plan.rt60_s, (seconds) => edit((plan) => (plan.rt60_s = seconds)));
  list("loudspeakers", plan.loudspeakers, (row, own, index) => {
    const field = Object.assign(showPlace(row, "loudspeakers", own, index), { ariaLabel: `${own.name} is a subwoofer` });
    field.title = "A subwoofer, which plays up to 150 Hz";
    bindCheck(field, own.is_subwoofer, (isSubwoofer) => edit((plan) => (plan.loudspeakers[index].is_subwoofer = isSubwoofer)));
  });
  list("seats", plan.seats, (row, own, index) => {
    const field = Object.assign(showPlace(row, "seats", own, index), { ariaLabel: `Facing of ${own.name}` });
    bindNumber(field, own.facing_deg, (degrees) => edit((plan) => (plan.seats[index].facing_deg = degrees)));
  });
  const isBusy = numerics.job === "simulating";
  showState("#simulation-state", failure(numerics, "simulating", "recording"), isBusy && !simulated ? "Simulating the room…" : "");
  showScores("#simulated", simulated, isBusy);
  reveal("#listening", simulated);
  showListening(setup);

  button("#add-seat").onclick = () => edit((plan) => {
    // A seat that was removed keeps its id, since positions may still name it.
    const id = Math.max(0, ...plan.seats.map((seat) => seat.id), ...setup.positions.map((position) => position.seat)) + 1;
    const name = `seat ${firstFree((number) => number <= plan.seats.length || plan.seats.some((seat) => seat.name === `seat ${number}`))}`;
    const feed = { kind: plan.seats.length % 2 ? "speech" : "music" };
    plan.seats.push({ id, name, position: freePlace(plan, id, 0.4), facing_deg: 90, inputs: [], feed });
  });
}

button("#add-loudspeaker").onclick = () => edit((plan) => {
  const channel = firstFree((number) => plan.loudspeakers.some((own) => own.channel === number));
  addLoudspeaker(plan, channel, String(firstFree((number) => number < channel || plan.loudspeakers.some((own) => own.name === String(number)))));
});
