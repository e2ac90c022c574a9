// The room in a headset: it draws everyone, and pushes the wearer's poses and depth.
import { trackedHand } from "hmdmocap";
import { Vector3 } from "three";
import { storage } from "./dom.js";
import { Label } from "./label.js";
import { fromXr, toMatrix, toPose } from "./poses.js";
import { DepthReader } from "./xr_depth.js";

/** @import { Hmdmocap, Pose } from "hmdmocap" */
/** @import { Matrix4 } from "three" */
/** @import { Stage } from "./stage.js" */

const [DEPTH_EVERY_MS, MAX_READS] = [1000 / 30, 3];
const [SLOW_MS, NOTE_MS, EYES_TO_HEAD_M] = [25, 8000, 0.08];
const GRIP_FINGER_PITCH_DEG = 60; // on a Touch controller

/** Passthrough comes first, since only that has depth. */
export async function findMode() {
  for (const mode of /** @type {XRSessionMode[]} */ (["immersive-ar", "immersive-vr"])) {
    if (await navigator.xr?.isSessionSupported(mode).catch(() => false)) return mode;
  }
  return null;
}

export class XrRoom {
  #stage;
  #client;
  #reader;
  #note = new Label(0.04);
  #notedMs = 0;
  #drawnMs = 0;
  #frameMs = 0;
  #depthDueMs = 0;
  #reads = 0;
  #lastDepthChecksum = 0;
  /** The types of message that the app server accepts. @type {string[]} */
  takes = [];

  /**
   * @param {Stage} stage
   * @param {() => Hmdmocap} client The one in use just now.
   */
  constructor(stage, client) {
    this.#stage = stage;
    this.#client = client;
    this.#reader = new DepthReader(stage.renderer);
  }

  /** @param {XRSessionMode} mode */
  async enter(mode) {
    const stage = this.#stage;
    const session = await requestSession(mode);
    stage.renderer.setAnimationLoop((timeMs, frame) => frame && this.#draw(timeMs, frame));
    stage.renderer.xr.setReferenceSpaceType("local-floor");
    stage.renderer.xr.addEventListener("sessionend", this.#leave);
    await stage.renderer.xr.setSession(session);
    stage.useHeadset(mode === "immersive-ar");
    stage.scene.add(this.#note);
    stage.renderer.xr.getReferenceSpace()?.addEventListener("reset", ({ transform }) => {
      // Without the transform, the PC detects and corrects the pose jump by itself.
      if (transform)
        storage.set("raw", JSON.stringify(toPose(fromXr(transform.inverse).multiply(toMatrix(rawPose())))));
    });
  }

  #leave = () => {
    this.#stage.renderer.xr.removeEventListener("sessionend", this.#leave);
    this.#note.removeFromParent();
    this.#stage.useDesktop();
  };

  /**
   * @param {number} timeMs
   * @param {XRFrame} frame
   */
  #draw(timeMs, frame) {
    const { renderer, scene, camera, figures } = this.#stage;
    const [space, { line }] = [renderer.xr.getReferenceSpace(), this.#client()];
    const viewer = space && frame.getViewerPose(space);
    if (!viewer) return;
    const headset = fromXr(viewer.transform);
    if (!viewer.emulatedPosition && frame.session.visibilityState !== "hidden") {
      const shownMs = frame.predictedDisplayTime ?? timeMs;
      const posedMs = Math.abs(shownMs - performance.now()) < 200 ? shownMs : performance.now(); // or it is another clock's
      if (this.takes.includes("pose")) this.#pushPoses(frame, space, headset, posedMs);
      if (this.takes.includes("depth")) this.#pushDepth(frame, viewer.views[0], posedMs);
    }
    this.#monitorFrameTime(timeMs);
    const head = new Vector3(0, 0, EYES_TO_HEAD_M).applyMatrix4(headset);
    figures.show(line?.bodies ?? [], line && { id: line.wearer, head });
    this.#showNote(headset);
    const occluder = renderer.xr.getDepthSensingMesh();
    if (occluder) occluder.visible = false; // it would hide each body inside its person
    renderer.render(scene, camera);
  }

  /**
   * @param {XRFrame} frame
   * @param {XRReferenceSpace} space
   * @param {Matrix4} headset
   * @param {number} timeMs
   */
  #pushPoses(frame, space, headset, timeMs) {
    const [left, right] = ["left", "right"].map((side) => {
      const source = [...frame.session.inputSources].find((each) => each.handedness === side && each.gripSpace);
      // A bare hand has a grip too, whose axes are not a controller's.
      if (source?.hand) return { hand: trackedHand(frame, source.hand, space) };
      const pose = source?.gripSpace && frame.getPose(source.gripSpace, space);
      return { grip: pose && toPose(fromXr(pose.transform)) };
    });
    const controllers = { left: left.grip, right: right.grip, finger_pitch_deg: GRIP_FINGER_PITCH_DEG };
    const hands = { left_hand: left.hand, right_hand: right.hand };
    this.#client().pushPose({ headset: toPose(headset), ...controllers, ...hands, raw: rawPose() }, timeMs);
  }

  /**
   * @param {XRFrame} frame
   * @param {XRView} view
   * @param {number} timeMs
   */
  async #pushDepth(frame, view, timeMs) {
    const hasDepth = frame.session.enabledFeatures?.includes("depth-sensing");
    if (!hasDepth || timeMs < this.#depthDueMs || this.#reads >= MAX_READS) return;
    this.#depthDueMs = Math.max(this.#depthDueMs + DEPTH_EVERY_MS, timeMs + DEPTH_EVERY_MS / 4);
    this.#reads++;
    const takenMs = Math.min(timeMs, performance.now());
    const depth = await this.#reader.read(frame, view).finally(() => this.#reads--);
    // Depth is renewed less often than the display, and an old image at a new time would be a false one.
    const sum = depth ? checksum(depth.millimetres) : 0;
    if (depth && sum !== this.#lastDepthChecksum && this.#client().pushDepth(depth, takenMs))
      this.#lastDepthChecksum = sum;
  }

  /**
   * Depth is read back between frames, so a GPU that cannot keep up would make the tracking late. Detail is reduced first.
   * @param {number} timeMs
   */
  #monitorFrameTime(timeMs) {
    this.#frameMs += 0.05 * (Math.min(timeMs - this.#drawnMs, 4 * SLOW_MS) - this.#frameMs);
    this.#drawnMs = timeMs;
    if (this.#frameMs > SLOW_MS) this.#stage.figures.setCoarse(true);
  }

  /**
   * The dashboard is out of sight, so what is new on it floats below the line of view for a while.
   * @param {Matrix4} headset
   */
  #showNote(headset) {
    const { state, status } = this.#client();
    const unalignedPeer = status?.peers.find((peer) => peer.alignment === "uncertain");
    const advice = unalignedPeer && `Look at ${unalignedPeer.name}, and step about, until their body appears.`;
    const text = state === "open" ? (advice ?? status?.problems.at(-1)?.message) : "The PC is out of reach.";
    const place = new Vector3(0, -0.35, -1.2).applyMatrix4(headset);
    if (text && text !== this.#note.text) {
      this.#note.write(text);
      this.#note.position.copy(place);
      this.#notedMs = performance.now();
    }
    this.#note.visible = Boolean(text) && (state !== "open" || performance.now() - this.#notedMs < NOTE_MS);
    this.#note.position.lerp(place, 0.05);
  }
}

/** @param {Uint16Array} values */
function checksum(values) {
  let sum = 0;
  for (let index = 0; index < values.length; index++) sum = (Math.imul(sum, 31) + values[index]) | 0;
  return sum;
}

/** @param {XRSessionMode} mode */
function requestSession(mode) {
  /** @type {XRDepthUsage[]} */
  const usages = ["cpu-optimized", "gpu-optimized"]; // only a Quest's texture is of a layout that is known to us
  const usagePreference = /Quest|OculusBrowser/.test(navigator.userAgent) ? usages.reverse() : usages;
  const depthSensing = { usagePreference, dataFormatPreference: [], matchDepthView: false };
  const optionalFeatures = ["hand-tracking", ...(mode === "immersive-ar" ? ["depth-sensing"] : [])];
  const xr = /** @type {XRSystem} */ (navigator.xr);
  return xr.requestSession(mode, { requiredFeatures: ["local-floor"], optionalFeatures, depthSensing });
}

/**
 * The sum of all recentrings. It outlives the page, since the world does.
 * @returns {Pose}
 */
function rawPose() {
  return JSON.parse(storage.get("raw") || "[0, 0, 0, 0, 0, 0, 1]");
}
