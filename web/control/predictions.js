// Fetches what is predicted for the playing design, and marks whatever is still of an earlier one.

import { address, find, reveal, say } from "../host.js";
import { showCurves } from "./curves.js";
import { forgetMap, showMap } from "./map.js";
import { showSpeech } from "./speech.js";

/** @typedef {import("./status.js").Status} Status */

const PATIENCE_MS = 8000;

/** Those that the page shows.
 * @type {import("./status.js").Curves | null} */
let curves = null;
/** The version that was last asked for.
 * @type {number | null} */
let asked = null;
/** @type {Status} */
let latest;

export function forgetPredictions() {
  curves = asked = null;
  forgetMap();
}

/** If that fails, the next status asks again.
 * @param {number} version
 */
async function fetchCurves(version) {
  asked = version;
  const response = await fetch(address("curves"), { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => null);
  const answer = response?.ok ? await response.json().catch(() => null) : null;
  if (asked !== version) return;
  if (!answer) return void (asked = null);
  showSpeech(answer);
  showCurves(answer);
  curves = answer;
  showPredictions(latest);
}

/**
 * @param {string} selector
 * @param {boolean} isCurrent
 * @param {string} preset
 */
function mark(selector, isCurrent, preset) {
  const section = find(selector, HTMLElement);
  section.ariaBusy = String(!isCurrent);
  say(".tag", isCurrent ? preset : "out of date…", section);
}

/** @param {Status} status */
function whyNone({ settings, plots_error }) {
  if (!settings) return "A filters file holds no room, so nothing is predicted for it.";
  return plots_error ? `The plots cannot be worked out: ${plots_error}` : "Working out the plots…";
}

/** @param {Status} status */
export function showPredictions(status) {
  const { plots } = (latest = status);
  if (plots && plots.version !== asked) fetchCurves(plots.version);
  const shown = plots && curves;
  say("#no-plots", shown ? "" : whyNone(status));
  reveal("#no-plots", !shown);
  reveal("#heard", shown?.now.programs.some((program) => program.speech));
  reveal("#spectra", shown);
  reveal("#floor", shown && plots?.octaves_hz.length);
  if (!plots || !shown) return;
  const zones = shown.now.programs.map((program) => program.zone);
  const isLoaded = showMap(plots, zones, status.bypass === true, () => showPredictions(latest));
  const name = status.bypass ? `bypassed: ${plots.preset}` : plots.preset;
  for (const selector of ["#heard", "#spectra"]) mark(selector, plots.is_current && shown.version === plots.version, name);
  mark("#floor", plots.is_current && isLoaded, name);
  mark("#now", plots.is_current, "");
}
