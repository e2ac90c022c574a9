// Frames that outlast a session. On a Quest each one starts a new world under the head, and no event says so.
import { Matrix4, Quaternion, Vector3 } from "three";
import { randomId, storage } from "./dom.js";
import { fromXr, toPose } from "./poses.js";

/** @import { Devices } from "hmdmocap" */
/** @typedef {{ handle: string, id: string }} SavedAnchor */
/** @typedef {XRReferenceSpace & { UUId?: string, uuid?: string, UUID?: string }} SharedSpace */

const RESTORE_MS = 8000; // owners have waited over 3 s
const MAX_ANCHORS = 4; // one for each room. A site may keep 8
const [MOVED_M, MOVED_RAD] = [0.01, 0.005]; // less is the anchor's own noise
const UP = new Vector3(0, 1, 0);

/** For one session. */
export class XrSpaces {
  /** Whether no anchor can be kept, so that the next session's world will be a new one. */
  isForgetful = false;
  #session;
  #local;
  #startedMs = Infinity;
  /** The saved anchors that may yet be found. @type {Map<string, XRAnchor | null>} */
  #candidates = new Map();
  /** @type {{ id: string, pose: Matrix4, anchor?: XRAnchor } | null} */
  #raw = null;
  /** @type {SharedSpace | null} */
  #shared = null;

  /**
   * @param {XRSession} session
   * @param {XRReferenceSpace} local
   */
  constructor(session, local) {
    this.#session = session;
    this.#local = local;
    // Without the transform or an anchor, the PC detects and corrects the pose jump by itself.
    local.addEventListener(
      "reset",
      ({ transform }) => transform && this.#raw?.pose.premultiply(fromXr(transform.inverse)),
    );
    if (session.enabledFeatures?.includes("anchors")) for (const saved of savedAnchors()) this.#restore(saved);
    if (session.enabledFeatures?.includes("shared")) this.#joinSharedSpace();
  }

  /**
   * Null while it looks for a saved anchor.
   * @param {XRFrame} frame
   * @param {XRViewerPose} viewer
   * @returns {Pick<Devices, "raw" | "raw_id" | "shared"> | null}
   */
  update(frame, viewer) {
    this.#startedMs = Math.min(this.#startedMs, performance.now());
    this.#raw ??= this.#findSaved(frame);
    if (!this.#raw && this.#candidates.size && performance.now() - this.#startedMs < RESTORE_MS) return null;
    this.#raw ??= this.#beginWorld(frame);
    const tracked = this.#poseOf(frame, this.#raw.anchor);
    if (tracked && !isNear(tracked, this.#raw.pose)) this.#raw.pose = tracked;
    return { raw: toPose(this.#raw.pose), raw_id: this.#raw.id, shared: this.#sharedSpace(frame, viewer) };
  }

  /** @param {SavedAnchor} saved */
  async #restore({ handle, id }) {
    this.#candidates.set(id, null);
    try {
      const anchor = await this.#session.restorePersistentAnchor?.(handle);
      if (anchor) this.#candidates.set(id, anchor);
      else this.#candidates.delete(id);
    } catch {
      this.#candidates.delete(id); // it went with the browser's history
    }
  }

  /** @param {XRFrame} frame */
  #findSaved(frame) {
    for (const [id, anchor] of this.#candidates) {
      const pose = this.#poseOf(frame, anchor);
      if (anchor && pose) return { id, pose, anchor };
    }
    return null;
  }

  /** @param {XRFrame} frame */
  #beginWorld(frame) {
    /** @type {{ id: string, pose: Matrix4, anchor?: XRAnchor }} */
    const raw = { id: randomId(), pose: new Matrix4() };
    const keep = async () => {
      if (!this.#session.enabledFeatures?.includes("anchors")) throw new Error("no anchors");
      raw.anchor = await frame.createAnchor?.(new XRRigidTransform(), this.#local);
      const saved = savedAnchors();
      for (const { handle } of saved.splice(MAX_ANCHORS - 1))
        await this.#session.deletePersistentAnchor?.(handle).catch(() => {});
      const handle = await raw.anchor?.requestPersistentHandle?.();
      if (!handle) throw new Error("no handle");
      storage.set("anchors", JSON.stringify([{ handle, id: raw.id }, ...saved]));
    };
    keep().catch(() => {
      this.isForgetful = true;
    });
    return raw;
  }

  /**
   * Upright, since gravity is known better than an anchor's tilt. Null while it is not tracked.
   * @param {XRFrame} frame
   * @param {XRAnchor | null | undefined} anchor
   */
  #poseOf(frame, anchor) {
    const pose = anchor && frame.trackedAnchors?.has(anchor) && frame.getPose(anchor.anchorSpace, this.#local);
    if (!pose) return null;
    const { position, orientation } = pose.transform;
    const heading = new Quaternion().setFromAxisAngle(UP, 2 * Math.atan2(orientation.y, orientation.w));
    return new Matrix4().makeRotationFromQuaternion(heading).setPosition(position.x, position.y, position.z);
  }

  async #joinSharedSpace() {
    const type = /** @type {XRReferenceSpaceType} */ ("shared");
    this.#shared = await this.#session.requestReferenceSpace(type).catch(() => null);
  }

  /**
   * @param {XRFrame} frame
   * @param {XRViewerPose} viewer
   */
  #sharedSpace(frame, viewer) {
    // The browser spells it the first way, and its explainer the others. Until it has one, the space is a stand-in.
    const id = this.#shared && (this.#shared.UUId || this.#shared.uuid || this.#shared.UUID);
    const found = id && this.#shared && frame.getPose(this.#shared, this.#local);
    if (!found) return null;
    const pose = fromXr(found.transform);
    // For some seconds after a sleep, a Quest gives the head's pose instead.
    return isNear(pose, fromXr(viewer.transform)) ? null : { id: String(id), pose: toPose(pose) };
  }
}

/** The newest first. @returns {SavedAnchor[]} */
function savedAnchors() {
  return JSON.parse(storage.get("anchors") || "[]");
}

/**
 * @param {Matrix4} first
 * @param {Matrix4} second
 */
function isNear(first, second) {
  const apartM = new Vector3().setFromMatrixPosition(first).distanceTo(new Vector3().setFromMatrixPosition(second));
  const apartRad = new Quaternion()
    .setFromRotationMatrix(first)
    .angleTo(new Quaternion().setFromRotationMatrix(second));
  return apartM < MOVED_M && apartRad < MOVED_RAD;
}
