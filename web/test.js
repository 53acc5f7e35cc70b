// The listener's page. It knows sounds only by their letters, and the host knows which trial is next.

import { find, follow, list, say, send } from "./host.js";

/**
 * @typedef {object} View
 * @property {string} listener
 * @property {"abx" | "paired" | "rating"} kind
 * @property {string} question
 * @property {number} trials
 * @property {number | null} trial
 * @property {string[]} sounds
 * @property {string | null} playing
 */

const BEST = 100;
const listener = find("#listener", HTMLInputElement);
const comment = find("#comment", HTMLTextAreaElement);

/** @type {View | null} */
let view = null;

/** @returns {{ heard: Set<string>, ratings: Map<string, number>, choice?: string }} */
const untouched = () => ({ heard: new Set(), ratings: new Map() });
let work = untouched();
/** Each test has its own, so that nothing is carried into another. */
let storageKey = "";

/**
 * @param {string} route
 * @param {object} body
 */
async function ask(route, body) {
  const answer = /** @type {View | null} */ (await send(route, body));
  if (!answer) return;
  const isNew = answer.trial !== view?.trial || answer.listener !== view.listener;
  if (isNew) [work, comment.value] = [untouched(), ""];
  if (answer.playing) work.heard.add(answer.playing);
  view = answer;
  localStorage.setItem(storageKey, view.listener);
  show();
  if (!isNew) return;
  find("h1", HTMLElement).focus();
  find(".content", HTMLElement).scrollTo(0, 0);
}

function show() {
  for (const [id, isShown] of Object.entries({ welcome: !view, trial: view?.trial, end: view && !view.trial, who: view })) {
    find(`#${id}`, HTMLElement).hidden = !isShown;
  }
  say("h1", view?.trial ? `Trial ${view.trial} of ${view.trials}` : "Listening test");
  say("#again", view?.trial ? `Not ${view.listener}?` : "Next listener");
  if (view?.trial) showTrial(view);
}

/** @param {View} view */
function showTrial({ listener, trial, kind, question, sounds, playing }) {
  const isRating = kind === "rating";
  const rated = isRating ? sounds.slice(1) : [];
  /** @type {(button: HTMLElement, sound: string) => void} */
  const makePlayer = (button, sound) => {
    button.textContent = sound;
    button.ariaLabel = `Play ${sound}`;
    button.ariaPressed = String(sound === playing);
    button.onclick = () => ask("play", { listener, trial, sound: sound === playing ? undefined : sound });
  };
  say("#question", question);
  list("sounds", isRating ? sounds.slice(0, 1) : sounds, makePlayer);
  find("#scale", HTMLElement).hidden = !isRating;
  find("#choose", HTMLElement).hidden = isRating;
  list("ratings", rated, (row, sound) => {
    const slider = find("input", HTMLInputElement, row);
    makePlayer(find("button", HTMLElement, row), sound);
    say("output", String(work.ratings.get(sound) ?? 0), row);
    slider.valueAsNumber = work.ratings.get(sound) ?? 0;
    slider.ariaLabel = `Rating of ${sound}`;
    // As ITU-R BS.1534 advises, only the sound that plays can be rated.
    slider.disabled = sound !== playing;
    slider.oninput = () => {
      work.ratings.set(sound, slider.valueAsNumber);
      show();
    };
  });
  list("choices", isRating ? [] : ["A", "B"], (button, choice) => {
    button.textContent = kind === "abx" ? `X is ${choice}` : `I choose ${choice}`;
    button.ariaPressed = String(choice === work.choice);
    button.onclick = () => {
      work.choice = choice;
      show();
    };
  });

  const ratings = rated.map((sound) => work.ratings.get(sound) ?? 0);
  const hasHeard = sounds.every((sound) => work.heard.has(sound));
  const hasAnswer = isRating ? ratings.includes(BEST) : work.choice !== undefined;
  const task = isRating ? `rate each while it plays. One is the reference, so give at least one ${BEST}.` : "then answer.";
  say("#hint", `Play every sound, and ${task} Press a sound again to pause.`);
  const next = find("#next", HTMLButtonElement);
  next.disabled = !hasHeard || !hasAnswer;
  next.onclick = () => ask("answer", { listener, trial, choice: work.choice, ratings, comment: comment.value });
}

const begin = () => ask("begin", { listener: listener.value });
find("#begin", HTMLElement).onclick = begin;
listener.addEventListener("keydown", (event) => event.key === "Enter" && begin());

function welcome() {
  [view, listener.value] = [null, ""];
  show();
}

find("#again", HTMLElement).onclick = () => {
  localStorage.removeItem(storageKey);
  welcome();
};

/** A host that is back names its test only once its devices are open, which may be some statuses later. */
let mustResume = false;

follow((received, isBack) => {
  const { test, has_device } = /** @type {{ test?: number, has_device?: boolean }} */ (received);
  say("#device", has_device ? "" : "Waiting for the sound…");
  mustResume ||= isBack;
  if (test === undefined) return;
  const isOther = storageKey !== `listener ${test}`;
  if (isOther && storageKey) welcome();
  if (isOther) storageKey = `listener ${test}`;
  const known = localStorage.getItem(storageKey);
  if (known && (isOther || mustResume)) ask("begin", { listener: view?.listener ?? known });
  mustResume = false;
});
