// The third step: where the microphone goes next, where it has been, and what that has gained.

import { find, list, reveal, say } from "../host.js";
import { draw } from "../plot.js";
import { drawCloseUp, inWords } from "./close-up.js";
import { bindCheck, bindNumber, bindText, button, input, offer, select, showLevel, showMessages, showState } from "./fields.js";
import { drawFloor } from "./floor.js";
import { markers } from "./plan.js";
import { showResponses } from "./responses.js";
import { TOO_FEW, showScores } from "./scores.js";
import { ask, edit, failure } from "./state.js";

/** @typedef {import("./state.js").Setup} Setup */

const MOTIONS = {
  unmoved: "Move the microphone now",
  moving: "The microphone is moving",
  settling: "The microphone stands. Step away",
  unheard: "It is too noisy to hear whether the microphone stands. Wait for quiet, or press the button",
};

/** @param {Setup} setup */
function showInstruction({ plan, next, sound, motion, inputs_db }) {
  const [seat, isMeasuring] = [plan.seats.find((own) => own.id === next?.seat), sound.job === "measuring"];
  const verb = isMeasuring && !motion ? "Keep" : "Put";
  const where = seat && next ? `${verb} the microphone in ${seat.name}, ${inWords(seat, next.offset)}.` : "Add a seat to the plan first.";
  say("#instruction", plan.devices ? where : "Choose the devices first, in step 1.");
  showState("#motion", failure(sound, "measuring"), motion ? MOTIONS[motion] : isMeasuring ? "Be quiet, and keep away" : "");
  reveal("#measure", !isMeasuring);
  button("#measure").disabled = !plan.devices || !seat;
  reveal("#ready", isMeasuring);
  button("#ready").disabled = !motion;
  offer(select("#next-seat"), plan.seats.map(({ id, name }) => [id, name]));
  bindText(select("#next-seat"), String(seat?.id ?? ""), (id) => ask("seat", { seat: Number(id) }));
  bindNumber(input("#temperature"), plan.temperature_c, (degrees) => edit((plan) => (plan.temperature_c = degrees)));
  reveal("#microphone", isMeasuring);
  showLevel(find("#microphone", HTMLElement), inputs_db?.[0]);
}

/** @param {Setup} setup */
function showPositions({ plan, positions, next, places, poor_ratio_db }) {
  const used = positions.filter((own) => own.is_used && !own.misfit);
  list("close-ups", plan.seats, (figure, seat) => {
    drawCloseUp(figure, seat, used.filter((own) => own.seat === seat.id), next?.seat === seat.id ? next.offset : null);
  });
  const found = used.some((own) => own.found) ? `Blue dots are where the microphone was found${places.are_sure ? "" : ", not yet surely"}. ` : "";
  const aimed = used.some((own) => !own.found) ? "Grey dots have not been found, and are where the microphone was asked to be. " : "";
  say("#places-help", `Each seat from above, with lines 10 cm apart. ${found}${aimed}The cross is where one more position tells most. A few centimetres off do no harm.`);
  showMessages("#places-warnings", places.warnings);
  const head = next && (places.heads[next.seat] ?? plan.seats.find((own) => own.id === next.seat)?.position);
  drawFloor(find("#measure-floor", HTMLElement), plan.size, [
    ...markers(plan, false),
    ...used.flatMap(({ found }) => (found ? [{ kind: /** @type {const} */ ("found"), name: "", position: found }] : [])),
    ...(next && head ? [{ kind: /** @type {const} */ ("next"), name: "", position: head.map((metres, axis) => metres + next.offset[axis]) }] : []),
  ]);
  reveal("#position-list", positions.length);
  list("positions", positions, (row, { number, seat, is_used, misfit, found, ratios_db }) => {
    const [use, seats] = [find("input", HTMLInputElement, row), find("select", HTMLSelectElement, row)];
    say("b", String(number), row);
    [use.ariaLabel, seats.ariaLabel] = [`Use position ${number}`, `Seat of position ${number}`];
    bindCheck(use, is_used, (is_used) => ask("position", { number, seat, is_used }));
    offer(seats, plan.seats.map(({ id, name }) => [id, name]));
    bindText(seats, String(seat), (id) => ask("position", { number, seat: Number(id), is_used }));
    const worst_db = Math.min(...ratios_db);
    const noise = `${worst_db < poor_ratio_db ? "only " : ""}${worst_db} dB over the noise`;
    say("span", misfit ? `Not used: ${misfit}` : [found?.map((metres) => metres.toFixed(2)).join(", "), noise].filter(Boolean).join("; "), row);
  });
}

let drawnGrowth = "";

/** @param {Setup} setup */
function showGrowth({ growth, measured, numerics, plan, has_enough_positions }) {
  const isBusy = numerics.job === "assessing";
  const waiting = isBusy && has_enough_positions ? "Designing the filters…" : TOO_FEW;
  const prediction = Object.keys(growth).length > 0 && has_enough_positions ? measured : null;
  showState("#assessment-state", failure(numerics, "assessing"), prediction ? "" : waiting);
  showScores("#measured", prediction, isBusy);
  const x = Object.keys(growth).map(Number);
  const series = plan.seats.map(({ name }) => ({ name, x, y: x.map((count) => (Object.hasOwn(growth[count], name) ? growth[count][name] : null)) }));
  for (const part of ["#growth", "#growth-help"]) reveal(part, x.length > 1);
  if (x.length < 2 || drawnGrowth === JSON.stringify(series)) return;
  drawnGrowth = JSON.stringify(series);
  draw(find("#growth", HTMLElement), { labels: ["positions measured", "speech contrast, dB"], isLogarithmic: false, series });
}

/** @param {import("./state.js").Status} status */
export function showMeasuring({ setup }) {
  showInstruction(setup);
  showPositions(setup);
  showGrowth(setup);
  showResponses(setup);
}

button("#measure").onclick = () => ask("measure");
button("#ready").onclick = () => ask("ready");
