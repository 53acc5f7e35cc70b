// What the filters really achieve, beside the prediction.

import { list, reveal, say, setText } from "../host.js";
import { button, showMessages, showState } from "./fields.js";
import { ask, failure } from "./state.js";

/** @typedef {{ programs: { zone: string, measured: number, predicted: number }[], verdict: string, causes: string[] }} Verification */

/** @param {import("./state.js").Setup} setup */
export function showVerification({ verification, awaited_seat, sound, measured }) {
  const isVerifying = sound.job === "verifying";
  const usual = awaited_seat ? `Put the microphone in ${awaited_seat}` : isVerifying ? "Be quiet, and keep away" : "";
  showState("#verify-state", failure(sound, "verifying"), usual);
  reveal("#verify", !isVerifying);
  button("#verify").disabled = !measured;
  reveal("#verify-ready", awaited_seat);
  reveal("#verification", verification);
  if (!verification) return;
  list("verified", verification.programs, (row, { zone, measured, predicted }) => {
    const texts = [zone, `${measured.toFixed(1)} dB`, `${predicted.toFixed(1)} dB`];
    row.querySelectorAll("td").forEach((cell, index) => setText(cell, texts[index]));
  });
  say("#verdict", verification.verdict);
  showMessages("#causes", verification.causes);
}

button("#verify").onclick = () => ask("verify");
button("#verify-ready").onclick = () => ask("ready");
