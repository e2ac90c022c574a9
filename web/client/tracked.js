// What WebXR tracks of its wearer, in the form that `pushPose` takes.

/** @import { Position } from "./types.js" */
/** @typedef {{ transform: { position: Record<"x" | "y" | "z", number> } } | null | undefined} XrPose */

// A headset's own cameras see these. Its legs are made up, and its hands are better given as tracked hands.
const BODY_JOINTS = {
  left_shoulder: "left-arm-upper",
  right_shoulder: "right-arm-upper",
  left_elbow: "left-arm-lower",
  right_elbow: "right-arm-lower",
};

/**
 * The joints of a WebXR hand. Null while any is not tracked.
 * @template Joint, Space
 * @param {{ getJointPose?(joint: Joint, space: Space): XrPose }} frame An XRFrame.
 * @param {{ values(): Iterable<Joint> }} hand An input source's `hand`.
 * @param {Space} space
 * @returns {Position[] | null}
 */
export function trackedHand(frame, hand, space) {
  /** @type {Position[]} */
  const joints = [];
  for (const joint of hand.values()) {
    const position = positionOf(frame.getJointPose?.(joint, space));
    if (!position) return null;
    joints.push(position);
  }
  return joints;
}

/**
 * The upper body, in a session that was granted `body-tracking`. Otherwise null.
 * @template Space
 * @param {{ body?: { get(name: string): Space | undefined } | null, getPose(joint: Space, space: Space): XrPose }} frame
 * @param {Space} space
 * @returns {Record<string, Position> | null}
 */
export function trackedBody(frame, space) {
  /** @type {Record<string, Position>} */
  const joints = {};
  for (const [ours, theirs] of Object.entries(BODY_JOINTS)) {
    const joint = frame.body?.get(theirs);
    const position = joint && positionOf(frame.getPose(joint, space));
    if (position) joints[ours] = position;
  }
  return Object.keys(joints).length ? joints : null;
}

/**
 * To 0.1 mm, which keeps a message small.
 * @param {XrPose} pose
 * @returns {Position | null}
 */
function positionOf(pose) {
  if (!pose) return null;
  const rounded = (/** @type {number} */ metres) => Math.round(metres * 1e4) / 1e4;
  const { x, y, z } = pose.transform.position;
  return [rounded(x), rounded(y), rounded(z)];
}
