// The last step: what each seat hears, and playing it.

import { find, list, reveal, say, send } from "../host.js";
import { describe } from "./devices.js";
import { bindCheck, bindNumber, bindText, button, input, offer, showState } from "./fields.js";
import { TOO_FEW, showScores } from "./scores.js";
import { ask, edit, failure } from "./state.js";
import { showVerification } from "./verify.js";

/** @typedef {import("./state.js").Setup} Setup */

/**
 * @param {HTMLElement} row
 * @param {Setup} setup
 * @param {number} index
 */
function showFeed(row, { plan, offered }, index) {
  const { feed } = plan.seats[index];
  const devices = (offered ?? []).filter((own) => own.host === plan.devices?.host && own.inputs !== 0);
  const change = (/** @type {import("./state.js").Feed} */ feed) => edit((plan) => (plan.seats[index].feed = feed));
  bindText(find(".kind", HTMLSelectElement, row), feed.kind, (kind) => change({ kind, ...{ file: { path: "" }, device: { name: "" } }[kind] }));
  find(".path", HTMLElement, row).hidden = feed.kind !== "file";
  bindText(find(".path input", HTMLInputElement, row), feed.path ?? "", (path) => change({ kind: "file", path }));
  find(".device", HTMLElement, row).hidden = feed.kind !== "device";
  const device = find(".device select", HTMLSelectElement, row);
  offer(device, [["", "Choose one"], ...devices.map((own) => /** @type {[string, string]} */ ([own.name, describe(own, "inputs")]))]);
  bindText(device, feed.name ?? "", (name) => change({ kind: "device", name }));
}

/**
 * @param {HTMLElement} row
 * @param {Setup} setup
 * @param {number} index
 */
function showPair(row, { plan, measured }, index) {
  const { name, inputs } = plan.seats[index];
  const designed = measured?.programs.find(({ zone }) => zone === name)?.inputs ?? [];
  const channels = [0, 1].map((side) => inputs[side] ?? plan.loudspeakers.find((own) => own.name === designed[side])?.channel);
  [".left", ".right"].forEach((selector, side) => {
    const field = find(selector, HTMLSelectElement, row);
    offer(field, plan.loudspeakers.map((own) => [own.channel, own.name]));
    field.disabled = channels[1 - side] === undefined;
    bindText(field, String(channels[side] ?? ""), (value) => edit((plan) => {
      const chosen = Number(value);
      // Choosing the other side's loudspeaker swaps the two.
      plan.seats[index].inputs = channels.map((own, each) => (each === side ? chosen : own === chosen ? channels[side] : own) ?? chosen);
    }));
  });
}

/** @param {import("./state.js").Status} status */
export function showPlaying({ setup, master, bypass, meters }) {
  const { plan, sound, numerics, measured, command, folder } = setup;
  list("programs", plan.seats, (row, seat, index) => {
    say("legend", seat.name, row);
    showFeed(row, setup, index);
    showPair(row, setup, index);
  });
  bindNumber(input("#delay"), plan.delay_ms, (delay_ms) => edit((plan) => (plan.delay_ms = delay_ms)));
  bindCheck(input("#has-listeners"), plan.has_listeners, (hasListeners) => edit((plan) => (plan.has_listeners = hasListeners)));
  say("#promise-state", setup.has_enough_positions ? "" : `${TOO_FEW}.`);
  showScores("#promised", setup.has_enough_positions ? measured : null, numerics.job === "assessing");
  say("#files", measured ? `The room is in ${folder}/room, and the preset is ${folder}/zones.toml. You may edit both.` : "");

  const isPlaying = sound.job === "playing";
  const unready = numerics.job === "assessing" ? "Designing the filters…" : "Measure a position in each seat first, in step 3";
  const usual = isPlaying ? (meters ? "The zones are playing" : "Starting…") : measured ? "" : unready;
  showState("#play-state", failure(sound, "playing") ?? failure(numerics, "assessing"), usual);
  reveal("#play", !isPlaying);
  button("#play").disabled = !measured;
  reveal("#playing", isPlaying && master);
  if (master) {
    bindNumber(input("#volume"), master.gain_db, (gain_db) => send("gain", { gain_db }));
    say("#volume-text", `${master.gain_db} dB`.replace("-", "−"));
    bindCheck(input("#bypass"), bypass ?? false, (bypass) => send("bypass", { bypass }));
  }
  say("#command", command ?? "");
  showVerification(setup);
}

button("#play").onclick = () => ask("play");
find("#live", HTMLAnchorElement).href = `/control.html${location.search}`;
