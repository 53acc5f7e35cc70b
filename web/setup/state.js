// The host's status, and the requests that change it. The host keeps every choice, so the page keeps none.

import { send } from "../host.js";

/**
 * @typedef {[number, number, number]} Point
 * @typedef {"devices" | "plan" | "measure" | "play"} Step
 * @typedef {{ host: string, output: string, input: string, outputs: number, inputs: number, microphone: number }} Devices
 * @typedef {{ name: string, channel: number, position: Point, is_subwoofer: boolean }} Loudspeaker
 * @typedef {{ kind: string, path?: string, name?: string }} Feed
 * @typedef {{ id: number, name: string, position: Point, facing_deg: number, inputs: number[], feed: Feed }} Seat
 *
 * @typedef {object} Plan
 * @property {Devices | null} devices
 * @property {number} level_db
 * @property {number} temperature_c
 * @property {Point} size
 * @property {number} rt60_s
 * @property {Loudspeaker[]} loudspeakers
 * @property {Seat[]} seats
 * @property {number} delay_ms
 * @property {boolean} has_listeners
 *
 * @typedef {{ host: string, name: string, description: string, outputs: number | null, inputs: number | null }} Offered
 * @typedef {{ number: number, seat: number, is_used: boolean, misfit: string | null, offset: Point, found: Point | null, channels: number[], ratios_db: number[] }} Position
 * @typedef {{ contrast: number, unprocessed: number, wanted: number, advice: string[], leaning: { metres: number, contrast: number }[] }} Speech
 * @typedef {{ zone: string, inputs: string[], speech: Speech | null, scored: string | null }} Program
 * @typedef {{ version: number, programs: Program[], warnings: string[] }} Prediction
 * @typedef {{ job: string | null, stage: string, fraction: number, failure: { job: string, text: string } | null }} Worker
 *
 * @typedef {object} Setup
 * @property {number} revision
 * @property {string} folder
 * @property {Step} step
 * @property {Plan} plan
 * @property {string | null} calibration
 * @property {Offered[] | null} offered
 * @property {number[] | null} inputs_db
 * @property {number | null} sounding
 * @property {Record<string, number>} heard_db
 * @property {Position[]} positions
 * @property {number} poor_ratio_db
 * @property {{ seat: number, offset: Point } | null} next
 * @property {"unmoved" | "moving" | "settling" | "unheard" | null} motion
 * @property {{ are_sure: boolean, heads: Record<string, Point>, warnings: string[] }} places
 * @property {Record<string, Record<string, number>>} growth
 * @property {Prediction | null} simulated
 * @property {Prediction | null} measured
 * @property {boolean} has_enough_positions
 * @property {{ seat: string, version: number } | null} recordings
 * @property {string | null} awaited_seat
 * @property {import("./verify.js").Verification | null} verification
 * @property {string | null} command
 * @property {string[]} conflicts
 * @property {string[]} notes
 * @property {Worker} sound
 * @property {Worker} numerics
 *
 * @typedef {object} Status While the zones play, it has all that `run` reports too.
 * @property {Setup} setup
 * @property {{ gain_db: number }} [master]
 * @property {boolean | null} [bypass]
 * @property {object | null} [meters]
 */

/** @type {Status | null} */
let latest = null;
/** @type {(status: Status) => void} */
let show = () => {};

/** @param {(status: Status) => void} shown Is called with each new status. */
export function watch(shown) {
  show = shown;
}

/** A status that was sent before the last answer is out of date.
 * @param {unknown} received
 */
export function receive(received) {
  const status = /** @type {Status | null} */ (received);
  if (status?.setup && status.setup.revision >= (latest?.setup.revision ?? 0)) latest = status;
  refresh();
}

/** Shows the latest status again, after a choice that only concerns the page. */
export function refresh() {
  if (latest) show(latest);
}

/** Says whether the host has done it.
 * @param {string} route
 * @param {object} body
 */
export async function ask(route, body = {}) {
  const answer = await send(`setup/${route}`, body);
  receive(answer);
  return answer !== null;
}

/** Each edit starts from the answer to the one before. */
let last = Promise.resolve(true);

/** Sends those keys of the plan that `change` changes in a copy of it.
 * @param {(plan: Plan) => unknown} change
 */
export function edit(change) {
  const request = () => {
    if (!latest) return false;
    const [before, after] = [latest.setup.plan, structuredClone(latest.setup.plan)];
    change(after);
    const changes = Object.entries(after).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(Reflect.get(before, key)));
    return ask("edit", Object.fromEntries(changes));
  };
  return (last = last.then(request).catch(() => false));
}

/** Why the worker's last job failed, if that was one of `jobs`.
 * @param {Worker} worker
 * @param {string[]} jobs
 */
export function failure(worker, ...jobs) {
  return worker.failure && jobs.includes(worker.failure.job) ? worker.failure.text : null;
}
