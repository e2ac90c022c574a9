// Bodies a little after the newest line, by which time they are displayed.
import { isWhole, PARENTS } from "./skeleton.js";
import { add, inverse, multiply, repeat, rotate } from "./vectors.js";

/** @import { Body, Line, Pose } from "./types.js" */

const MAX_AHEAD_S = 0.1;
const [MIN_STEP_S, MAX_STEP_S] = [0.025, 0.15]; // between the two lines that give the speed. Less would magnify noise
const PAUSED_MS = 250;
const [MAX_HEAD_M_S, MAX_HIPS_RAD_S] = [6, 15]; // beyond these the world was recentred

export class Predictor {
  /** The newest last. @type {Line[]} */
  #lines = [];
  #receivedMs = 0;

  /**
   * @param {Line} line
   * @param {number} nowMs
   */
  add(line, nowMs) {
    const isRecent = (/** @type {Line} */ { t, wearer }) =>
      wearer === line.wearer && t < line.t && line.t - t < MAX_STEP_S;
    this.#lines = [...this.#lines.filter(isRecent), line];
    this.#receivedMs = nowMs;
  }

  /**
   * @param {number} t On the clock of the lines.
   * @param {number} nowMs
   * @returns {Body[]}
   */
  bodiesAt(t, nowMs) {
    const latest = this.#lines[this.#lines.length - 1];
    const earlier = this.#lines.filter((line) => latest.t - line.t >= MIN_STEP_S).pop();
    if (!earlier || nowMs - this.#receivedMs > PAUSED_MS) return latest.bodies;
    const stepS = latest.t - earlier.t;
    const steps = Math.min(Math.max(t - latest.t, 0), MAX_AHEAD_S) / stepS;
    return latest.bodies.map((body) => {
      const before = earlier.bodies.find(({ id }) => id === body.id);
      return before && isSmooth(before, body, stepS) ? continued(before, body, steps) : body;
    });
  }
}

/**
 * @param {Body} before
 * @param {Body} body
 * @param {number} stepS
 */
function isSmooth(before, body, stepS) {
  if (!(before.joints.head && body.joints.head && before.rotations.hips && body.rotations.hips)) return false;
  const cosine = Math.abs(multiply(body.rotations.hips, inverse(before.rotations.hips))[3]);
  const movedM = Math.hypot(...add(body.joints.head, before.joints.head, -1));
  return movedM < MAX_HEAD_M_S * stepS && 2 * Math.acos(Math.min(cosine, 1)) < MAX_HIPS_RAD_S * stepS;
}

/**
 * @param {Body} before
 * @param {Body} body
 * @param {number} steps How many times the change between the two is added.
 * @returns {Body}
 */
function continued(before, body, steps) {
  const joints = mapped(body.joints, (at, name) => add(at, add(at, before.joints[name] ?? at, -1), steps));
  const rotations = mapped(body.rotations, (now, name) =>
    multiply(turn(before.rotations[name] ?? now, now, steps), now),
  );
  const humanoid = before.humanoid && body.humanoid && continuedHumanoid(before.humanoid, body.humanoid, steps);
  return { ...body, joints, rotations, humanoid: humanoid ?? body.humanoid };
}

/**
 * Each bone is carried by its parent, so that it keeps its length.
 * @param {Record<string, Pose>} before
 * @param {Record<string, Pose>} now
 * @param {number} steps
 */
function continuedHumanoid(before, now, steps) {
  if (!(isWhole(before) && isWhole(now))) return null;
  /** @type {Record<string, Pose>} */
  const poses = {};
  const turns = mapped(now, (pose, bone) => turn((before[bone] ?? pose).slice(3), pose.slice(3), steps));
  for (const [bone, parent] of PARENTS) {
    const position = parent
      ? add(poses[parent], rotate(turns[parent], add(now[bone], now[parent], -1)))
      : add(now[bone], add(now[bone], before[bone], -1), steps);
    poses[bone] = [...position, ...multiply(turns[bone], now[bone].slice(3))];
  }
  return poses;
}

/**
 * @param {number[]} before
 * @param {number[]} now
 * @param {number} steps
 */
function turn(before, now, steps) {
  return repeat(multiply(now, inverse(before)), steps);
}

/**
 * @template Value, Result
 * @param {Record<string, Value>} table
 * @param {(value: Value, name: string) => Result} change
 */
function mapped(table, change) {
  return Object.fromEntries(Object.entries(table).map(([name, value]) => [name, change(value, name)]));
}
