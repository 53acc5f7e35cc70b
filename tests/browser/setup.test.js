// `soundzone setup`, from an empty folder to playing zones. The tests build on each other.

import assert from "node:assert/strict";
import fs from "node:fs";
import http from "node:http";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { commandsOf, run } from "./manual.js";
import { DESKTOP, PHONE, command, fits, inFolder, leastContrast, open, read, restartServer, serve, stop, write } from "./rig.js";
import { readChannels, response, startRoom } from "./room.js";

const BOX = { size: [5, 4, 2.5], reflection: 0.62, rate: 16000, length: 2400 };
const NAMES = ["L", "R", "<b>back</b>", "L2", "R2", 'the "tall" one'];
const TAPED = [[0.9, 2.7, 1.2], [1.9, 2.7, 0.8], [1.2, 1.1, 1.7], [4.5, 2.5, 0.9], [4.5, 1.5, 1.3], [3.3, 1.3, 1.9]];
const SEATS = { sofa: [1.4, 1.9, 1.1], desk: [3.7, 2, 1.15] };
/** Neither a tape nor a hand is exact. */
const off = (place, metres, seed) => place.map((own, axis) => own + metres * Math.sin(7 * seed + 2.3 * axis));
const LOUDSPEAKERS = TAPED.map((place, index) => off(place, 0.012, index));
/** The seats were only dragged to about their places. */
const HEADS = { sofa: [1.48, 1.85, 1.1], desk: [3.7, 2.07, 1.1] };

// A synchronous server loses no sample on a busy machine.
await restartServer(`-S -t 20000 -d dummy -r ${BOX.rate} -p 512`);
const room = await startRoom(BOX, LOUDSPEAKERS, SEATS.sofa);
const [[, ...start], ...later] = commandsOf("docs/tutorial.md");
let host = await serve(...start, "--web", "0");
const { page, faults } = await open(host.url, DESKTOP);
// Designs run at the lowest priority, so they wait for the Rust tests that run beside this one.
const PATIENCE_MS = 1_500_000;
page.setDefaultTimeout(PATIENCE_MS);

const status = async () => (await (await fetch(`${host.url}api/status`)).json()).setup;
const post = (route, body) => fetch(`${host.url}api/setup/${route}`, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
const press = (name) => page.getByRole("button", { name, exact: true }).click();
const field = (label) => page.getByLabel(label, { exact: true });
const shows = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
const apart = (a, b) => Math.hypot(...a.map((own, axis) => own - b[axis]));

async function until(holds) {
  for (let waited = 0; waited < PATIENCE_MS; waited += 50) {
    const setup = await status();
    if (await holds(setup)) return setup;
    assert.equal(setup.sound.failure, null);
    await sleep(50);
  }
  assert.fail(`${holds} never held: ${JSON.stringify(await status())}`);
}

async function type(label, value) {
  await field(label).fill(String(value));
  await field(label).press("Tab");
}

/** The step must fit both screens, in both colours, with the stop button in view. */
async function look(name) {
  for (const [size, viewport] of Object.entries({ phone: PHONE, desktop: DESKTOP })) {
    await page.setViewportSize(viewport);
    await page.waitForFunction(() => [...document.querySelectorAll(".plot .main-svg")].every((own) => !own.checkVisibility() || own.clientWidth <= innerWidth));
    assert.ok(await fits(page, `setup-${name}-${size}`), `${name} overflows a ${size}`);
    await page.locator(".content").evaluate((own) => own.scrollTo(0, own.scrollHeight));
    const box = await page.locator("#stop").boundingBox();
    assert.ok(box.y >= 0 && box.x + box.width <= viewport.width);
  }
  assert.ok((await leastContrast(page)) >= 4.5);
  assert.deepEqual(faults, []);
}

test("another site's request starts no sound, and no request names a file to write", async () => {
  const from = (headers) => new Promise((resolve) => {
    http.request(`${host.url}api/setup/measure`, { method: "POST", headers: { "Content-Type": "application/json", ...headers } }, (answer) => resolve(answer.resume().statusCode)).end("{}");
  });
  assert.deepEqual([await from({ Origin: "http://other.example" }), await from({ Host: "other.example" }), await from({ "Content-Type": "text/plain" })], [403, 403, 415]);
  assert.equal((await fetch(`${host.url}api/setup/measure`)).status, 404);
  const refusals = [["edited", { file: "../preset.toml", replace: true }], ["edit", { size: [5, 4] }], ["edit", { sise: 1 }], ["edit", { level_db: 6 }], ["play", {}], ["sound", { channel: 1 }]];
  for (const [route, body] of refusals) assert.equal((await post(route, body)).status, 400, route);
  assert.ok(fs.existsSync(inFolder("preset.toml")) && !fs.existsSync(inFolder("my-zones/setup.json")) && (await room.level()) === -99);
  assert.throws(() => command("setup", "my-zones", "--web", "0"), /another `soundzone setup` has it open/);
});

test("the devices are chosen, and each output is heard and named", async () => {
  await page.locator("#output").selectOption({ label: `${room.name}_in (jack, 6 outputs)` });
  await page.locator("#input").selectOption({ label: `${room.name}_out (jack, 1 input)` });
  await until(({ plan, inputs_db }) => plan.devices.input === `${room.name}_out` && inputs_db);
  await press("Hear output 3");
  await shows(".channel:nth-child(3) output", /−[1-4]\d dBFS/);
  for (const number of [8, 7]) {
    await type(`Name of output ${number}`, "");
    await field(`Name of output ${number}`).waitFor({ state: "detached" });
  }
  await type("Name of output 3", "L");
  await until(({ plan }) => plan.loudspeakers.map((own) => own.name).join() === "SL,R,L,SR,L2,R2");
  for (const [index, name] of NAMES.entries()) {
    await type(`Name of output ${index + 1}`, name);
    await until(({ plan }) => plan.loudspeakers[index].name === name);
  }
  await page.locator("#calibration").setInputFiles({ name: "microphone.txt", mimeType: "text/plain", buffer: Buffer.from("20 loud\n") });
  await shows("#refusal", "microphone.txt: it holds no curve");
  await page.locator("#calibration").setInputFiles({ name: "microphone.txt", mimeType: "text/plain", buffer: Buffer.from("\ufeff20\t12.04\r\n20000\t12.04", "utf16le") });
  await shows("#calibration-help", "corrected by microphone.txt");
  assert.deepEqual((await status()).plan.loudspeakers.map((own) => own.name), NAMES);
  await look("devices");
});

test("the plan is typed and dragged, and is predicted and heard", async () => {
  await press("Next: draw the plan");
  for (const [label, value] of Object.entries({ "Width x": 5, "Depth y": 4, "Height z": 2.5, "Reverberation, s": 0.15 })) await type(label, value);
  await shows("#simulation-state", "is outside the room");
  await type("Name of seat 2", "sofa");
  await shows("#refusal", 'another seat is called "sofa"');
  await page.locator(".content").evaluate((own) => own.scrollTo(0, 0));
  const floor = await page.locator("#plan-floor").boundingBox();
  await field("Move sofa").hover();
  await page.mouse.down();
  await page.mouse.move(floor.x + floor.width / 2, floor.y + floor.height / 4, { steps: 3 });
  await page.mouse.up();
  const dragged = (await until(({ plan }) => apart(plan.seats[0].position, [2.5, 3, 1.1]) < 0.03)).plan.seats[0].position;
  await field("Move sofa").press("ArrowLeft");
  await until(({ plan }) => Math.abs(plan.seats[0].position[0] - dragged[0] + 0.05) < 1e-9);
  for (const [name, place] of [...NAMES.map((name, index) => [name, TAPED[index]]), ...Object.entries(SEATS)]) {
    for (const [axis, metres] of place.entries()) await type(`${"xyz"[axis]} of ${name}`, metres);
  }
  const { simulated } = await until(({ plan, simulated, numerics }) => apart(plan.seats[1].position, SEATS.desk) === 0 && simulated && !numerics.job);
  const printed = JSON.parse(command("design", "my-zones/plan.toml", "-o", "filters.wav", "--json"));
  assert.deepEqual(simulated.programs.map((own) => own.inputs), [["L", "R"], ["L2", "R2"]]);
  await shows("#simulated b", `sofa: ${printed.programs[0].speech.contrast.toFixed(1)} dB`);
  await page.locator("#plan-floor canvas").waitFor();

  await press("Listen in sofa");
  await page.locator('#listen [aria-pressed="true"][aria-busy="false"]').waitFor();
  const heard = await Promise.all([0, 1].map(async (zones) => Buffer.from(await (await fetch(`${host.url}api/setup/heard.wav?zones=${zones}`)).arrayBuffer())));
  assert.ok(heard[0].length === heard[1].length && heard[0].length > 4e6 && !heard[0].equals(heard[1]));
  await look("plan");
  await press("Stop");
  await page.locator('#listen [aria-pressed="true"]').waitFor({ state: "detached" });
});

const visited = [];

test("one person measures, and the microphone is found", async () => {
  await press("Next: measure");
  await shows("#instruction", /Put the microphone in sofa, .* the middle of the head/);
  const follow = async () => {
    const { seat, offset } = (await status()).next;
    visited.push(off(Object.values(HEADS)[seat - 1].map((metres, axis) => metres + offset[axis]), 0.012, visited.length));
    await room.move(visited.at(-1));
  };
  await follow();
  await press("Start measuring");
  await until(async () => (await room.level()) > -99);
  assert.ok((await room.level()) < -40, "the first sweep is not quiet");
  for (let count = 1; count < 8; count += 1) {
    await until(({ positions, motion }) => positions.length === count && motion);
    // A reload in the middle loses nothing, and the sweeps go on.
    if (count === 2) await page.reload();
    await shows("#instruction", `Put the microphone in ${count < 4 ? "sofa" : "desk"}`);
    await follow();
    if (![1, 4].includes(count)) await press("It stands: measure now");
  }
  const { positions, growth } = await until(({ growth }) => growth[8]);
  await shows("#measured b", "desk:");
  await page.locator("#spectrum .main-svg").first().waitFor();
  await page.locator("#position-list summary").click();
  await look("measure");
  await press("Stop");
  await until(({ sound }) => !sound.job);
  assert.deepEqual(positions.map((own) => own.seat), [1, 1, 1, 1, 2, 2, 2, 2]);
  const errors = positions.map(({ found }, index) => apart(found, visited[index]));
  assert.ok(Math.max(...errors) < 0.03 && growth[8].sofa > 8 && !growth[7]);
  const listeners = [...read("my-zones/zones.toml").matchAll(/position = (.*)/g)].map(([, place]) => JSON.parse(place));
  assert.ok(apart(listeners[0], HEADS.sofa) < 0.025 && apart(listeners[1], HEADS.desk) < 0.025, String(listeners));

  // The calibration has taken out the microphone's gain of 4.
  const energy = (taps) => taps.reduce((sum, tap) => sum + tap * tap, 0);
  const gain = energy(readChannels("my-zones/room/loudspeaker-1.wav")[0]) / energy(response(BOX, LOUDSPEAKERS[0], visited[0]));
  assert.ok(Math.abs(10 * Math.log10(gain)) < 0.5, String(gain));
});

test("the zones play, and are apart in the true room", async (t) => {
  await press("Next: play");
  await press("Play");
  await shows("#play-state", "The zones are playing");
  await until(async () => (await room.level()) > -50);
  await shows("#command", "soundzone run");
  await look("play");
  await field("Volume").fill("-31");
  await shows("#volume-text", "−31 dB");
  await page.locator(".kind").first().selectOption("speech");
  await shows("#command", /speech.wav.*speech.wav.*--gain-db=-31/);
  await until(async () => (await room.level()) > -90);
  assert.ok(!fs.existsSync(inFolder("soundzone")), "it wrote to the cache, outside its folder");
  const live = await open(new URL(await page.locator("#live").getAttribute("href"), host.url).href, DESKTOP);
  await live.page.getByRole("button", { name: "Mute Master" }).click();
  await until(async () => (await room.level()) === -99);
  await live.page.close();
  await press("Stop");
  await until(({ sound }) => !sound.job);

  // The sofa's left input, from 200 to 1000 Hz, at two points in the air where each listener's ears will be.
  command("design", "my-zones/zones.toml", "-o", "filters.wav");
  const filters = readChannels("filters.wav").map((row) => row.subarray(0, row.length / 4));
  const at = (taps, hz) => [Math.cos, Math.sin].map((wave) => taps.reduce((sum, tap, time) => sum + tap * wave((2 * Math.PI * hz * time) / BOX.rate), 0));
  const power = (filters, ear) => {
    const paths = LOUDSPEAKERS.map((loudspeaker) => response(BOX, loudspeaker, ear));
    return Array.from({ length: 40 }, (_, step) => 200 * 5 ** (step / 39)).reduce((sum, hz) => {
      const parts = filters.map((filter, index) => [at(paths[index], hz), at(filter, hz)]);
      const [real, imaginary] = parts.reduce(([x, y], [[a, b], [c, d]]) => [x + a * c - b * d, y + a * d + b * c], [0, 0]);
      return sum + real ** 2 + imaginary ** 2;
    }, 0);
  };
  const [designed, plain] = [filters, [[1]]].map((own) => {
    const ears = (head, across) => [-0.0875, 0.0875].reduce((sum, side) => sum + power(own, head.with(across, head[across] + side)), 0);
    return 10 * Math.log10(ears(HEADS.sofa, 0) / ears(HEADS.desk, 1));
  });
  t.diagnostic(`contrast ${designed.toFixed(1)} dB, unprocessed ${plain.toFixed(1)} dB`);
  assert.ok(designed > plain + 10);
});

test("verifying on the page names a loudspeaker that was rewired", async () => {
  await press("Verify");
  for (const [seat, place] of [["sofa", visited[0]], ["desk", visited[4]]]) {
    await shows("#verify-state", `Put the microphone in ${seat}`);
    await room.move(place, [1, 1, 1, -1]);
    await press("It stands there");
  }
  await shows("#causes", /L2.*(inverted|polarity)/);
  assert.equal((await status()).verification.causes.length, 1);
  await look("verify");
  await field("The listeners sit still").uncheck();
  await page.locator("#verification").waitFor({ state: "hidden" });
  await field("The listeners sit still").check();
  await until(({ plan, numerics }) => plan.has_listeners && !numerics.job && read("my-zones/zones.toml").includes("[[listeners]]"));
});

test("the tutorial's commands work on what the setup has written", async () => {
  for (const words of later) await run(words);
  assert.ok(later.length >= 3 && read("report.html").includes("sofa"));
});

test("an edited file is replaced only when the user says so, and a restart loses nothing", async () => {
  const edited = read("my-zones/zones.toml").replace('zone = "sofa"', 'zone = "sofa"\ndark_weight = 3 # mine');
  write("my-zones/zones.toml", edited);
  write("my-zones/room/room.toml", `${read("my-zones/room/room.toml")}# mine\n`);
  await stop(host.child);
  const before = read("my-zones/setup.json");
  host = await serve("setup", "my-zones", "--web", host.port);
  const again = await until(({ measured, numerics }) => measured && !numerics.job);
  assert.deepEqual([again.conflicts, again.step, again.positions.length, again.plan], [[], "play", 8, JSON.parse(before).plan]);

  await page.reload();
  await type("Delay, ms", 8);
  await shows(".conflict", "zones.toml");
  await look("conflict");
  await press("Keep mine");
  await until(({ conflicts, numerics }) => conflicts.length === 0 && !numerics.job);
  assert.equal(read("my-zones/zones.toml"), edited);
  await type("Delay, ms", 9);
  await press("Replace it");
  await until(() => fs.existsSync(inFolder("my-zones/zones.toml")) && read("my-zones/zones.toml").includes("delay_ms = 9.0"));
  assert.equal(read("my-zones/zones-edited-1.toml"), edited);

  await post("position", { number: 1, seat: 1, is_used: false });
  await shows(".conflict", "room in");
  assert.ok(read("my-zones/room/room.toml").endsWith("# mine\n"));
  await press("Replace it");
  await until(({ numerics }) => !numerics.job && fs.existsSync(inFolder("my-zones/room/room.toml")));
  assert.ok(read("my-zones/room-edited-1/room.toml").endsWith("# mine\n") && command("check", "my-zones/room").includes("sofa: 3 microphones"));

  await stop(host.child);
  write("my-zones/setup.json", before.slice(0, 200));
  assert.throws(() => command("setup", "my-zones", "--web", "0"), /setup\.json: .*mend it/);
  assert.equal(read("my-zones/setup.json"), before.slice(0, 200));
});
