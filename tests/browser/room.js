// A room on the JACK server, with one microphone that can be moved. Its responses come from image sources that are
// worked out here, and a second soundzone convolves with them.

import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { inFolder, serve, write } from "./rig.js";

const SPEED = 343;
const KERNEL = 12;

/** In a shoebox of `size`, whose walls reflect this share of the amplitude. */
export function response({ size, reflection, rate, length }, from, to) {
  const taps = new Float32Array(length);
  const reach = ((length - KERNEL) / rate) * SPEED;
  const [xs, ys, zs] = size.map((side, axis) => {
    const most = Math.ceil(reach / side);
    return Array.from({ length: 2 * most + 1 }, (_, index) => index - most)
      .map((order) => [order * side + (order % 2 ? side - from[axis] : from[axis]) - to[axis], Math.abs(order)]);
  });
  for (const [x, a] of xs) for (const [y, b] of ys) for (const [z, c] of zs) {
    const metres = Math.hypot(x, y, z);
    if (metres > reach) continue;
    const [time, gain] = [(metres / SPEED) * rate, reflection ** (a + b + c) / (4 * Math.PI * metres)];
    for (let tap = Math.ceil(time - KERNEL); tap < time + KERNEL; tap += 1) {
      const turn = Math.PI * (tap - time);
      taps[tap] += gain * (turn ? Math.sin(turn) / turn : 1) * Math.cos(turn / KERNEL / 2) ** 2;
    }
  }
  return taps;
}

function writeFilters(name, rate, rows) {
  const [header, bytes] = [Buffer.alloc(44), rows.length * rows[0].byteLength];
  header.write("RIFF....WAVEfmt ");
  [16, 3 + (1 << 16), rate, 4 * rate, 4 + (32 << 16), 0, bytes].forEach((word, index) => header.writeUInt32LE(word, 16 + 4 * index));
  header.writeUInt32LE(36 + bytes, 4);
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
export async function startRoom(box, loudspeakers, place) {
  const put = (place, gains = []) => writeFilters("air.wav", box.rate, loudspeakers.map((own, index) => response(box, own, place).map((tap) => 4 * (gains[index] ?? 1) * tap)));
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
