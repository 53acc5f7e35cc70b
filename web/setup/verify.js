// What the filters really achieve, beside the prediction.

import { list, reveal, say, setText } from "../host.js";
import { button, showMessages, showState } from "./fields.js";
import { ask, failure } from "./state.js";

/**
 * @typedef {object} Verification
 * @property {{ zone: string, measured: number | null, predicted: number, limited_by_noise: boolean }[]} programs
 * @property {{ text: string }[]} seats
 * @property {{ text: string }[]} causes
 * @property {{ text: string }[]} remarks
 */

/** @param {import("./state.js").Setup} setup */
export function showVerification({ verification, awaited_seat, sound, numerics, measured }) {
  const isVerifying = sound.job === "verifying";
  const usual = awaited_seat ? `Put the microphone in ${awaited_seat}, at the middle of the head, and step away` : isVerifying ? "Be quiet, and keep away" : "";
  showState("#verify-state", failure(sound, "verifying"), usual);
  reveal("#verify", !isVerifying);
  button("#verify").disabled = !measured || numerics.job === "assessing";
  reveal("#verify-ready", awaited_seat);
  reveal("#verification", verification);
  if (!verification) return;
  list("verified", verification.programs, (row, { zone, measured, predicted, limited_by_noise }) => {
    const texts = [zone, measured === null ? "lost in noise" : `${limited_by_noise ? "over " : ""}${measured.toFixed(1)} dB`, `${predicted.toFixed(1)} dB`];
    row.querySelectorAll("td").forEach((cell, index) => setText(cell, texts[index]));
  });
  const { seats, causes, remarks } = verification;
  say("#verified-seats", seats.map(({ text }) => text).join(" "));
  say("#verdict", causes.length === 0 ? "No fault was found." : "It found this:");
  showMessages("#causes", [...causes, ...remarks].map(({ text }) => text));
}

button("#verify").onclick = () => ask("verify");
button("#verify-ready").onclick = () => ask("ready");
