// Runs the commands that a page of the manual prints.

import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { command, root, serve, stop } from "./rig.js";

const LIVE = ["run", "test", "setup"];

/** The words of each command in the page's `sh` blocks. */
export function commandsOf(page) {
  const blocks = [...fs.readFileSync(path.join(root, page), "utf8").matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);
  const lines = blocks.join("").replaceAll("\\\n", " ").replaceAll(/#.*/g, "").split("\n");
  return lines.map((line) => line.trim().split(/\s+/)).filter(([first]) => first);
}

/** A live command gets the test's JACK server and a free port, and is stopped once it plays or serves its first step. */
export async function run([program, ...words]) {
  if (program !== "soundzone") throw new Error(`${program} is not run`);
  if (!LIVE.includes(words[0])) return command(...words);
  const own = words.filter((word, index) => ![word, words[index - 1]].some((flag) => ["--web", "--host"].includes(flag)));
  const { child, url } = await serve(...own, "--web", "0");
  for (let status = {}; !(status.meters || status.has_device || status.setup); await sleep(50)) {
    if (child.exitCode !== null) throw new Error(`${words.join(" ")} ended with ${child.exitCode}`);
    status = await fetch(`${url}api/status`).then((answer) => answer.json(), () => ({}));
  }
  await stop(child);
  if (child.exitCode !== 0) throw new Error(`${words.join(" ")} stopped with ${child.exitCode}`);
}
