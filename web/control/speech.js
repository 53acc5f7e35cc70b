// Each program's speech contrast: now, before the last change, and unprocessed.

import { find, list, say } from "../host.js";
import { describeChange, programBefore } from "./change.js";
import { fixed, showLevel } from "./level.js";

/** @typedef {import("./status.js").Speech} Speech */

/** The bars' scale goes in steps of this, so that a small change does not move it. */
const SCALE_STEP_DB = 10;

/**
 * @param {HTMLElement} row
 * @param {Speech} now
 * @param {Speech | null | undefined} before
 */
function showDetails(row, { octaves, leaning, scored_at, advice }, before) {
  const earlier = (/** @type {number} */ hz) => before?.octaves.find((octave) => octave.hz === hz)?.contrast;
  const texts = (/** @type {(number | undefined)[]} */ values) => values.map((value) => (value === undefined ? "" : fixed(value)));
  const lines = [
    ["Hz", ...octaves.map(({ hz }) => (hz < 1000 ? String(hz) : `${hz / 1000}k`))],
    ["Now", ...texts(octaves.map((octave) => octave.contrast))],
    before ? ["Before", ...texts(octaves.map((octave) => earlier(octave.hz)))] : [],
    ["Unprocessed", ...texts(octaves.map((octave) => octave.unprocessed))],
  ];
  row.querySelectorAll("tr").forEach((line, index) => {
    line.replaceChildren(...lines[index].map((textContent) => Object.assign(document.createElement(index ? "td" : "th"), { textContent })));
  });
  const leans = leaning.map((lean) => `${fixed(lean.contrast, 1)} dB at ${Math.round(100 * lean.metres)} cm`);
  say(".scored", `Scored at ${scored_at.replaceAll("_", " ")}.${leans.length > 0 ? ` When the listeners lean: ${leans.join(", ")}.` : ""}`, row);
  say(".advice", advice.join(" ").replaceAll("`", ""), row);
}

/** @param {import("./status.js").Curves} curves */
export function showSpeech(curves) {
  const all = [...curves.now.programs, ...(curves.before?.programs ?? [])].flatMap(({ speech }) => (speech ? [speech.contrast, speech.wanted] : []));
  const most = SCALE_STEP_DB * (Math.floor(Math.max(0, ...all) / SCALE_STEP_DB) + 1);
  say("#change", describeChange(curves));
  list("speech", curves.now.programs, (row, { zone, speech }, index) => {
    row.hidden = !speech;
    if (!speech) return;
    const before = programBefore(curves, index)?.speech;
    const difference = before ? Math.round(10 * speech.contrast) / 10 - Math.round(10 * before.contrast) / 10 : 0;
    say(".zone", zone, row);
    say(".difference", before ? `${difference > 0 ? "+" : difference < 0 ? "" : "±"}${fixed(difference, 1)} dB` : "", row);
    row.dataset.sign = String(Math.sign(difference));
    row.style.setProperty("--mark", String(speech.wanted / most));
    for (const [kind, value] of Object.entries({ now: speech.contrast, before: before?.contrast, unprocessed: speech.unprocessed })) {
      const level = find(`.${kind}`, HTMLElement, row);
      level.hidden = value === undefined;
      if (value !== undefined) showLevel(level, { label: `Speech contrast for ${zone}, ${kind}`, value, range: [0, most], text: `${fixed(value, 1)} dB` });
    }
    showDetails(row, speech, before);
  });
}
