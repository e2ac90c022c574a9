// Asking for the pairing code, and saying truly why it has not worked.
import { element, fill, input } from "./dom.js";
import { PAIRING_KINDS } from "./link.js";
import { NO_ANSWER } from "./messages.js";

/** @import { Link } from "./link.js" */

export class PairingDialog {
  #link;
  #dialog = /** @type {HTMLDialogElement} */ (element("pairing"));
  #isNeeded = false;
  #refusal = "";

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    link.on("hello", () => {
      this.#isNeeded = false;
      this.#dialog.close();
    });
    link.on("error", ({ kind, message }) => {
      if (!PAIRING_KINDS.includes(kind)) return;
      this.#isNeeded = true;
      this.#refusal = kind === "code needed" ? "" : message;
      this.#open();
    });
    element("pair").onsubmit = (event) => {
      event.preventDefault();
      this.#refusal = "";
      link.connect(input("typed-code").value);
      this.refresh();
    };
    element("pair-again").onclick = () => this.#open();
  }

  refresh() {
    fill("refusal", this.#dialog.open && this.#link.isOutOfReach ? NO_ANSWER : this.#refusal);
    element("unpaired").hidden = !this.#isNeeded || this.#dialog.open;
  }

  #open() {
    if (!this.#dialog.open) this.#dialog.showModal();
    input("typed-code").select();
    this.refresh();
  }
}
