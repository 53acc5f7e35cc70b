// Every command of the README, in its order, in a folder that has only the shipped presets and rooms.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { commandsOf, run } from "./manual.js";
import { inFolder, restartServer, root, writeNoise } from "./rig.js";

test("the README's commands work", { timeout: 1_200_000 }, async () => {
  await restartServer("-t 5000 -d dummy -r 48000 -p 1024 -C 12 -P 12");
  for (const name of ["presets", "rir"]) fs.cpSync(path.join(root, name), inFolder(name), { recursive: true });
  writeNoise("speech.wav", 1, 20);
  execFileSync("ffmpeg", ["-i", inFolder("speech.wav"), "-ac", "2", inFolder("music.flac")], { stdio: "ignore" });
  // These build the command. The first then runs its demo, and the second is what runs this test.
  const building = { "scripts/demo": ["soundzone", "demo"], "scripts/test": null, "cargo install --locked --path .": null };
  const commands = commandsOf("README.md").map((words) => (words.join(" ") in building ? building[words.join(" ")] : words)).filter(Boolean);
  for (const words of commands) await run(words);
  assert.ok(commands.length > 10);
  for (const name of ["soundzone-demo/report.html", "filters.wav", "desk.wav", "eight/room.toml"]) assert.ok(fs.existsSync(inFolder(name)), name);
});
