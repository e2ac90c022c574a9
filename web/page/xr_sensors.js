// What a headset senses, pushed to the app server: its wearer's poses, and its depth.
import { trackedBody, trackedHand } from "hmdmocap";
import { fromXr, toPose } from "./poses.js";
import { XrSpaces } from "./xr_spaces.js";

/** @import { Devices } from "hmdmocap" */
/** @import { Link } from "./link.js" */
/** @import { SessionFacts } from "./messages.js" */
/** @import { DepthReader } from "./xr_depth.js" */

const GRIP_FINGER_PITCH_DEG = 60; // on a Touch controller
const MAX_DROPPED = 25; // a second's images

/** For one session. */
export class XrSensors {
  #space;
  #link;
  #reader;
  #spaces;
  #dropped = 0;

  /**
   * @param {XRSession} session
   * @param {XRReferenceSpace} space
   * @param {Link} link
   * @param {DepthReader} reader
   */
  constructor(session, space, link, reader) {
    this.#space = space;
    this.#link = link;
    this.#reader = reader;
    this.#spaces = new XrSpaces(session, space);
  }

  /**
   * @param {XRFrame} frame
   * @param {XRViewerPose} viewer
   * @param {number} shownMs When the frame will be displayed, which is the time of its poses.
   * @returns {SessionFacts}
   */
  push(frame, viewer, shownMs) {
    const { takes, client } = this.#link;
    const hasDepth = Boolean(frame.session.enabledFeatures?.includes("depth-sensing"));
    const isTracked = !viewer.emulatedPosition;
    const isActive = isTracked && frame.session.visibilityState !== "hidden" && takes.includes("pose");
    const spaces = isActive ? this.#spaces.update(frame, viewer) : null;
    if (spaces) {
      client.pushPose({ headset: toPose(fromXr(viewer.transform)), ...this.#wearer(frame), ...spaces }, shownMs);
      if (hasDepth && takes.includes("depth")) this.#pushDepth(frame, viewer, shownMs);
    }
    return { hasDepth, isTracked, isFindingRoom: isActive && !spaces, forgetsRoom: this.#spaces.isForgetful };
  }

  /**
   * @param {XRFrame} frame
   * @returns {Omit<Devices, "headset">}
   */
  #wearer(frame) {
    const [left, right] = ["left", "right"].map((side) => {
      const source = [...frame.session.inputSources].find(
        (each) => each.handedness === side && (each.hand || each.gripSpace),
      );
      // A bare hand has a grip too, whose axes are not a controller's.
      if (source?.hand) return { hand: trackedHand(frame, source.hand, this.#space) };
      const pose = source?.gripSpace && frame.getPose(source.gripSpace, this.#space);
      return { grip: pose && toPose(fromXr(pose.transform)) };
    });
    const controllers = { left: left.grip, right: right.grip, finger_pitch_deg: GRIP_FINGER_PITCH_DEG };
    const body = trackedBody(frame, /** @type {XRSpace} */ (this.#space));
    return { ...controllers, left_hand: left.hand, right_hand: right.hand, body };
  }

  /**
   * @param {XRFrame} frame
   * @param {XRViewerPose} viewer
   * @param {number} shownMs
   */
  async #pushDepth(frame, viewer, shownMs) {
    const depth = await this.#reader.readIfNew(frame, viewer.views, shownMs);
    const { client } = this.#link;
    if (!depth || client.clock() === null) return;
    // The client leaves images out while the socket is full.
    this.#dropped = Math.min(Math.max(this.#dropped + (client.pushDepth(depth, shownMs) ? -1 : 1), 0), MAX_DROPPED);
    if (this.#dropped === MAX_DROPPED && client.isLive) this.#link.reportSlowWifi();
  }
}
