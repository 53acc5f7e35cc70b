// A JACK server, the command, and Chromium, for one file of tests.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";

export const PHONE = { width: 360, height: 740 };
export const DESKTOP = { width: 1280, height: 900 };
export const root = path.join(import.meta.dirname, "../..");
const binary = process.env.SOUNDZONE ?? path.resolve(root, process.env.CARGO_TARGET_DIR ?? "target", "debug/soundzone");
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "soundzone-browser-"));
const env = { ...process.env, JACK_DEFAULT_SERVER: "soundzone-browser", JACK_NO_START_SERVER: "1", JACK_NO_AUDIO_RESERVATION: "1", XDG_CACHE_HOME: folder };
const running = [];

export const inFolder = (name) => path.join(folder, name);
export const read = (name) => fs.readFileSync(inFolder(name), "utf8");
export const write = (name, content) => fs.writeFileSync(inFolder(name), content);
export const command = (...words) => execFileSync(binary, words, { cwd: folder, env, encoding: "utf8", stdio: "pipe" });

fs.mkdirSync(inFolder("room"));
fs.copyFileSync(path.join(root, "tests/common/small-room.toml"), inFolder("room/room.toml"));
fs.copyFileSync(path.join(root, "tests/common/small-preset.toml"), inFolder("preset.toml"));

function startServer(flags) {
  const child = spawn("jackd", `-r -n ${env.JACK_DEFAULT_SERVER} ${flags}`.split(" "), { env, stdio: "ignore" });
  execFileSync("jack_wait", ["-w", "-t", "30"], { env, stdio: "ignore" });
  return child;
}

// Not synchronous: such a server stalls for ten timeouts when a client is killed.
let server = startServer("-t 5000 -d dummy -r 48000 -p 1024 -C 4 -P 4");

export async function restartServer(flags) {
  await stop(server);
  server = startServer(flags);
}

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim() });

export async function stop(child, signal = "SIGTERM") {
  if (child.exitCode === null && child.signalCode === null && child.kill(signal)) await once(child, "exit");
}

after(async () => {
  await browser.close();
  for (const child of [...running, server]) await stop(child);
  fs.rmSync(folder, { recursive: true });
});

/** Starts a command that serves a page. */
export async function serve(...words) {
  const name = `host${running.length}`;
  const child = spawn(binary, [...words, "--host", "jack", "--name", name], { cwd: folder, env });
  running.push(child);
  let printed = "";
  for (const output of [child.stdout, child.stderr]) output.on("data", (text) => (printed += text));
  while (!/http:\S+\n/.test(printed)) {
    if (child.exitCode !== null) throw new Error(printed);
    await sleep(20);
  }
  const url = printed.match(/http:\S+/)[0];
  return { child, name, url, port: new URL(url).port };
}

/** A page in a browser of its own. `faults` gets its errors, and whatever it fetches from elsewhere or is kept from fetching. */
export async function open(url, viewport, prepare = () => {}) {
  const page = await (await browser.newContext({ viewport })).newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
  page.on("request", (request) => new URL(request.url()).origin === new URL(url).origin || faults.push(request.url()));
  await prepare(page);
  await page.goto(url);
  return { page, faults };
}

/** Says whether the page fits its window. With SCREENSHOTS set, it leaves pictures in that folder, in light and in dark. */
export async function fits(page, name) {
  for (const colorScheme of process.env.SCREENSHOTS ? ["dark", "light"] : []) {
    await page.emulateMedia({ colorScheme });
    await page.waitForTimeout(500);
    const viewport = page.viewportSize();
    const hidden = await page.evaluate(() => [...document.querySelectorAll(".shell .content")].map((own) => own.scrollHeight - own.clientHeight)[0] ?? 0);
    await page.setViewportSize({ ...viewport, height: viewport.height + hidden });
    await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`), fullPage: true });
    await page.setViewportSize(viewport);
  }
  return page.evaluate(() => [...document.querySelectorAll("html, .shell .content, figure")].every((own) => own.scrollWidth <= own.clientWidth));
}

/** The least ratio of luminances between any text and the ground behind it, in light and in dark. WCAG asks for 4.5. */
export async function leastContrast(page) {
  const ratios = [];
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    const pairs = await page.evaluate(() => {
      const ground = (own) => (getComputedStyle(own).backgroundColor === "rgba(0, 0, 0, 0)" ? ground(own.parentElement) : getComputedStyle(own).backgroundColor);
      const hasText = (own) => own.checkVisibility() && [...own.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
      const texts = [...document.querySelectorAll("body *:not(svg *, :disabled), .figure > text")].filter(hasText);
      const pair = (own) => (own.matches("text") ? [own, own.parentNode.querySelector(".ground")].map((part) => getComputedStyle(part).fill) : [getComputedStyle(own).color, ground(own)]);
      return [ground(document.body), ...texts.map(pair)];
    });
    const linear = (byte) => (byte <= 10 ? byte / 3294.6 : ((byte / 255 + 0.055) / 1.055) ** 2.4);
    const luminance = (colour) => [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => sum + weight * linear(Number(colour.match(/\d+/g)[index])), 0.05);
    if (luminance(pairs.shift()) < 0.5 !== (colorScheme === "dark")) throw new Error(`the page is not ${colorScheme}`);
    ratios.push(...pairs.map((pair) => Math.max(...pair.map(luminance)) / Math.min(...pair.map(luminance))));
  }
  return Math.min(...ratios);
}

/** As 16-bit PCM. */
export function writeNoise(name, channels = 3, seconds = 1) {
  const bytes = Buffer.alloc(44 + 2 * channels * 48000 * seconds);
  bytes.write("RIFF....WAVEfmt ");
  bytes.writeUInt32LE(bytes.length - 8, 4);
  const format = [16, 1 + (channels << 16), 48000, 2 * channels * 48000, 2 * channels + (16 << 16), 0, bytes.length - 44];
  format.forEach((word, index) => bytes.writeUInt32LE(word, 16 + 4 * index));
  bytes.write("data", 36);
  for (let [at, state] = [44, 1]; at < bytes.length; at += 2) bytes.writeInt16LE(((state = (state * 48271) % 2147483647) % 8000) - 4000, at);
  write(name, bytes);
}
