// The five steps of the set-up. Each shows the choices so far, and puts its own into them when it is left.
import { drawCameraView } from "./camera_view.js";
import { element, fill, input, make, withCode } from "./dom.js";
import { OutputsForm, usualOutputs } from "./outputs_form.js";

/** @import { Check, Choices, Control, Play, State } from "./control.js" */
/** @import { Link } from "./link.js" */

/**
 * @typedef {object} Step
 * @property {(choices: Choices, state: State) => void | Promise<void>} enter
 * @property {(choices: Choices) => void | Promise<void>} leave It may reject, with a message for the user.
 * @property {(state: State) => void} [refresh]
 */

const STALE_MS = 1000;
const VERDICTS = { ok: "Fine", note: "Note", fail: "Fix this" };
/** @type {Record<string, string>} */
const PARTS = {
  camera: "Camera",
  runtime: "Headset",
  GL: "Graphics",
  tracker: "Tracker",
  mount: "Mount",
  ports: "Network",
  outputs: "Outputs",
};

/** @param {string} name */
function radios(name) {
  return /** @type {RadioNodeList} */ (/** @type {HTMLFormElement} */ (element("setup")).elements.namedItem(name));
}

/** @returns {Step} */
export function playStep() {
  return {
    enter(choices) {
      radios("play").value = choices.play;
    },
    leave(choices) {
      choices.play = /** @type {Play} */ (radios("play").value);
    },
  };
}

/**
 * @param {Control} control
 * @param {Link} link
 * @param {(action: () => Promise<unknown>) => void} attempt Shows what the action rejects with.
 * @returns {Step}
 */
export function cameraStep(control, link, attempt) {
  const kind = /** @type {HTMLSelectElement} */ (element("camera-kind"));
  const chosen = () => (kind.value === "other" ? input("camera-other").value : kind.value);
  let [isShown, drawnMs] = [false, -Infinity];
  const preview = () => {
    element("camera-other-label").hidden = kind.value !== "other";
    element("preview-figure").hidden = kind.value === "none";
    drawnMs = -Infinity;
    attempt(() => control.ask("preview", { camera: isShown && kind.value !== "none" ? chosen() : null }));
  };
  kind.onchange = input("camera-other").onchange = preview;
  link.on("depth", (depth) => {
    if (!isShown) return;
    drawCameraView(/** @type {HTMLCanvasElement} */ (element("preview")), depth, []);
    drawnMs = performance.now();
  });
  return {
    enter(choices, state) {
      const isListed = [...kind.options].some(({ value }) => value === choices.camera && value !== "other");
      kind.value = isListed ? choices.camera : "other";
      input("camera-other").value = isListed ? state.sample : choices.camera;
      input("setup-name").value = choices.name;
      isShown = choices.play !== "quests";
      preview();
    },
    async leave(choices) {
      Object.assign(choices, { name: input("setup-name").value.trim(), camera: chosen() });
      await control.ask("validate", { choices });
      isShown = false;
      await control.ask("preview", { camera: null });
    },
    refresh({ failure }) {
      element("no-preview").hidden = performance.now() - drawnMs < STALE_MS;
      fill("no-preview", make("span", "", ...withCode(failure ?? "Opening the camera…")));
    },
  };
}

/**
 * @param {Control} control
 * @returns {Step}
 */
export function roomStep(control) {
  let made = "";
  return {
    async enter(choices, state) {
      made ||= String(await control.ask("phrase"));
      fill("new-phrase", made);
      fill("no-room-title", state.has_key_file ? "Use my key file" : "No room");
      const alone = "Everyone who plays uses this PC.";
      fill("no-room-hint", state.has_key_file ? "The other PCs have a copy of it." : alone);
      const isAlone = state.is_set_up || state.has_key_file || choices.play !== "steamvr";
      const fallback = radios("room").value || (isAlone ? "none" : "make");
      radios("room").value = choices.room ? (choices.room === made ? "make" : "join") : fallback;
      if (choices.room && choices.room !== made) input("typed-phrase").value = choices.room;
    },
    async leave(choices) {
      const way = radios("room").value;
      if (way === "join") choices.room = String(await control.ask("phrase", { text: input("typed-phrase").value }));
      else choices.room = way === "make" ? made : "";
    },
  };
}

/**
 * @param {Control} control
 * @returns {Step}
 */
export function outputsStep(control) {
  const form = new OutputsForm(element("setup-outputs"));
  /** @type {Play | null} */
  let chosenFor = null;
  return {
    enter(choices, state) {
      chosenFor ??= state.is_set_up ? state.choices.play : null;
      const isUnchosen = !choices.send.length && chosenFor !== choices.play;
      form.show(choices.play, isUnchosen ? usualOutputs(choices.play) : choices.send, state.user_folder);
      chosenFor = choices.play;
      fill("wearer-name", choices.name);
    },
    async leave(choices) {
      await control.ask("validate", { choices: { ...choices, send: form.urls } });
      choices.send = form.urls;
    },
  };
}

/**
 * @param {Control} control
 * @returns {Step}
 */
export function checksStep(control) {
  return {
    async enter(choices, state) {
      fill("settings-file", state.settings_file);
      fill("checks", make("li", "hint", "Checking, for a few seconds…"));
      const checks = /** @type {Check[]} */ (await control.ask("check", { choices }));
      fill("checks", ...checks.map(checkItem));
      if (checks.some(({ verdict }) => verdict === "fail")) fill("setup-next", "Start anyway");
    },
    leave() {},
  };
}

/** @param {Check} check */
function checkItem({ part, verdict, detail }) {
  const badge = make("span", `badge ${{ ok: "good", note: "", fail: "warn" }[verdict]}`, VERDICTS[verdict]);
  return make("li", verdict, make("strong", "", PARTS[part] ?? part), make("span", "", ...withCode(detail)), badge);
}
