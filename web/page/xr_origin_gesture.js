// Setting the room's origin from within the headset: both triggers, or a pinch of both hands, held for three seconds.

/** @import { Link } from "./link.js" */
/** @import { Notice } from "./xr_note.js" */

const [ANNOUNCED_MS, HELD_MS] = [700, 3000];

export class OriginGesture {
  #link;
  /** @type {Set<XRInputSource>} */
  #pressed = new Set();
  #sinceMs = Infinity;
  #setMs = -Infinity;

  /**
   * @param {XRSession} session
   * @param {Link} link
   */
  constructor(session, link) {
    this.#link = link;
    session.addEventListener("selectstart", ({ inputSource }) => {
      if (this.#pressed.add(inputSource).size === 2) this.#sinceMs = performance.now();
    });
    session.addEventListener("selectend", ({ inputSource }) => {
      this.#pressed.delete(inputSource);
      this.#sinceMs = Infinity;
    });
  }

  /** @returns {Notice[]} */
  update() {
    const nowMs = performance.now();
    if (!this.#link.status?.is_own) return [];
    if (nowMs - this.#sinceMs > HELD_MS && this.#link.client.setRoomOrigin()) {
      this.#sinceMs = Infinity;
      this.#setMs = nowMs;
    }
    if (nowMs - this.#sinceMs > ANNOUNCED_MS)
      return [{ key: "origin", text: "Keep holding to put the room's origin where you stand.", shown: "always" }];
    return nowMs - this.#setMs < HELD_MS
      ? [{ key: "origin", text: "The room's origin is here now.", shown: "always" }]
      : [];
  }
}
