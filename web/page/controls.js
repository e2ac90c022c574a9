// The dashboard's buttons under `hmdmocap start`: outputs, recording, the set-up and quitting.
import { attempt, element, fill, input, make, storage } from "./dom.js";
import { OutputsForm, outputTitle } from "./outputs_form.js";

/** @import { Control, State } from "./control.js" */

export class Controls {
  #control;
  #dialog = /** @type {HTMLDialogElement} */ (element("outputs-dialog"));
  #outputs = new OutputsForm(element("outputs"));
  #hasQuit = false;

  /** @param {Control} control */
  constructor(control) {
    this.#control = control;
    /** @type {(id: string, action: () => Promise<unknown>) => void} */
    const onClick = (id, action) => {
      element(id).onclick = () => attempt("control-refusal", action);
    };
    onClick("record", () => this.#toggleRecording());
    onClick("set-up-again", () => control.ask("setup"));
    onClick("quit", () => this.#quit());
    element("setup-quit").onclick = () => attempt("setup-refusal", () => this.#quit());
    element("change-outputs").onclick = () => this.#openOutputs();
    element("outputs-cancel").onclick = () => this.#dialog.close();
    element("outputs-form").onsubmit = (event) => {
      event.preventDefault();
      attempt("outputs-refusal", () =>
        control.ask("outputs", { send: this.#outputs.urls }).then(() => this.#dialog.close()),
      );
    };
    input("recordings-folder").value = storage.get("recordings");
    input("recordings-folder").onchange = () => storage.set("recordings", input("recordings-folder").value);
  }

  refresh() {
    const { state, isOpen } = this.#control;
    element("stopped").hidden = !this.#hasQuit;
    element("controls").hidden = !(state && isOpen);
    const isCovered = this.#hasQuit || Boolean(state?.is_in_setup);
    document.body.classList.toggle("covered", isCovered);
    if (!state) return;
    fill("outputs-summary", describeOutputs(state));
    fill("record", state.recording ? "Stop recording" : "Record");
    element("record").ariaPressed = String(Boolean(state.recording));
    element("record").toggleAttribute("disabled", !state.is_running);
    const folder = state.recording ?? state.recorded;
    const verb = state.recording ? "Recording into " : "Recorded into ";
    fill("recording", ...(folder ? [verb, make("code", "", folder)] : []));
    input("recordings-folder").placeholder = state.user_folder;
    element("room-details").hidden = !state.choices.room;
    fill("room-phrase", state.choices.room);
  }

  /** A new start of the program brings the page back. */
  onConnected() {
    if (!this.#control.isOpen) this.#hasQuit = false;
  }

  #openOutputs() {
    const { choices, user_folder } = /** @type {State} */ (this.#control.state);
    this.#outputs.show(choices.play, choices.send, user_folder);
    fill("outputs-refusal");
    this.#dialog.showModal();
  }

  #toggleRecording() {
    return this.#control.ask("record", {
      folder: this.#control.state?.recording ? null : input("recordings-folder").value,
    });
  }

  async #quit() {
    await this.#control.ask("quit");
    this.#hasQuit = true;
  }
}

/** @param {State} state */
function describeOutputs({ choices: { play, send } }) {
  const always = { steamvr: [], quests: ["The headsets"], tripod: ["VRChat"] }[play];
  const titles = [...new Set([...always, ...send.map(outputTitle)])];
  return titles.join(", ") || "Nowhere yet";
}
