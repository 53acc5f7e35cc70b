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
    say("span", speech ? `${scored}; unprocessed ${speech.unprocessed.toFixed(1)} dB` : "has no other seat to be compared with", row);
    if (!speech) return;
    Object.assign(find("meter", HTMLMeterElement, row), { max: speech.wanted, value: speech.contrast, ariaLabel: `Speech contrast for ${zone}` });
    const leans = speech.leaning.map(({ metres, contrast }) => `A lean of ${Math.round(100 * metres)} cm leaves ${contrast.toFixed(1)} dB`);
    say(".advice", [...leans, ...speech.advice, ...(prediction?.warnings ?? [])].map(sentence).join(" "), row);
  });
}
