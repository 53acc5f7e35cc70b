// The settings that design the playing preset again, and saving them.

import { find, list, reveal, say, send } from "../host.js";
import { bindTyped } from "./field.js";

const name = find("#name", HTMLInputElement);
const revert = find("#revert", HTMLButtonElement);

async function save() {
  if (await send("save", { name: name.value.trim() })) name.value = "";
}

revert.onclick = () => send("revert", {});
find("#save", HTMLElement).onclick = save;
name.addEventListener("keydown", (event) => event.key === "Enter" && save());

/** @param {import("./status.js").Status} status */
export function showDesign({ settings }) {
  reveal("#settings", settings);
  if (!settings) return;
  list("weights", settings.programs, (row, { zone, dark_weight }, index) => {
    row.hidden = dark_weight === null;
    say("span", `Dark weight, ${zone}`, row);
    bindTyped(find("input", HTMLInputElement, row), String(dark_weight ?? 0), (dark_weight) => send("tune", { program: index + 1, dark_weight }));
  });
  reveal("#weights-help", settings.programs.some((program) => program.dark_weight !== null));
  bindTyped(find("#delay", HTMLInputElement), String(settings.delay_ms), (delay_ms) => send("tune", { delay_ms }));
  reveal("#tuned", settings.is_tuned);
  revert.disabled = !settings.is_tuned;
}
