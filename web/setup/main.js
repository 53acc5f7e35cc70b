// The setup page: four steps, from the devices to playing zones.

import { find, follow, list, reveal, say, setText } from "../host.js";
import { showDevices } from "./devices.js";
import { button, sentence, showMessages } from "./fields.js";
import { stopListening } from "./listening.js";
import { showMeasuring } from "./measure.js";
import { showPlan } from "./plan.js";
import { showPlaying } from "./play.js";
import { ask, receive, watch } from "./state.js";

/** @type {[import("./state.js").Step, string, (status: import("./state.js").Status) => void][]} */
const STEPS = [
  ["devices", "Devices", showDevices],
  ["plan", "Plan", showPlan],
  ["measure", "Measure", showMeasuring],
  ["play", "Play", showPlaying],
];
/** What is said of a job that has no stages. @type {Record<string, string>} */
const JOBS = { listing: "looking for devices", monitoring: "listening to the inputs", playing: "playing" };

/** @param {string | undefined} step */
async function go(step) {
  stopListening();
  if (!(await ask("step", { step }))) return;
  find(".content", HTMLElement).scrollTop = 0;
  find("main:not([hidden]) h2", HTMLElement).focus();
}

function stop() {
  stopListening();
  ask("stop");
}

/** @param {import("./state.js").Setup} setup */
function showActivity({ sound, numerics }) {
  const worker = [sound, numerics].find(({ job }) => job && !(job in JOBS));
  const stage = worker?.stage ?? (sound.job ? JOBS[sound.job] : "");
  say("#state", sentence(stage).slice(0, -1));
  reveal("#progress", worker);
  find("#progress", HTMLProgressElement).value = worker?.fraction ?? 0;
  button("#stop").classList.toggle("sounding", sound.job !== null && sound.job !== "listing");
}

watch((status) => {
  const { step, conflicts, notes, folder } = status.setup;
  list("steps", STEPS, (tab, [name, title], index) => {
    setText(tab, `${index + 1} ${title}`);
    tab.ariaCurrent = name === step ? "step" : null;
    tab.onclick = () => go(name);
    reveal(`#step-${name}`, name === step);
  });
  list("conflicts", conflicts, (card, file) => {
    const text = `${file} in ${folder} has been edited, or is not the setup's own. The setup has a newer version of it. If you replace it, yours is kept under another name.`;
    say("p", text, card);
    card.querySelectorAll("button").forEach((answer, index) => (answer.onclick = () => ask("edited", { file, replace: index === 1 })));
  });
  reveal("#log", notes.length);
  showMessages("#notes", notes);
  showActivity(status.setup);
  STEPS.find(([name]) => name === step)?.[2](status);
});

button("#stop").onclick = stop;
addEventListener("keydown", (event) => event.key === "Escape" && stop());
button("#clear-notes").onclick = () => ask("dismiss");
document.querySelectorAll("button").forEach((next) => next.dataset.step && (next.onclick = () => go(next.dataset.step)));
follow(receive);
