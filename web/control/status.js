// The types of what the host sends. docs/control.md says what each field means.

/**
 * @typedef {{ name: string, gain_db: number, muted: boolean }} Fader
 * @typedef {{ delay_ms: number, is_tuned: boolean, programs: { zone: string, dark_weight: number | null }[] }} Settings
 * @typedef {{ name: string, program?: string | null, peak_db: number }} Channel
 * @typedef {{ inputs: Channel[], outputs: Channel[], load: number, xruns: number, dropouts: number }} Meters
 * @typedef {{ zone: string, above_db: number | null }} Seat
 * @typedef {{ version: number, preset: string, is_current: boolean, programs: number, octaves_hz: number[], map: import("./listeners.js").Frame | null }} Plots
 *
 * @typedef {object} Status
 * @property {string[]} presets
 * @property {number} playing
 * @property {number} wanted
 * @property {boolean | null} bypass
 * @property {Fader} master
 * @property {Fader[]} programs
 * @property {Settings | null} settings
 * @property {{ preset: number, stage: string, fraction: number } | null} designing
 * @property {Meters | null} meters
 * @property {string | null} error
 * @property {import("./files.js").Played[]} files
 * @property {Seat[]} seats
 * @property {import("./listeners.js").Listener[]} listeners
 * @property {import("./listeners.js").Thermometer | null} thermometer
 * @property {Plots | null} plots
 * @property {string | null} plots_error
 *
 * @typedef {object} Speech
 * @property {number} contrast
 * @property {number} unprocessed
 * @property {number} wanted
 * @property {string} scored_at
 * @property {{ hz: number, contrast: number, unprocessed: number }[]} octaves
 * @property {{ metres: number, contrast: number }[]} leaning
 * @property {string[]} advice
 *
 * @typedef {"contrast" | "error" | "effort"} Score
 * @typedef {Record<Score, (number | null)[]>} Scores
 * @typedef {{ zone: string, dark_weight: number | null, speech: Speech | null, hz: number[], designed: Scores, unprocessed: Scores }} Program
 * @typedef {{ preset: string, delay_ms: number, temperature_c: number, listeners: object[], programs: Program[] }} Design
 * @typedef {{ version: number, now: Design, before: Design | null }} Curves
 */

export {};
