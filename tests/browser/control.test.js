import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { DESKTOP, PHONE, command, fits, inFolder, leastContrast, open, read, serve, stop, write, writeNoise } from "./rig.js";

const AWKWARD = "<img src=x onerror=alert(1)> & more";
write(`${AWKWARD}.toml`, read("preset.toml").replace("dark_weight = 1.0", "dark_weight = 4.0"));

const status = async (host) => (await fetch(`${host.url}api/status`)).json();

async function enter(page, label, text) {
  await page.getByLabel(label).fill(text);
  await page.keyboard.press("Enter");
}

/** Keeps requests waiting until the result is called, so that a state which would pass can be looked at. */
async function hold(page, pattern) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  await page.route(pattern, (route) => released.then(() => route.continue()));
  return release;
}

/** The plotting library never comes, since no control may wait for it. */
const withoutPlots = (page) => hold(page, "**/plotly.js");

const hasValue = async (field, value) => field.page().waitForFunction(([field, value]) => field.value === value, [await field.elementHandle(), value]);

test("two browsers switch, redesign and save in step, and notice a lost host", async () => {
  writeNoise("noise.wav");
  const line = ["run", "preset.toml", `${AWKWARD}.toml`, "--play", "noise.wav", "--loop", "--web-token", "sixteen-letters-or-more"];
  const host = await serve(...line, "--web", "0");
  const [phone, desktop] = [await open(host.url, PHONE, withoutPlots), await open(host.url, DESKTOP, withoutPlots)];
  const pressed = (name) => desktop.page.getByRole("button", { name, exact: true, pressed: true }).waitFor();
  const press = async (keys) => {
    for (const key of keys.split(" ")) await phone.page.keyboard.press(key);
  };

  await phone.page.getByRole("button", { name: "preset", pressed: true }).waitFor();
  await press("Tab Tab Enter");
  await pressed(AWKWARD);
  await press("Tab Space Tab ArrowLeft ArrowLeft Tab Tab Tab Tab - 6 Enter Tab Enter");
  await desktop.page.getByRole("switch", { name: "Bypass", checked: true }).waitFor();
  await desktop.page.getByRole("status").getByText("Bypassed").waitFor();
  await pressed("Mute left");
  await hasValue(desktop.page.getByLabel("Gain of Master"), "-1");
  await hasValue(desktop.page.getByLabel("Fader of left"), "-6");
  assert.deepEqual(await desktop.page.getByRole("group", { name: "Preset" }).getByRole("button").allTextContents(), ["preset", AWKWARD]);
  await desktop.page.getByRole("switch").click();
  await phone.page.getByRole("switch", { checked: false }).waitFor();

  await desktop.page.locator("#heard .tag").getByText(AWKWARD).waitFor();
  await enter(phone.page, "Dark weight, left", "30");
  await hasValue(desktop.page.getByLabel("Dark weight, left"), "30");
  await desktop.page.getByText("changed, not saved").waitFor();
  await desktop.page.getByText("weight for left from 4 to 30").waitFor();
  await enter(phone.page, "New preset's name", "quiet");
  await pressed("quiet");
  await desktop.page.locator("#heard .tag").getByText("quiet").waitFor();
  assert.match(read("quiet.toml"), /dark_weight = 30/);

  host.child.kill("SIGSTOP");
  await phone.page.getByText("The host is lost").waitFor().finally(() => host.child.kill("SIGCONT"));
  await stop(host.child);
  await desktop.page.getByText("The host is lost").waitFor();
  assert(await desktop.page.getByRole("button", { name: "quiet" }).isDisabled());
  await serve(...line, "--web", host.port);
  await pressed("preset");
  await (await open(host.url.replace(/\?.*/, ""), PHONE)).page.getByText("the token is missing").waitFor();
  assert.deepEqual([...phone.faults, ...desktop.faults], []);
});

test("plots are marked until those of a change have come, and then stand beside the ones before", async () => {
  writeNoise("noise.wav");
  const host = await serve("run", "preset.toml", `${AWKWARD}.toml`, "--play", "noise.wav", "--loop", "--web", "0");
  const { page, faults } = await open(host.url, DESKTOP);
  const plot = page.locator("#curves .plot").first();
  const curves = () => plot.evaluate((own) => Object.fromEntries(own.data.map(({ name, y }) => [name, y])));
  const tags = (text) => page.waitForFunction((text) => ["heard", "spectra", "floor"].every((id) => document.querySelector(`#${id} .tag`).textContent === text), text);
  const shown = (kind) => page.getByRole("meter", { name: `Speech contrast for left, ${kind}` }).getAttribute("aria-valuenow").then(Number);
  await plot.locator(".js-line").nth(1).waitFor({ state: "attached" });
  await tags("preset");
  const first = { curves: await curves(), speech: (await status(host)).plots.speech[0].contrast };
  assert.deepEqual(Object.keys(first.curves), ["now", "unprocessed"]);

  const release = await hold(page, /api\/(curves|map)/);
  await page.getByRole("button", { name: AWKWARD }).click();
  await tags("out of date…");
  assert.equal(await page.locator("#curves").evaluate((own) => getComputedStyle(own).filter), "grayscale(1)");
  release();
  await tags(AWKWARD);
  await plot.locator(".js-line").nth(2).waitFor({ state: "attached" });
  const second = { curves: await curves(), speech: (await status(host)).plots.speech[0].contrast };
  assert(second.speech > first.speech);
  assert.deepEqual([second.curves.before, await shown("before"), await shown("now")], [first.curves.now, first.speech, second.speech]);
  assert.notDeepEqual(second.curves.now, first.curves.now);
  assert.equal(await page.locator(".difference").first().textContent(), `+${(second.speech.toFixed(1) - first.speech.toFixed(1)).toFixed(1)} dB`);

  await enter(page, "Dark weight, left", "30");
  await page.getByText("Changed: the dark weight for left from 4 to 30.").waitFor();
  assert.equal(await shown("before"), second.speech);
  await page.getByLabel("Score").selectOption("Effort");
  await plot.getByText("effort, dB", { exact: true }).waitFor();
  await page.getByLabel("Score").selectOption("Contrast");
  await plot.getByText("contrast, dB", { exact: true }).waitFor();
  await plot.press("End");
  await plot.locator("output").getByText(`now ${(await curves()).now.at(-1).toFixed(1)}, before ${second.curves.now.at(-1).toFixed(1)}`).waitFor({ state: "attached" });
  await plot.locator(".hoverlayer").getByText("before").waitFor();

  const map = await (await fetch(await page.locator("#map").evaluate((image) => image.src))).text();
  assert.deepEqual([...map.matchAll(/>([A-Z])<\/text>/g)].map((found) => found[1]), ["A", "B", "C", "D"]);
  await tags(AWKWARD);
  assert((await leastContrast(page)) >= 4.5);
  assert(await fits(page, "control-desktop"));
  await page.setViewportSize(PHONE);
  await page.waitForFunction(() => [...document.querySelectorAll(".plot")].every((own) => own.layout.width === own.clientWidth));
  assert(await fits(page, "control-phone"));

  // Users' text is no markup to the plotting library either.
  const names = ["<b>a</b> &amp;", "<a href='/'>b</a>"];
  const draw = async (own, names) => (await import("/plot.js")).draw(own, { labels: ["x", "y"], isLogarithmic: false, series: names.map((name) => ({ name, x: [1], y: [1] })) });
  await plot.evaluate(draw, names);
  assert.deepEqual(await plot.locator(".legendtext").allTextContents(), names);
  assert.deepEqual(faults, []);
  await stop(host.child);
});

test("gains are typed, each channel has its meter and each setting its help, and an error covers no control", async () => {
  writeNoise("noise.wav");
  const host = await serve("run", "preset.toml", "--play", "noise.wav", "--loop", "--web", "0");
  const { page, faults } = await open(host.url, PHONE, withoutPlots);
  const gain = page.getByLabel("Gain of right");
  for (const [typed, shown, gain_db] of [["−7,25 dB", "-7.25", -7.25], ["+20", "20", 20], ["-∞", "-inf", -144], [" ", "-inf", -144]]) {
    await enter(page, "Gain of right", typed);
    await hasValue(gain, shown);
    assert.equal((await status(host)).programs[1].gain_db, gain_db);
  }
  // Bypassed, the left program plays on A and B alone. The noise peaks at 4000 of 32768, which is -18 dBFS.
  await page.getByRole("switch").check();
  await enter(page, "Gain of Master", "-10");
  const levels = { "Input A of left": -18, "Input B of left": -18, "Input D of right": -18, "Output A": -28, "Output B": -28, "Output C": -60, "Output D": -60 };
  for (const [name, level] of Object.entries(levels)) await page.getByRole("meter", { name }).and(page.locator(`[aria-valuenow="${level}"]`)).waitFor();

  const helpless = (fields) => fields.filter((own) => !document.getElementById(own.getAttribute("aria-describedby"))?.textContent).map((own) => own.outerHTML);
  await page.locator("#floor").waitFor();
  assert.deepEqual(await page.locator("input, select").evaluateAll(helpless), []);

  for (const [label, typed, words] of [["Gain of right", "loud", "is no number"], ["Gain of right", "25", "up to 24"], ["Delay", "9999", "raise `taps`"]]) {
    await enter(page, label, typed);
    await page.getByRole("alert").getByText(words).waitFor();
  }
  await hasValue(gain, "-inf");
  const covered = await page.evaluate(() => {
    const [content, alerts] = [".content", ".alerts"].map((selector) => document.querySelector(selector).getBoundingClientRect());
    const own = document.activeElement.getBoundingClientRect();
    return [content.bottom > alerts.top, alerts.bottom > innerHeight, document.elementFromPoint(own.x + 5, own.bottom - 5) !== document.activeElement];
  });
  assert.deepEqual(covered, [false, false, false]);
  assert(await fits(page, "error-phone"));
  await page.getByRole("button", { name: "Dismiss" }).click();
  assert.equal(await page.getByRole("alert").textContent(), "");
  assert.deepEqual(faults, []);
  await stop(host.child);
});

test("a head is dragged on the map, and moved by keys", async () => {
  writeNoise("noise.wav");
  for (const [viewport, name] of [[DESKTOP, "desktop"], [PHONE, "phone"]]) {
    const host = await serve("run", "preset.toml", "--play", "noise.wav", "--loop", "--web", "0");
    const { page, faults } = await open(host.url, viewport, withoutPlots);
    const head = page.getByRole("button", { name: "Head in left" });
    await page.waitForFunction(() => document.querySelector("#map").naturalWidth);
    await head.hover();
    // The picture's own circle around the zone says where the head must be, and how long a metre is.
    const [box, map] = [await head.boundingBox(), await page.locator("#map").boundingBox()];
    const svg = await (await fetch(await page.locator("#map").evaluate((image) => image.src))).text();
    const [left, right] = [...svg.matchAll(/cx="([\d.]+)" cy="([\d.]+)"[^>]*stroke="#000"/g)].map((found) => found.slice(1).map((own) => (own * map.width) / 420));
    const [x, y, metre] = [box.x + box.width / 2, box.y + box.height / 2, (right[0] - left[0]) / 1.8];
    assert(Math.hypot(x - map.x - left[0], y - map.y - left[1]) < 1);

    await page.mouse.down();
    await page.mouse.move(x + 0.05 * metre, y - 0.1 * metre, { steps: 5 });
    await page.getByText("was placed").waitFor();
    const moved = await page.locator("#map").boundingBox();
    await page.mouse.move(x + 0.1 * metre, y + moved.y - map.y - 0.2 * metre, { steps: 5 });
    await page.mouse.up();
    await page.getByText(/was placed.*\s1\.(19|2[01]), 1\.(6[89]|7[012]), 1\.20 m, facing 90°/).waitFor();
    await page.keyboard.press("Shift+ArrowLeft");
    await page.getByText("facing 105°").waitFor();
    while ((await status(host)).following.designs === 0) await page.waitForTimeout(50);
    assert(await fits(page, `listeners-${name}`));
    for (let step = 0; step < 20; step++) await page.keyboard.press("ArrowUp");
    await page.getByText("is outside the measured area").waitFor();
    await page.getByRole("button", { name: "Center left" }).click();
    await page.getByText(/sits at the preset's pose.\s1.10, 1.50/).waitFor();
    assert.deepEqual(faults, []);
    await stop(host.child);
  }
});

test("a program's files are paused, sought and skipped", async () => {
  fs.mkdirSync(inFolder("album"));
  for (const name of ["album/1 <b>.wav", "album/2 é.wav", "talk.wav"]) writeNoise(name, 2, 60);
  const host = await serve("run", "preset.toml", "--play", "album", "--play", "talk.wav", "--loop", "--match-loudness", "--web", "0");
  const [phone, desktop] = [await open(host.url, PHONE, withoutPlots), await open(host.url, DESKTOP, withoutPlots)];
  await phone.page.getByText("1 <b>.wav (1 of 2)").waitFor();
  await phone.page.getByRole("button", { name: "Pause left" }).click();
  await desktop.page.getByRole("button", { name: "Pause left", pressed: true }).waitFor();
  await phone.page.getByRole("button", { name: "Next left" }).click();
  await desktop.page.getByText("2 é.wav (2 of 2)").waitFor();
  await phone.page.getByLabel("Time in left").fill("42");
  await desktop.page.getByText("0:42 / 1:00").first().waitFor();
  await desktop.page.getByRole("button", { name: "Pause left" }).click();
  await desktop.page.locator("#above output", { hasText: /\d dB/ }).nth(1).waitFor();
  assert((await fits(phone.page, "files-phone")) && (await fits(desktop.page, "files-desktop")));
  assert.deepEqual([...phone.faults, ...desktop.faults], []);
  await stop(host.child);
});

test("a report's plots and numbers can be saved", async () => {
  command("report", "preset.toml", `${AWKWARD}.toml`, "-o", "report.html");
  const { page, faults } = await open(pathToFileURL(inFolder("report.html")).href, PHONE);
  assert.equal(await page.locator("h1").textContent(), `preset, ${AWKWARD}`);
  const saved = async (name) => {
    const [download] = await Promise.all([page.waitForEvent("download"), page.locator("figure").nth(3).getByRole("button", { name }).click()]);
    return fs.readFileSync(await download.path(), "utf8");
  };
  const root = await page.evaluate((text) => new DOMParser().parseFromString(text, "image/svg+xml").querySelectorAll("parsererror, polyline").length, await saved("SVG"));
  assert.equal(root, 3);
  assert.match(await saved("CSV"), /^"curve","frequency, Hz","contrast, dB"\n"preset",[\d.]+,[-\d.]+\n[^]*"<img src/);
  assert(await fits(page, "report-phone"));
  assert((await leastContrast(page)) >= 4.5);
  const pixels = await page.locator("figure > svg").first().evaluate((own) => own.getAttribute("font-size") * own.getScreenCTM().a);
  assert(pixels >= 11, `${pixels}`);
  assert.deepEqual(faults, []);
});
