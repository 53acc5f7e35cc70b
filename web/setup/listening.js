// Plays what a seat of the plan hears, in the browser. Both versions run in step, so that they can be switched between.

import { address, list, refuse, setText } from "../host.js";
import { input } from "./fields.js";
import { ask, refresh } from "./state.js";

const FADE_S = 0.02;

/**
 * @typedef {object} Listening
 * @property {string} seat
 * @property {AudioContext} context
 * @property {number} [stale] The version of the recordings that were there before.
 * @property {number} [version] That of its own, once they are made.
 * @property {GainNode[]} [gains] Unprocessed and with zones, once they play.
 */

/** @type {Listening | null} */
let listening = null;

export function stopListening() {
  listening?.context.close();
  listening = null;
  refresh();
}

function fade() {
  const heard = Number(!input("#listen-unprocessed").checked);
  listening?.gains?.forEach(({ gain, context }, index) => gain.setTargetAtTime(Number(index === heard), context.currentTime, FADE_S));
}

/** @param {Listening} own */
async function play(own) {
  const { context } = own;
  const fetchBuffer = async (/** @type {string} */ zones) => context.decodeAudioData(await (await fetch(address("setup/heard.wav", { zones }))).arrayBuffer());
  const buffers = await Promise.all(["0", "1"].map(fetchBuffer)).catch(() => null);
  if (listening !== own) return;
  if (!buffers) {
    refuse("The sound could not be fetched. Try it again.");
    return stopListening();
  }
  const start = context.currentTime + 0.1;
  own.gains = buffers.map((buffer) => {
    const [source, gain] = [new AudioBufferSourceNode(context, { buffer, loop: true }), new GainNode(context, { gain: 0 })];
    source.connect(gain).connect(context.destination);
    source.start(start);
    return gain;
  });
  fade();
  refresh();
}

/** @param {import("./state.js").Setup} setup */
export function showListening({ simulated, recordings, numerics }) {
  // What plays would no longer be what the plan shows.
  if (listening && (numerics.job === "simulating" || numerics.failure)) return stopListening();
  if (listening && !listening.version && recordings?.seat === listening.seat && recordings.version !== listening.stale) {
    listening.version = recordings.version;
    play(listening);
  }
  list("listen", [...new Set(simulated?.programs.map(({ zone }) => zone))], (row, seat) => {
    const isChosen = listening?.seat === seat;
    setText(row, `▶ ${seat}`);
    Object.assign(row, { ariaLabel: `Listen in ${seat}`, ariaPressed: String(isChosen), ariaBusy: String(isChosen && !listening?.gains) });
    row.toggleAttribute("disabled", numerics.job === "simulating");
    row.onclick = async () => {
      stopListening();
      if (isChosen) return;
      const context = new AudioContext();
      if (await ask("listen", { seat })) listening = { seat, context, stale: recordings?.version };
      else context.close();
      refresh();
    };
  });
}

input("#listen-unprocessed").onchange = fade;
