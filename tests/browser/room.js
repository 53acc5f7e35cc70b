// A room on the JACK server, with one microphone that can be moved. Its responses come from image sources that are
// worked out here, and a second soundzone convolves with them.

import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { inFolder, serve, write } from "./rig.js";

export const RATE = 16000;
const TAPS = 2400;
const SPEED = 343;
const REFLECTION = 0.62;
const KERNEL = 12;

/** In a shoebox of `size`. */
export function response(size, from, to) {
  const taps = new Float32Array(TAPS);
  const reach = ((TAPS - KERNEL) / RATE) * SPEED;
  const [xs, ys, zs] = size.map((length, axis) => {
    const most = Math.ceil(reach / length);
    return Array.from({ length: 2 * most + 1 }, (_, index) => index - most)
      .map((order) => [order * length + (order % 2 ? length - from[axis] : from[axis]) - to[axis], Math.abs(order)]);
  });
  for (const [x, a] of xs) for (const [y, b] of ys) for (const [z, c] of zs) {
    const metres = Math.hypot(x, y, z);
    if (metres > reach) continue;
    const [time, gain] = [(metres / SPEED) * RATE, REFLECTION ** (a + b + c) / (4 * Math.PI * metres)];
    for (let tap = Math.ceil(time - KERNEL); tap < time + KERNEL; tap += 1) {
      const turn = Math.PI * (tap - time);
      taps[tap] += gain * (turn ? Math.sin(turn) / turn : 1) * Math.cos(turn / KERNEL / 2) ** 2;
    }
  }
  return taps;
}

function writeFilters(name, rows) {
  const header = Buffer.alloc(44);
  header.write("RIFF....WAVEfmt ");
  [16, 3 + (1 << 16), RATE, 4 * RATE, 4 + (32 << 16), 0, 4 * TAPS * rows.length].forEach((word, index) => header.writeUInt32LE(word, 16 + 4 * index));
  header.writeUInt32LE(36 + 4 * TAPS * rows.length, 4);
  header.write("data", 36);
  write("partial", Buffer.concat([header, ...rows.map((row) => Buffer.from(row.buffer))]));
  fs.renameSync(inFolder("partial"), inFolder(name));
}

/** The rows of a float WAV file. */
export function readChannels(name) {
  const bytes = fs.readFileSync(inFolder(name));
  const [channels, start] = [bytes.readUInt16LE(bytes.indexOf("fmt ") + 10), bytes.indexOf("data") + 8];
  const length = bytes.readUInt32LE(start - 4) / 4 / channels;
  return Array.from({ length: channels }, (_, channel) => Float32Array.from({ length }, (_, frame) => bytes.readFloatLE(start + 4 * (frame * channels + channel))));
}

/** Its JACK clients are `name`_in, for the loudspeakers, and `name`_out, for the microphone. */
export async function startRoom(size, loudspeakers, place) {
  const put = (place, gains = []) => writeFilters("air.wav", loudspeakers.map((own, index) => response(size, own, place).map((tap) => 4 * (gains[index] ?? 1) * tap)));
  put(place);
  const { child, url, name } = await serve("run", "air.wav", "--inputs", String(loudspeakers.length), "--no-connect", "--no-limiter", "--web", "0");
  let printed = "";
  for (const output of [child.stdout, child.stderr]) output.on("data", (text) => (printed += text));
  const meters = async () => (await (await fetch(`${url}api/status`)).json()).meters;
  while (!(await meters())) await sleep(20);
  return {
    name,
    /** The loudspeakers' peak, in dBFS. */
    level: async () => (await meters()).input_db,
    async move(place, gains) {
      printed = "";
      put(place, gains);
      while (!printed.includes("Playing")) await sleep(20);
    },
  };
}
