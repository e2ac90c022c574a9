// A replay's play button and time slider.
import { element, fill, input } from "./dom.js";

/** @import { Link } from "./link.js" */

const SETTLE_MS = 1000; // until then, a status may be from before the seek
/** By how many frames each key moves. @type {Record<string, number>} */
const KEYS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

export class ReplayBar {
  #link;
  #slider = input("time");
  #soughtMs = -Infinity;

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    element("play").onclick = () => {
      this.#soughtMs = -Infinity;
      link.client.send({ type: "seek", playing: !link.status?.replay?.playing });
    };
    this.#slider.oninput = () => this.#seek();
    this.#slider.onkeydown = (event) => {
      const frameS = link.status?.replay?.frame;
      if (!(frameS && event.key in KEYS)) return;
      event.preventDefault();
      this.#slider.valueAsNumber = (Math.round(this.#slider.valueAsNumber / frameS) + KEYS[event.key]) * frameS;
      this.#seek();
    };
  }

  refresh() {
    const replay = this.#link.status?.replay;
    element("replay").hidden = !replay;
    if (!replay) return;
    this.#slider.max = String(replay.length);
    const isHeld = this.#slider.matches(":active") || performance.now() - this.#soughtMs < SETTLE_MS;
    if (!isHeld) this.#slider.valueAsNumber = replay.t;
    fill("play", replay.playing ? "Pause" : "Play");
    const shown = `${this.#slider.valueAsNumber.toFixed(2)} / ${replay.length.toFixed(1)} s`;
    fill("elapsed", shown);
    this.#slider.ariaValueText = shown;
  }

  #seek() {
    this.#soughtMs = performance.now();
    this.#link.client.send({ type: "seek", t: this.#slider.valueAsNumber, playing: false });
    this.refresh();
  }
}
