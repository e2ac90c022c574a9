// The room in a headset: it starts the session, and draws everyone.
import { Vector3 } from "three";
import { isQuest } from "./link.js";
import { wearerNotices } from "./messages.js";
import { fromXr } from "./poses.js";
import { DepthReader } from "./xr_depth.js";
import { XrNote } from "./xr_note.js";
import { OriginGesture } from "./xr_origin_gesture.js";
import { XrSensors } from "./xr_sensors.js";

/** @import { Link } from "./link.js" */
/** @import { Stage } from "./stage.js" */

const [SLOW_MS, EYES_TO_HEAD_M, OTHER_CLOCK_MS] = [25, 0.08, 200];

export class XrRoom {
  #stage;
  #link;
  #reader;
  #drawnMs = 0;
  #frameMs = 0;

  /**
   * @param {Stage} stage
   * @param {Link} link
   */
  constructor(stage, link) {
    this.#stage = stage;
    this.#link = link;
    this.#reader = new DepthReader(stage.renderer);
    // The dashboard says why it was refused.
    link.on("state", (state) => state === "closed" && stage.renderer.xr.getSession()?.end());
  }

  get isPresenting() {
    return this.#stage.renderer.xr.isPresenting;
  }

  /**
   * @param {XRSessionMode} mode
   * @param {boolean} withBody Whether to ask for the headset's own body tracking.
   */
  async enter(mode, withBody) {
    const stage = this.#stage;
    const { xr } = stage.renderer;
    const session = await requestSession(mode, withBody);
    const note = new XrNote();
    const leave = () => {
      xr.removeEventListener("sessionend", leave);
      note.removeFromParent();
      stage.useDesktop();
    };
    /** @type {XrSensors | undefined} */
    let sensors;
    const gesture = new OriginGesture(session, this.#link);
    stage.renderer.setAnimationLoop((timeMs, frame) => {
      const space = xr.getReferenceSpace();
      if (!(frame && space)) return;
      sensors ??= new XrSensors(session, space, this.#link, this.#reader);
      this.#draw(timeMs, frame, space, { sensors, note, gesture });
    });
    xr.setReferenceSpaceType("local-floor");
    xr.addEventListener("sessionend", leave);
    await xr.setSession(session);
    stage.useHeadset(mode === "immersive-ar");
    stage.scene.add(note);
  }

  /**
   * @param {number} timeMs
   * @param {XRFrame} frame
   * @param {XRReferenceSpace} space
   * @param {{ sensors: XrSensors, note: XrNote, gesture: OriginGesture }} parts Those of this session.
   */
  #draw(timeMs, frame, space, { sensors, note, gesture }) {
    const { renderer, scene, camera } = this.#stage;
    const viewer = frame.getViewerPose(space);
    if (!viewer) return;
    const headset = fromXr(viewer.transform);
    const predictedMs = frame.predictedDisplayTime ?? timeMs;
    const shownMs = Math.abs(predictedMs - performance.now()) < OTHER_CLOCK_MS ? predictedMs : performance.now();
    const facts = sensors.push(frame, viewer, shownMs);
    this.#monitorFrameTime(timeMs);
    // Until a host has this headset's first pose, it sends another's lines, which are in another world.
    const { client, status } = this.#link;
    const bodies = status?.headsets && !status.is_own ? [] : client.bodiesAt(shownMs);
    this.#stage.showRoom(bodies, new Vector3(0, 0, EYES_TO_HEAD_M).applyMatrix4(headset));
    note.show([...gesture.update(), ...wearerNotices(this.#link, facts)], headset);
    const occluder = renderer.xr.getDepthSensingMesh();
    if (occluder) occluder.visible = false; // it would hide each body inside its person
    renderer.render(scene, camera);
  }

  /**
   * Depth is read back between frames, so a GPU that cannot keep up would make the tracking late. Detail is reduced first.
   * @param {number} timeMs
   */
  #monitorFrameTime(timeMs) {
    this.#frameMs += 0.05 * (Math.min(timeMs - this.#drawnMs, 4 * SLOW_MS) - this.#frameMs);
    this.#drawnMs = timeMs;
    if (this.#frameMs > SLOW_MS) this.#stage.people.figures.setCoarse(true);
  }
}

/**
 * @param {XRSessionMode} mode
 * @param {boolean} withBody
 */
function requestSession(mode, withBody) {
  /** @type {XRDepthUsage[]} */
  const usages = ["cpu-optimized", "gpu-optimized"]; // only a Quest's texture is of a layout that is known to us
  const usagePreference = isQuest() ? usages.reverse() : usages;
  const depthSensing = { usagePreference, dataFormatPreference: [], matchDepthView: false };
  const optionalFeatures = [
    "hand-tracking",
    "depth-sensing",
    "anchors",
    "shared",
    ...(withBody ? ["body-tracking"] : []),
  ];
  const xr = /** @type {XRSystem} */ (navigator.xr);
  return xr.requestSession(mode, { requiredFeatures: ["local-floor"], optionalFeatures, depthSensing });
}
