// One measured response beside its noise.

import { address, find, reveal, say } from "../host.js";
import { draw } from "../plot.js";
import { offer, select, sentence } from "./fields.js";
import { refresh } from "./state.js";

/** @typedef {{ hz: number[], response_db: number[], noise_db: number[], ms: number[], decay_db: number[], floor_db: number, error?: string }} Curves */

let shown = "";

/**
 * @param {string} key
 * @param {Record<string, string>} query
 */
async function load(key, query) {
  /** @type {Curves | null} */
  const curves = await fetch(address("setup/response", query)).then((response) => (response.ok ? response.json() : null), () => null);
  if (shown !== key) return;
  for (const plot of ["#spectrum", "#decay"]) reveal(plot, curves && !curves.error);
  if (!curves || curves.error) return say("#response-help", sentence(curves?.error ?? "it could not be fetched"));
  const { hz, response_db, noise_db, ms, decay_db, floor_db } = curves;
  draw(find("#spectrum", HTMLElement), {
    labels: ["frequency, Hz", "level, dB"],
    isLogarithmic: true,
    series: [{ name: "response", x: hz, y: response_db }, { name: "noise", x: hz, y: noise_db, style: "unprocessed" }],
  });
  draw(find("#decay", HTMLElement), {
    labels: ["time, ms", "energy, dB"],
    isLogarithmic: false,
    series: [{ name: "response", x: ms, y: decay_db }, { name: "noise", x: ms, y: ms.map(() => floor_db), style: "unprocessed" }],
  });
}

/** It follows the newest position, until the user chooses another.
 * @param {import("./state.js").Setup} setup
 */
export function showResponses({ positions, plan, calibration, poor_ratio_db }) {
  reveal("#responses", positions.length);
  const [which, channel] = [select("#response-position"), select("#response-channel")];
  const follows = which.selectedIndex === which.length - 1;
  offer(which, positions.map(({ number }) => [number, String(number)]));
  if (follows) which.selectedIndex = which.length - 1;
  const position = positions[which.selectedIndex];
  if (!position) return;
  const name = (/** @type {number} */ own) => plan.loudspeakers.find((loudspeaker) => loudspeaker.channel === own)?.name ?? `output ${own}`;
  offer(channel, position.channels.map((own, index) => [own, `${name(own)}: ${position.ratios_db[index]} dB over the noise`]));
  const key = JSON.stringify([position.number, channel.value, calibration]);
  if (key === shown) return;
  shown = key;
  say("#response-help", `A response should lie ${poor_ratio_db} dB or more over the noise, and should decay into the noise before it ends.`);
  load(key, { position: String(position.number), channel: channel.value });
}

find("#responses", HTMLElement).onchange = refresh;
