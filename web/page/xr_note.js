// The dashboard is out of sight in a headset, so what the wearer should know floats below their line of view.
import { Vector3 } from "three";
import { Label } from "./label.js";

/** @import { Matrix4 } from "three" */
/** @typedef {{ key: string, text: string, shown: "always" | "now and then" | "once" }} Notice */

const [SHOWN_MS, RETURNS_MS, MAX_NOTICES] = [8000, 30_000, 3];
const [PLACE, FOLLOWING] = [new Vector3(0, -0.4, -1.2), 0.05];

/** For one session. */
export class XrNote extends Label {
  /** When each began. @type {Map<string, number>} */
  #sinceMs = new Map();

  constructor() {
    super(0.04);
    this.visible = false;
  }

  /**
   * @param {Notice[]} notices
   * @param {Matrix4} headset
   */
  show(notices, headset) {
    const nowMs = Date.now();
    this.#sinceMs = new Map(notices.map(({ key }) => [key, this.#sinceMs.get(key) ?? nowMs]));
    const due = notices.filter(({ key, shown }) => {
      const ageMs = nowMs - (this.#sinceMs.get(key) ?? nowMs);
      return shown === "always" || (shown === "once" ? ageMs : ageMs % RETURNS_MS) < SHOWN_MS;
    });
    const place = PLACE.clone().applyMatrix4(headset);
    this.position.lerp(place, this.visible ? FOLLOWING : 1);
    this.visible = due.length > 0;
    const paragraphs = due.slice(0, MAX_NOTICES).map(({ text }) => text.replaceAll("`", ""));
    if (this.visible) this.write(paragraphs.join("\n"));
  }
}
