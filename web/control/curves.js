// Each program's score against frequency: now, before the last change, and unprocessed.

import { find, list, say } from "../host.js";
import { draw } from "../plot.js";
import { programBefore } from "./change.js";

const HELP = {
  contrast: "The level in the program's own zone over that in the others. More is better.",
  error: "How far the sound in the program's own zone is from what it should be. Less is better.",
  effort: "How hard the loudspeakers are driven. One loudspeaker at full level has 0 dB.",
};
/** An error below this is none, and would only stretch the plot. */
const LOWEST_DB = -60;
const choice = find("#score", HTMLSelectElement);

/** @param {import("./status.js").Curves} curves */
export function showCurves(curves) {
  const score = /** @type {import("./status.js").Score} */ (choice.value);
  choice.onchange = () => showCurves(curves);
  say("#score-help", HELP[score]);
  list("curves", curves.now.programs, (row, now, index) => {
    const before = programBefore(curves, index);
    /** @type {import("../plot.js").Series[]} */
    const all = [
      { name: "now", x: now.hz, y: now.designed[score], style: 0 },
      { name: "before", x: before?.hz ?? [], y: before?.designed[score] ?? [], style: "before" },
      { name: "unprocessed", x: now.hz, y: now.unprocessed[score], style: "unprocessed" },
    ];
    const series = all
      .filter(({ y }) => y.some((value) => value !== null && value > LOWEST_DB))
      .map((own) => ({ ...own, y: own.y.map((value) => value && Math.max(value, LOWEST_DB)) }));
    const plot = find(".plot", HTMLElement, row);
    say("h3", series.length > 0 ? now.zone : `${now.zone} has no ${score} to show`, row);
    plot.hidden = series.length === 0;
    draw(plot, { labels: ["frequency, Hz", `${score}, dB`], isLogarithmic: true, series });
  });
}
