// The set-up, which covers the dashboard until it is finished.
import { attempt, element, fill } from "./dom.js";
import { cameraStep, checksStep, outputsStep, playStep, roomStep } from "./setup_steps.js";

/** @import { Choices, Control } from "./control.js" */
/** @import { Link } from "./link.js" */

export class Setup {
  #control;
  #steps;
  #form = element("setup");
  #index = 0;
  /** Null while it is not shown. @type {Choices | null} */
  #choices = null;

  /**
   * @param {Control} control
   * @param {Link} link
   */
  constructor(control, link) {
    this.#control = control;
    const camera = cameraStep(control, link, (action) => attempt("setup-refusal", action));
    this.#steps = [playStep(), camera, roomStep(control), outputsStep(control), checksStep(control)];
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      this.#whileBusy(() => this.#next());
    };
    element("setup-back").onclick = () => this.#whileBusy(() => this.#back());
    element("check-again").onclick = () => this.#whileBusy(() => this.#show(this.#index));
    element("setup-cancel").onclick = () => this.#whileBusy(() => control.ask("start"));
  }

  refresh() {
    const { state } = this.#control;
    this.#form.hidden = !state?.is_in_setup;
    if (!state?.is_in_setup) {
      this.#choices = null;
      return;
    }
    if (!this.#choices) {
      this.#choices = structuredClone(state.choices);
      this.#whileBusy(() => this.#show(0));
    }
    element("setup-cancel").hidden = !state.is_set_up;
    this.#steps[this.#index].refresh?.(state);
  }

  async #next() {
    const choices = /** @type {Choices} */ (this.#choices);
    await this.#steps[this.#index].leave(choices);
    if (this.#index < this.#steps.length - 1) await this.#show(this.#index + 1);
    else await this.#control.ask("start", { choices });
  }

  /** What is not valid yet does not keep anyone from going back. */
  async #back() {
    const choices = structuredClone(/** @type {Choices} */ (this.#choices));
    try {
      await this.#steps[this.#index].leave(choices);
      this.#choices = choices;
    } catch {}
    await this.#show(this.#index - 1);
  }

  /** @param {number} index */
  async #show(index) {
    const [choices, { state }] = [this.#choices, this.#control];
    if (!(choices && state)) return;
    this.#index = index;
    this.#form.dataset.play = choices.play;
    const sections = /** @type {NodeListOf<HTMLElement>} */ (this.#form.querySelectorAll(".step"));
    for (const [each, section] of sections.entries()) section.hidden = each !== index;
    for (const [each, item] of [...element("setup-progress").children].entries()) {
      item.ariaCurrent = each === index ? "step" : null;
      item.className = each < index ? "done" : "";
    }
    const isLast = index === this.#steps.length - 1;
    element("setup-back").hidden = index === 0;
    element("check-again").hidden = !isLast;
    fill("setup-next", isLast ? "Start" : "Next");
    sections[index].querySelector("h2")?.focus();
    await this.#steps[index].enter(choices, state);
  }

  /** @param {() => Promise<unknown>} action */
  async #whileBusy(action) {
    const buttons = /** @type {HTMLFieldSetElement} */ (element("setup-buttons"));
    if (buttons.disabled) return;
    buttons.disabled = true;
    await attempt("setup-refusal", action);
    buttons.disabled = false;
  }
}
