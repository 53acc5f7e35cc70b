// Each program's predicted speech contrast.

import { find, say } from "../host.js";
import { sentence } from "./fields.js";

export const TOO_FEW = "It is predicted once every seat has four positions";

/**
 * @param {string} selector
 * @param {import("./state.js").Prediction | null} prediction
 * @param {boolean} isOutdated
 */
export function showScores(selector, prediction, isOutdated) {
  const [parent, programs] = [find(selector, HTMLElement), prediction?.programs ?? []];
  parent.classList.toggle("outdated", isOutdated);
  parent.ariaBusy = String(isOutdated);
  while (parent.children.length > programs.length) parent.lastElementChild?.remove();
  while (parent.children.length < programs.length) parent.append(find("#score", HTMLTemplateElement).content.cloneNode(true));
  programs.forEach(({ zone, speech, scored }, index) => {
    const row = parent.children[index];
    row.querySelectorAll("meter, details").forEach((part) => part.toggleAttribute("hidden", !speech));
    say("b", speech ? `${zone}: ${speech.contrast.toFixed(1)} dB` : zone, row);
    say("span", speech ? (scored ?? "") : "has no other seat to be compared with", row);
    const leans = speech?.leaning.slice(0, 1).map(({ metres, contrast }) => ` After a lean of ${Math.round(100 * metres)}\u00a0cm: ${contrast.toFixed(1)}\u00a0dB.`);
    say(".beside", speech ? `Unprocessed: ${speech.unprocessed.toFixed(1)}\u00a0dB.${leans}` : "", row);
    if (!speech) return;
    Object.assign(find("meter", HTMLMeterElement, row), { max: speech.wanted, value: speech.contrast, ariaLabel: `Speech contrast for ${zone}` });
    say(".advice", [...speech.advice, ...(prediction?.warnings ?? [])].map(sentence).join(" "), row);
  });
}
