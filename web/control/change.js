// Sets a design beside the one before it.

/** @typedef {import("./status.js").Curves} Curves */

/** A program is compared only with one of the same number and zone.
 * @param {Curves} curves
 * @param {number} index
 */
export function programBefore({ now, before }, index) {
  const program = before?.programs[index];
  return program?.zone === now.programs[index].zone ? program : undefined;
}

/** What differs from the design before, in words.
 * @param {Curves} curves
 */
export function describeChange(curves) {
  const { now, before } = curves;
  if (!before) return "";
  if (before.preset !== now.preset) return `Switched from ${before.preset}.`;
  /** @type {(name: string, from: number | null | undefined, to: number | null, unit: string) => string[]} */
  const moved = (name, from, to, unit) => (typeof from === "number" && to !== null && from !== to ? [`${name} from ${from} to ${to}${unit}`] : []);
  const changes = [
    ...now.programs.flatMap((own, index) => moved(`the dark weight for ${own.zone}`, programBefore(curves, index)?.dark_weight, own.dark_weight, "")),
    ...moved("the delay", before.delay_ms, now.delay_ms, " ms"),
    ...moved("the air", before.temperature_c, now.temperature_c, " °C"),
    ...(JSON.stringify(before.listeners) === JSON.stringify(now.listeners) ? [] : ["the listeners' poses"]),
  ];
  return changes.length > 0 ? `Changed: ${changes.join("; ")}.` : `Before: the last design of ${now.preset}.`;
}
