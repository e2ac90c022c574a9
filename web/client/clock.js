// Keeping time with the app server.

const MAX_CLOCK_SAMPLES = 30;
export const MIN_CLOCK_SAMPLES = 5;
const CLOCK_RESOLUTION_MS = 1;

/**
 * The server's clock minus ours. The server read its clock between a request and its reply, so each round trip bounds
 * the offset, and the estimate is the middle of what all recent bounds allow. Delay only widens a bound. A bound that
 * contradicts the others therefore means that a clock has stepped, and the estimate starts again.
 */
export class ClockSync {
  /** @type {{ lowMs: number, highMs: number }[]} */
  #samples = [];
  #lowMs = -Infinity;
  #highMs = Infinity;

  /** Null until the first reply. */
  get offsetMs() {
    return this.#samples.length ? (this.#lowMs + this.#highMs) / 2 : null;
  }

  get needsSamples() {
    return this.#samples.length < MIN_CLOCK_SAMPLES;
  }

  /**
   * @param {number} sentMs
   * @param {number} serverMs
   * @param {number} receivedMs
   */
  add(sentMs, serverMs, receivedMs) {
    if (receivedMs < sentMs) return; // our clock stepped during the round trip
    const lowMs = serverMs - receivedMs - CLOCK_RESOLUTION_MS;
    const highMs = serverMs - sentMs + CLOCK_RESOLUTION_MS;
    if (lowMs > this.#highMs || highMs < this.#lowMs) this.#samples = [];
    this.#samples = [...this.#samples, { lowMs, highMs }].slice(-MAX_CLOCK_SAMPLES);
    this.#lowMs = Math.max(...this.#samples.map((sample) => sample.lowMs));
    this.#highMs = Math.min(...this.#samples.map((sample) => sample.highMs));
  }
}
