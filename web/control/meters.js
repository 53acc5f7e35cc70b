// The level of each channel, the load, and how far each seat's program is above the others.

import { find, list, reveal, say } from "../host.js";
import { fixed, showLevel } from "./level.js";

/** The host gives this for silence. */
const FLOOR_DB = -99;
const LOUD_DB = -6;
/** A channel that reached full scale stays marked for this long, so that a short peak is seen. */
const HOLD_MS = 2000;
const HEAVY_LOAD = 0.7;
const WANTED_DB = 20;

/** When each row last reached full scale.
 * @type {WeakMap<HTMLElement, number>} */
const overs = new WeakMap();
/** While the device is lost, its channels stay on the page.
 * @type {Record<"inputs" | "outputs", import("./status.js").Channel[]>} */
let channels = { inputs: [], outputs: [] };

/** @param {import("./status.js").Meters | null} meters */
export function showMeters(meters) {
  channels = meters ?? channels;
  for (const side of /** @type {const} */ (["inputs", "outputs"])) {
    list(side, channels[side], (row, { name, program, peak_db }, index) => {
      const value = meters ? peak_db : FLOOR_DB;
      const label = side === "outputs" ? `Output ${name}` : `Input ${name}${program ? ` of ${program}` : ""}`;
      if (side === "inputs") say("h4", program && program !== channels.inputs[index - 1]?.program ? program : "", row);
      say("span", name, row);
      row.title = name;
      showLevel(row, { label, value, range: [-60, 0], text: value > FLOOR_DB ? fixed(value) : "−∞" });
      if (value >= 0) overs.set(row, performance.now());
      row.dataset.state = performance.now() - (overs.get(row) ?? -HOLD_MS) < HOLD_MS ? "over" : value > LOUD_DB ? "high" : "";
    });
  }
  const [row, load] = [find("#load", HTMLElement), meters?.load ?? 0];
  showLevel(row, { label: "Load", value: load, range: [0, 1], text: `${fixed(100 * load)} %` });
  row.dataset.state = load > HEAVY_LOAD ? "high" : "";
  say("#faults", meters ? `Missed deadlines (xruns): ${meters.xruns}. Gaps in the input (dropouts): ${meters.dropouts}.` : "");
}

/** @param {import("./status.js").Seat[]} seats */
export function showSeats(seats) {
  reveal("#now", seats.length);
  list("above", seats, (row, { zone, above_db }) => {
    const text = above_db === null ? "silent" : above_db > 60 ? "alone" : `${fixed(above_db)} dB`;
    say("span", zone, row);
    showLevel(row, { label: `Own program over the others in ${zone}`, value: above_db ?? 0, range: [0, WANTED_DB], text });
  });
}
