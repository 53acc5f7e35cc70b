// The predicted level on the floor of the plan.

import { address, find, reveal } from "../host.js";
import { input, offer, select } from "./fields.js";
import { refresh } from "./state.js";

/**
 * @typedef {object} LevelMap
 * @property {number[]} corner
 * @property {number} cell
 * @property {number[]} counts
 * @property {number[]} octaves_hz
 * @property {(number | null)[][][][]} levels In dB, by design or unprocessed, program, octave and cell.
 */

const RANGE_DB = [-36, 12];
const FIRST_OCTAVE_HZ = 250;
/** Five colours of viridis, the scale of every map. */
const COLOURS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const PIXELS_IN_CELL = 8;

/** @type {{ version: number, map: LevelMap | null }} */
let fetched = { version: 0, map: null };

/** @param {(number | null)[]} levels_db */
function pixels(levels_db) {
  return new Uint8ClampedArray(levels_db.flatMap((level_db) => {
    if (level_db === null) return [0, 0, 0, 0];
    const along = Math.min(Math.max((level_db - RANGE_DB[0]) / (RANGE_DB[1] - RANGE_DB[0]), 0), 0.999) * (COLOURS.length - 1);
    const [low, high] = COLOURS.slice(Math.floor(along));
    return [...low.map((value, part) => value + (along % 1) * (high[part] - value)), 255];
  }));
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {number[]} size
 * @param {LevelMap} map
 * @param {(number | null)[]} levels_db
 */
function paint(canvas, size, { corner, cell, counts }, levels_db) {
  const cells = new OffscreenCanvas(counts[0], counts[1]);
  cells.getContext("2d")?.putImageData(new ImageData(pixels(levels_db), counts[0]), 0, 0);
  const scale = PIXELS_IN_CELL / cell;
  [canvas.width, canvas.height] = size.map((metres) => Math.min(metres * scale, 4000));
  const context = canvas.getContext("2d");
  context?.setTransform(canvas.width / size[0], 0, 0, -canvas.height / size[1], 0, canvas.height);
  context?.drawImage(cells, corner[0], corner[1], counts[0] * cell, counts[1] * cell);
}

/** @param {number} version */
async function load(version) {
  fetched = { ...fetched, version };
  const map = await fetch(address("setup/map")).then((response) => (response.ok ? response.json() : null), () => null);
  if (fetched.version === version) fetched = { version, map };
  refresh();
}

/**
 * @param {HTMLElement} floor
 * @param {import("./state.js").Setup} setup
 */
export function showMap(floor, { simulated, plan, numerics }) {
  if (simulated && simulated.version !== fetched.version) load(simulated.version);
  const [map, canvas] = [simulated && fetched.map?.counts[0] ? fetched.map : null, find("canvas", HTMLCanvasElement, floor)];
  floor.classList.toggle("outdated", numerics.job === "simulating");
  for (const part of ["#map-choices", "#map-scale"]) reveal(part, map);
  canvas.hidden = !map;
  if (!map || !simulated) return;
  const [program, octave] = [select("#map-program"), select("#map-octave")];
  const isFirst = octave.length === 0;
  offer(program, simulated.programs.map(({ zone }, index) => [index, `${zone}'s program`]));
  offer(octave, map.octaves_hz.map((hz) => [hz, `${hz} Hz`]));
  if (isFirst) octave.selectedIndex = Math.max(map.octaves_hz.indexOf(FIRST_OCTAVE_HZ), 0);
  const levels_db = map.levels[Number(input("#map-unprocessed").checked)]?.[program.selectedIndex]?.[octave.selectedIndex];
  if (levels_db && painted.get(canvas) !== levels_db) paint(canvas, plan.size.slice(0, 2), map, levels_db);
  painted.set(canvas, levels_db);
}

/** @type {WeakMap<HTMLCanvasElement, (number | null)[]>} */
const painted = new WeakMap();

find("#map-choices", HTMLElement).onchange = refresh;
const scale = Array.from({ length: RANGE_DB[1] - RANGE_DB[0] }, (_, index) => RANGE_DB[0] + index);
find("#map-scale canvas", HTMLCanvasElement).getContext("2d")?.putImageData(new ImageData(pixels(scale), scale.length), 0, 0);
