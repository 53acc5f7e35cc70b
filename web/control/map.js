// The floor map, which the host draws.

import { address, find, list, setText } from "../host.js";

const FIRST_OCTAVE_HZ = 250;
const image = find("#map", HTMLImageElement);
const program = find("#map-program", HTMLSelectElement);
const octave = find("#map-octave", HTMLSelectElement);

/** The version of the picture that has come. */
let loaded = -1;

export function forgetMap() {
  image.removeAttribute("src");
  loaded = -1;
}

/** Says whether the picture on the page is of these plots.
 * @param {import("./status.js").Plots} plots
 * @param {string[]} zones Each program's.
 * @param {boolean} isBypassed
 * @param {() => void} again It is called once the picture has come, or another is chosen.
 */
export function showMap({ version, octaves_hz, programs }, zones, isBypassed, again) {
  const isFirst = octave.length === 0;
  list("map-program", zones.slice(0, programs), setText);
  list("map-octave", octaves_hz.map((hz) => `${hz} Hz`), setText);
  if (octaves_hz.length === 0) return false;
  if (isFirst) octave.selectedIndex = Math.max(octaves_hz.indexOf(FIRST_OCTAVE_HZ), 0);
  const choice = { program: program.selectedIndex + 1, octave_hz: octaves_hz[octave.selectedIndex], bypass: Number(isBypassed), version };
  const source = address("map.svg", Object.fromEntries(Object.entries(choice).map(([key, value]) => [key, String(value)])));
  program.onchange = octave.onchange = again;
  if (image.getAttribute("src") !== source) {
    image.onload = () => {
      loaded = version;
      again();
    };
    // The next status asks again.
    image.onerror = forgetMap;
    image.src = source;
  }
  return loaded === version;
}
