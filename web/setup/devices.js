// The first step: the devices, the microphone's input, and each output's loudspeaker.

import { find, list, reveal, say, setText } from "../host.js";
import { bindCheck, bindNumber, bindText, button, input, offer, select, sentence, showLevel } from "./fields.js";
import { addLoudspeaker } from "./plan.js";
import { ask, edit, failure } from "./state.js";

/** A plugin such as ALSA's default takes any number of channels, so these are opened until the user says otherwise. */
const USUAL = { outputs: 8, inputs: 2 };
const MOST_CHANNELS = 128;

/**
 * @param {import("./state.js").Offered} device
 * @param {"outputs" | "inputs"} side
 */
const channels = (device, side) => Math.min(device[side] ?? USUAL[side], MOST_CHANNELS);

/**
 * @param {import("./state.js").Offered} device
 * @param {"outputs" | "inputs"} side
 */
export function describe(device, side) {
  const count = device[side] === null ? "" : `, ${device[side]} ${device[side] === 1 ? side.slice(0, -1) : side}`;
  return `${device.name} (${[device.host, device.description].filter(Boolean).join(", ")}${count})`;
}

/** @param {(plan: import("./state.js").Plan) => unknown} change */
async function editAndMonitor(change) {
  if ((await edit(change)) && select("#output").value) await ask("monitor");
}

/** @param {import("./state.js").Setup} setup */
function showChoices({ offered, plan: { devices }, sound }) {
  const [outputs, inputs] = /** @type {const} */ (["outputs", "inputs"]).map((side) => (offered ?? []).filter((own) => own[side] !== 0));
  const key = (/** @type {string} */ host, /** @type {string} */ name) => JSON.stringify([host, name]);
  /** A device that was chosen stays in its list while it is absent.
   * @type {(all: import("./state.js").Offered[], side: "outputs" | "inputs", chosen?: string) => [string, string][]} */
  const options = (all, side, chosen) => {
    /** @type {[string, string][]} */
    const found = all.map((own) => [key(own.host, own.name), describe(own, side)]);
    const own = devices && chosen !== undefined ? key(devices.host, chosen) : null;
    return own && found.every(([value]) => value !== own) ? [[own, `${chosen} (not found)`], ...found] : found;
  };
  offer(select("#output"), [["", "None"], ...options(outputs, "outputs", devices?.output)]);
  offer(select("#input"), options(inputs.filter((own) => own.host === devices?.host), "inputs", devices?.input));
  select("#input").disabled = !devices;
  bindText(select("#output"), devices ? key(devices.host, devices.output) : "", (value) => editAndMonitor((plan) => {
    const output = outputs.find((own) => key(own.host, own.name) === value);
    if (!output) return (plan.devices = null);
    const near = inputs.filter((own) => own.host === output.host);
    const earlier = plan.devices?.host === output.host ? plan.devices : null;
    const capture = near.find((own) => own.name === output.name) ?? near[0] ?? { ...output, inputs: null };
    const microphone = { input: capture.name, inputs: channels(capture, "inputs"), microphone: 1 };
    plan.devices = { ...microphone, ...earlier, host: output.host, output: output.name, outputs: channels(output, "outputs") };
  }));
  bindText(select("#input"), devices ? key(devices.host, devices.input) : "", (value) => editAndMonitor((plan) => {
    const capture = inputs.find((own) => key(own.host, own.name) === value);
    if (capture && plan.devices) Object.assign(plan.devices, { input: capture.name, inputs: channels(capture, "inputs"), microphone: 1 });
  }));
  const [help, trouble] = [find("#devices-help", HTMLElement), failure(sound, "listing", "monitoring")];
  help.classList.toggle("failed", trouble !== null);
  help.classList.toggle("state", trouble !== null);
  const none = offered && outputs.length === 0 ? "No device was found. Plug it in, close other programs that use it, and look again." : "";
  setText(help, trouble ? sentence(trouble) : none);
}

/**
 * @param {import("./state.js").Setup} setup
 * @param {import("./state.js").Devices} devices
 */
function showInputs({ inputs_db, sound, calibration }, devices) {
  const levels_db = sound.job === "monitoring" ? inputs_db : null;
  list("input-meters", Array.from({ length: devices.inputs }), (row, _, index) => {
    say("span span", `Input ${index + 1}`, row);
    find("meter", HTMLElement, row).ariaLabel = `Level of input ${index + 1}`;
    const choose = () => editAndMonitor((plan) => plan.devices && (plan.devices.microphone = index + 1));
    bindCheck(find("input", HTMLInputElement, row), devices.microphone === index + 1, choose);
    showLevel(row, levels_db?.[index]);
  });
  reveal("#monitor", sound.job !== "monitoring");
  reveal("#no-calibration", calibration);
  const without = "If the microphone came with a calibration file, choose it here. The zones work without one too.";
  say("#calibration-help", calibration ? `The responses are corrected by ${calibration}.` : without);
}

/**
 * @param {import("./state.js").Setup} setup
 * @param {import("./state.js").Devices} devices
 */
function showOutputs({ plan, sounding, heard_db }, devices) {
  const all = Array.from({ length: devices.outputs }, (_, index) => index + 1);
  const beyond = plan.loudspeakers.map((own) => own.channel).filter((channel) => channel > devices.outputs);
  list("channels", [...all, ...beyond], (row, channel) => {
    const [hear, name] = [find("button", HTMLButtonElement, row), find("input", HTMLInputElement, row)];
    setText(hear, `▶ ${channel}`);
    Object.assign(hear, { ariaLabel: `Hear output ${channel}`, ariaPressed: String(sounding === channel), disabled: channel > devices.outputs });
    hear.onclick = () => ask("sound", { channel });
    name.ariaLabel = `Name of output ${channel}`;
    bindText(name, plan.loudspeakers.find((own) => own.channel === channel)?.name ?? "", (text) => edit((plan) => {
      const loudspeaker = plan.loudspeakers.find((own) => own.channel === channel);
      // A name that the plan has already says where that loudspeaker is plugged in, so the two change channels.
      const named = plan.loudspeakers.find((own) => own.name === text);
      if (!text) plan.loudspeakers = plan.loudspeakers.filter((own) => own !== loudspeaker);
      else if (named && loudspeaker) [loudspeaker.channel, named.channel] = [named.channel, channel];
      else if (named) named.channel = channel;
      else if (loudspeaker) loudspeaker.name = text;
      else addLoudspeaker(plan, channel, text);
      plan.loudspeakers.sort((a, b) => a.channel - b.channel);
    }));
    find("meter", HTMLElement, row).ariaLabel = `What the microphone heard of output ${channel}`;
    showLevel(row, heard_db[channel]);
    if (channel > devices.outputs) say("output", "no output", row);
  });
}

/** @param {import("./state.js").Status} status */
export function showDevices({ setup }) {
  const { devices, level_db } = setup.plan;
  showChoices(setup);
  document.querySelectorAll(".with-devices").forEach((part) => part.toggleAttribute("hidden", !devices));
  if (!devices) return;
  bindNumber(input("#outputs"), devices.outputs, (outputs) => editAndMonitor((plan) => plan.devices && (plan.devices.outputs = outputs)));
  bindNumber(input("#inputs"), devices.inputs, (inputs) => editAndMonitor((plan) => {
    if (plan.devices) Object.assign(plan.devices, { inputs, microphone: Math.min(plan.devices.microphone, inputs) });
  }));
  bindNumber(input("#level"), level_db, (value) => edit((plan) => (plan.level_db = value)));
  showInputs(setup, devices);
  showOutputs(setup, devices);
}

/** A file from Windows may be in UTF-16.
 * @param {File} file
 */
async function readText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  return new TextDecoder(encoding).decode(bytes);
}

button("#look").onclick = () => ask("devices");
button("#monitor").onclick = () => ask("monitor");
button("#no-calibration").onclick = () => ask("calibration", { name: "" });
input("#calibration").onchange = async () => {
  const file = input("#calibration").files?.[0];
  if (file) await ask("calibration", { name: file.name, text: await readText(file) });
  input("#calibration").value = "";
};
