// Fields that show a number of the host's, and send the user's.

import { refuse } from "../host.js";

/** Fields that hold something which the host has not answered yet.
 * @type {Set<HTMLInputElement>} */
const editing = new Set();

/** Of a slider's many values, only one is under way at a time.
 * @param {HTMLInputElement} slider
 * @param {number} value
 * @param {(value: number) => Promise<unknown>} change
 */
export function bindSlider(slider, value, change) {
  if (!editing.has(slider) && slider.valueAsNumber !== value) slider.valueAsNumber = value;
  slider.oninput = async () => {
    if (editing.has(slider)) return;
    editing.add(slider);
    for (let sent; slider.valueAsNumber !== sent; ) await change((sent = slider.valueAsNumber));
    editing.delete(slider);
  };
}

/** What is typed is sent on Enter, or on leaving the field. Escape drops it.
 * @param {HTMLInputElement} field
 * @param {string} text The host's value.
 * @param {(value: number) => Promise<unknown>} change
 * @param {(typed: string) => number} parse It gives NaN for what is no number.
 */
export function bindTyped(field, text, change, parse = Number) {
  if (!editing.has(field) && field.value !== text) {
    // Whoever has just come to the field can still type over it.
    const isSelected = document.activeElement === field && field.selectionStart !== field.selectionEnd;
    field.value = text;
    if (isSelected) field.select();
  }
  field.oninput = () => editing.add(field);
  const submit = async () => {
    if (!editing.has(field)) return;
    const typed = field.value;
    if (typed.trim() !== "" && Number.isNaN(parse(typed))) refuse(`“${typed}” is no number. Type one, such as -6.5.`);
    else if (typed.trim() !== "") await change(parse(typed));
    if (field.value === typed) editing.delete(field);
  };
  field.onchange = submit;
  field.onblur = () => editing.delete(field);
  field.onkeydown = (event) => {
    if (event.key !== "Escape") return;
    editing.delete(field);
    field.value = text;
  };
}
