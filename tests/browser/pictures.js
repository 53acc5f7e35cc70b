// Takes the manual's pictures of the pages. scripts/pictures-pages runs it.

import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { command, inFolder, open, serve, stop, write, writeNoise } from "./rig.js";

const root = path.join(import.meta.dirname, "../..");
const presets = ["living-room", "living-room-quiet"].map((name) => path.join(root, `presets/${name}.toml`));
const save = (subject, name, options) => subject.screenshot({ path: path.join(root, `docs/pictures/page-${name}.png`), ...options });
const show = async (name, viewport) => (await open(pathToFileURL(inFolder(name)).href, viewport)).page;

test("the control page", async () => {
  writeNoise("noise.wav", 12, 60);
  const host = await serve("run", ...presets, "--play", "noise.wav", "--loop", "--web", "0", "--no-connect");
  const { page } = await open(host.url, { width: 1280, height: 1380 });
  page.setDefaultTimeout(300_000);
  await page.locator("#curves .js-line").first().waitFor();
  await page.getByRole("button", { name: "living-room-quiet" }).click();
  await page.locator("#curves .legendtext", { hasText: "before" }).nth(1).waitFor();
  await page.locator("#floor .tag", { hasText: "living-room-quiet" }).waitFor();
  await save(page, "control");
  await stop(host.child);
});

test("a report", async () => {
  command("report", ...presets, "-o", "report.html");
  const page = await show("report.html", { width: 1180, height: 900 });
  await save(page.locator(".figures").first(), "report");
});

test("a listening test", async () => {
  const conditions = "[[conditions]]\nname = 'zones'\npreset = 'preset.toml'\n[[conditions]]\nname = 'off'\npreset = 'preset.toml'\nunprocessed = true";
  writeNoise("noise.wav");
  write("test.toml", `format = 1\nkind = 'rating'\nzone = 'left'\nmaterial = ['noise.wav']\nrepeats = 4\nseed = 7\nreference = 'zones'\n${conditions}`);
  const host = await serve("test", "test.toml", "--web", "0");
  const { page } = await open(host.url, { width: 620, height: 660 });
  await page.getByLabel("Your name").fill("L1");
  await page.keyboard.press("Enter");
  for (const [sound, rating] of [["A", "100"], ["B", "45"]]) {
    await page.getByRole("button", { name: `Play ${sound}`, exact: true }).click();
    await page.getByLabel(`Rating of ${sound}`).fill(rating);
  }
  await save(page, "trial");
  await stop(host.child);

  // Nobody listened. These ratings are made up, to show the plot.
  const ratings = [[100, 45, 20], [100, 60, 30], [95, 35, 15], [100, 55, 10], [100, 50, 25]];
  const answer = (ratings, index) => ({ listener: `L${index + 1}`, trial: 1, unix_time_s: 0, material: "noise.wav", gain_db: 0, sounds: ["zones", "off", "anchor"], chosen: null, ratings, comment: "" });
  fs.appendFileSync(inFolder("test-results/answers.jsonl"), ratings.map((own, index) => `${JSON.stringify(answer(own, index))}\n`).join(""));
  console.log(command("test", "test.toml", "--summary"));
  await save((await show("test-results/results.html", { width: 500, height: 900 })).locator("figure"), "results");
});
