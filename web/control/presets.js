// What plays: the preset, the bypass, and the line at the top that says so.

import { find, list, reveal, say, send, setText } from "../host.js";

/** @typedef {import("./status.js").Status} Status */

const bypass = find("#bypass", HTMLInputElement);
let unanswered = 0;

bypass.onchange = async () => {
  unanswered++;
  await send("bypass", { bypass: bypass.checked });
  unanswered--;
};

/** @param {Status} status */
export function showPresets(status) {
  list("presets", status.presets, (button, preset, index) => {
    setText(button, preset);
    button.ariaPressed = String(index + 1 === status.playing);
    button.ariaBusy = String(index + 1 === status.wanted && status.wanted !== status.playing);
    button.onclick = () => send("preset", { preset: index + 1 });
  });
  reveal("#routing", status.bypass !== null);
  if (unanswered === 0) bypass.checked = status.bypass === true;
}

/**
 * @param {Status} status
 * @returns {[text: string, isWarning: boolean]}
 */
function describe({ presets, playing, wanted, designing, bypass, master, meters }) {
  if (!presets) return ["Designing the first preset…", false];
  if (!meters) return ["Waiting for the audio device", true];
  if (master.muted) return ["Muted", true];
  if (bypass) return ["Bypassed", true];
  if (designing?.preset === wanted) return [`Designing ${presets[wanted - 1]}…`, false];
  return [`Playing ${presets[playing - 1]}`, false];
}

/** @param {Status} status */
export function showState(status) {
  const [text, isWarning] = describe(status);
  say("#state", text);
  find("#state", HTMLElement).classList.toggle("warning", isWarning);
  // Other presets are designed in the background, which concerns nobody until one is chosen.
  const isAwaited = status.designing && status.designing.preset === status.wanted;
  find(".bar", HTMLElement).style.setProperty("--progress", String(isAwaited ? status.designing?.fraction : 0));
}
