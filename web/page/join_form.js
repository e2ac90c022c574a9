// The way into the room, or the reason why this browser has none.
import { element, fill, input, storage, withCode } from "./dom.js";

/** @import { Link } from "./link.js" */
/** @import { XrRoom } from "./xr.js" */

const TO_JOIN = "To join, open this page in a headset's own browser.";

export class JoinForm {
  #link;
  #room;
  /** Undefined until it is known. @type {XRSessionMode | null | undefined} */
  #mode;
  #isEntering = false;
  #hasConnected = false;

  /**
   * @param {Link} link
   * @param {XrRoom | null} room
   */
  constructor(link, room) {
    this.#link = link;
    this.#room = room;
    link.on("hello", () => {
      this.#hasConnected = true;
    });
    input("name").value = storage.get("name");
    input("name").oninput = () => fill("name-refusal");
    input("body-tracking").checked = storage.get("body") !== "off";
    element("enter").onsubmit = (event) => {
      event.preventDefault();
      this.#enterOnce();
    };
    navigator.xr?.addEventListener("devicechange", () => this.#findMode());
    this.#findMode();
  }

  get canEnter() {
    return Boolean(this.#mode && this.#hasConnected && !this.#link.client.status?.replay);
  }

  refresh() {
    element("enter").hidden = !this.canEnter;
    const isWatching = this.#mode === null && this.#link.status && !this.#link.status.replay && !this.#link.hasControl;
    element("watching").hidden = !isWatching;
    if (!isWatching) return;
    const advice = this.#link.takes.includes("pose") ? ` ${TO_JOIN}` : "";
    fill("watching", `This browser can only watch, since ${this.#obstacle()}.${advice}`);
  }

  #obstacle() {
    if (!this.#room) return "it cannot draw in 3D";
    if (!isSecureContext) return "WebXR needs an address that starts with https://";
    return navigator.xr ? "its WebXR finds no headset" : "it has no WebXR";
  }

  /** Passthrough comes first, since the others are really there. */
  async #findMode() {
    for (const mode of /** @type {XRSessionMode[]} */ (["immersive-ar", "immersive-vr"])) {
      if (this.#room && (await navigator.xr?.isSessionSupported(mode).catch(() => false))) {
        this.#mode = mode;
        return;
      }
    }
    this.#mode = null;
  }

  /** A second tap must not ask for a second session. */
  async #enterOnce() {
    if (this.#isEntering || this.#room?.isPresenting) return;
    this.#isEntering = true;
    try {
      await this.#enter();
    } catch (error) {
      console.warn(error);
      this.#link.report(
        "no session",
        "The headset did not start the room. Choose Enter again, and allow what it asks for.",
      );
    } finally {
      this.#isEntering = false;
    }
  }

  async #enter() {
    const name = input("name").value.trim();
    const refusal = await this.#link.checkName(name);
    fill("name-refusal", ...withCode(refusal?.message ?? ""));
    if (refusal || !this.#mode) return;
    if (name !== storage.get("name") || this.#link.client.state === "closed") {
      storage.set("name", name);
      this.#link.connect();
    }
    storage.set("body", input("body-tracking").checked ? "on" : "off");
    await this.#room?.enter(this.#mode, input("body-tracking").checked);
  }
}
