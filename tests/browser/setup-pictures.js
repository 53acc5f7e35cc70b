// Follows the tutorial in a simulated living room, and takes its pictures. scripts/pictures-pages runs it.

import path from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { command, open, restartServer, root, serve } from "./rig.js";
import { startRoom } from "./room.js";

const BOX = { size: [6.6, 5.2, 2.6], reflection: 0.78, rate: 48000, length: 14400 };
const POSITIONS = 16;

test("the setup page", async () => {
  await restartServer(`-S -t 20000 -d dummy -r ${BOX.rate} -p 1024`);
  const host = await serve("setup", "my-zones", "--web", "0");
  const status = async () => (await (await fetch(`${host.url}api/status`)).json()).setup;
  const until = async (holds) => {
    while (!holds(await status())) await sleep(100);
  };
  const { loudspeakers, seats } = (await status()).plan;
  const room = await startRoom(BOX, loudspeakers.map((own) => own.position), seats[0].position);
  const { page } = await open(host.url, { width: 1180, height: 900 });
  page.setDefaultTimeout(300_000);
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const save = async (name, height) => {
    await page.setViewportSize({ width: 1180, height });
    await page.locator(".content").evaluate((own) => own.scrollTo(0, 0));
    await sleep(1000);
    await page.screenshot({ path: path.join(root, `docs/pictures/page-setup-${name}.png`) });
  };

  await press("Look again");
  await page.locator("#output").selectOption({ label: `${room.name}_in (jack, 8 outputs)` });
  await page.locator("#input").selectOption({ label: `${room.name}_out (jack, 1 input)` });
  for (const { channel } of loudspeakers) {
    await press(`Hear output ${channel}`);
    await until(({ heard_db }) => channel in heard_db);
  }
  await save("devices", 840);

  await press("Next: draw the plan");
  await until(({ simulated, numerics }) => simulated && !numerics.job);
  await save("plan", 1260);

  await press("Next: measure");
  const [visited, start] = [[], Date.now()];
  for (let count = 0; count < POSITIONS; count += 1) {
    const { seat, offset } = (await status()).next;
    // A hand is a centimetre or so off.
    visited.push(seats[seat - 1].position.map((metres, axis) => metres + offset[axis] + 0.012 * Math.sin(7 * count + 2.3 * axis)));
    await room.move(visited.at(-1));
    if (count === 0) await press("Start measuring");
    await until(({ positions, motion }) => positions.length > count && motion);
    await sleep(300);
  }
  console.log(`${POSITIONS} positions took ${(Date.now() - start) / 1000} s`);
  await until(({ growth }) => growth[POSITIONS]);
  await save("measure", 1080);
  await press("Stop");

  await press("Next: play");
  await press("Verify");
  for (const [index, { name }] of seats.entries()) {
    await until(({ awaited_seat }) => awaited_seat === name);
    await room.move(visited[4 * index]);
    await press("It stands there");
  }
  await until(({ verification }) => verification);
  await press("Play");
  await page.getByText("The zones are playing").waitFor();
  await save("play", 1100);
  const { growth, notes, places } = await status();
  console.log(growth, notes, places, command("design", "my-zones/zones.toml", "-o", "filters.wav"));
});
