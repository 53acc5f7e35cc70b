import assert from "node:assert/strict";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { DESKTOP, PHONE, command, fits, inFolder, leastContrast, open, read, serve, stop, write, writeNoise } from "./rig.js";

writeNoise("noise.wav");

async function begin(kind, more, viewport) {
  const conditions = "[[conditions]]\nname = 'secret-on'\npreset = 'preset.toml'\n[[conditions]]\nname = 'secret-off'\npreset = 'preset.toml'\nunprocessed = true";
  write(`${kind}.toml`, `format = 1\nkind = '${kind}'\nzone = 'left'\nmaterial = ['noise.wav']\nrepeats = 3\nseed = 7\n${more}\n${conditions}`);
  const host = await serve("test", `${kind}.toml`, "--web", "0");
  const { page, faults } = await open(host.url, viewport);
  page.on("response", async (response) => (await response.text().catch(() => "")).includes("secret") && faults.push(response.url()));
  await page.getByLabel("Your name").fill("<b>L1</b>");
  await page.keyboard.press("Enter");
  const play = async (sound) => {
    await page.getByRole("button", { name: `Play ${sound}`, exact: true }).click();
    await page.getByRole("button", { name: `Play ${sound}`, exact: true, pressed: true }).waitFor();
  };
  return { host, page, faults, play };
}

/** The values that the results' first plot shows, as read from its dots' places against its axis. */
async function plotted(kind) {
  const { page, faults } = await open(pathToFileURL(inFolder(`${kind}-results/results.html`)).href, PHONE);
  assert((await fits(page, `${kind}-results-phone`)) && (await leastContrast(page)) >= 4.5);
  assert.deepEqual(faults, []);
  return page.locator("figure").first().evaluate((figure) => {
    const ticks = [...figure.querySelectorAll('[text-anchor="middle"]')];
    const [zero, hundred] = ["0", "100"].map((text) => ticks.find((tick) => tick.textContent === text).getAttribute("x"));
    return [...figure.querySelectorAll("circle")].map((dot) => Math.round((100 * (dot.getAttribute("cx") - zero)) / (hundred - zero)));
  });
}

test("a rating goes on at its trial after a reload and a killed host", async () => {
  const { host, page, faults, play } = await begin("rating", "reference = 'secret-on'", PHONE);
  for (const trial of [1, 2, 3]) {
    await page.getByText(`Trial ${trial} of 3`).waitFor();
    await play("Reference");
    for (const [sound, rating] of Object.entries({ A: "35", B: "62", C: "100" })) {
      assert(await page.getByRole("button", { name: "Next" }).isDisabled());
      await play(sound);
      await page.getByLabel(`Rating of ${sound}`).fill(rating);
    }
    assert((await fits(page, "rating-phone")) && (await leastContrast(page)) >= 4.5);
    await page.getByRole("button", { name: "Next" }).click();
    await page.getByText(`Trial ${trial} of 3`).waitFor({ state: "hidden" });
    if (trial === 1) await page.reload();
    if (trial === 2) {
      await stop(host.child, "SIGKILL");
      await page.getByText("The host is lost").waitFor();
      // A host's first status is empty if the page reaches it early.
      await page.route(/api\/events/, (route) => route.fulfill({ contentType: "text/event-stream", body: "retry: 50\ndata: {}\n\n" }));
      await page.getByText("Waiting for the sound").waitFor();
      await serve("test", "rating.toml", "--web", host.port);
      await Promise.all([page.waitForResponse(/api\/begin/), page.unroute(/api\/events/)]);
    }
  }
  await page.getByText("Thank you").waitFor();
  const summary = command("test", "rating.toml", "--summary");
  const rows = read("rating-results/results.csv").trim().split("\n").slice(1).map((row) => row.split(","));
  const anchor = rows.filter((row) => row[6] === '"anchor"').map((row) => Number(row[7]));
  assert.deepEqual([rows.length, anchor.length], [9, 3]);
  assert(summary.includes(`"anchor": ${((anchor[0] + anchor[1] + anchor[2]) / 3).toFixed(1)} ±`), summary);
  const mean = (name) => Math.round(rows.filter((row) => row[6] === `"${name}"`).reduce((sum, row) => sum + Number(row[7]), 0) / 3);
  assert.deepEqual(await plotted("rating"), ["secret-on", "secret-off", "anchor"].map(mean));
  assert.deepEqual(faults, []);
});

for (const [kind, sounds, answer] of [["abx", "ABX", "X is B"], ["paired", "AB", "I choose B"]]) {
  test(`a test of the kind ${kind} is taken to its end`, async () => {
    const { host, page, faults, play } = await begin(kind, "", DESKTOP);
    for (const trial of [1, 2, 3]) {
      await page.getByText(`Trial ${trial} of 3`).waitFor();
      for (const sound of sounds) await play(sound);
      await page.getByRole("button", { name: answer }).click();
      assert(await fits(page, `${kind}-desktop`));
      await page.getByRole("button", { name: "Next" }).click();
    }
    await page.getByText("Thank you").waitFor();
    await stop(host.child);
    const answers = read(`${kind}-results/answers.jsonl`).trim().split("\n").slice(1).map((line) => JSON.parse(line));
    assert.deepEqual(answers.map((answer) => answer.chosen), answers.map((answer) => answer.sounds[1]));
    const hits = answers.filter((answer) => answer.chosen === (answer.sounds[2] ?? "secret-on")).length;
    assert(read(`${kind}-results/summary.txt`).includes(`: ${hits} of 3,`));
    assert.deepEqual(await plotted(kind), [Math.round((100 * hits) / 3)]);
    await serve("test", `${kind}.toml`, "--web", host.port, "-o", `other-${kind}`);
    await page.getByLabel("Your name").waitFor();
    assert.deepEqual(faults, []);
  });
}
