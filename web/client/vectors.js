// The little geometry that the client needs, on plain arrays, so that it depends on nothing.

/** @import { Position, Rotation } from "./types.js" */

/**
 * `a + scale * b`
 * @param {number[]} a
 * @param {number[]} b
 * @returns {Position}
 */
export function add(a, b, scale = 1) {
  return [a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]];
}

/**
 * @param {number[]} outer
 * @param {number[]} inner It is applied first.
 * @returns {Rotation}
 */
export function multiply([ax, ay, az, aw], [bx, by, bz, bw]) {
  return [
    aw * bx + ax * bw + ay * bz - az * by,
    aw * by - ax * bz + ay * bw + az * bx,
    aw * bz + ax * by - ay * bx + az * bw,
    aw * bw - ax * bx - ay * by - az * bz,
  ];
}

/**
 * @param {number[]} rotation
 * @returns {Rotation}
 */
export function inverse([x, y, z, w]) {
  return [-x, -y, -z, w];
}

/**
 * @param {number[]} rotation
 * @param {number[]} vector
 * @returns {Position}
 */
export function rotate(rotation, [x, y, z]) {
  const turned = multiply(multiply(rotation, [x, y, z, 0]), inverse(rotation));
  return [turned[0], turned[1], turned[2]];
}

/**
 * About the same axis, by so many times the angle.
 * @param {number[]} rotation
 * @param {number} times
 * @returns {Rotation}
 */
export function repeat([x, y, z, w], times) {
  const sine = Math.hypot(x, y, z);
  const halfRad = times * Math.atan2(sine, Math.abs(w));
  const scale = sine && ((w < 0 ? -1 : 1) * Math.sin(halfRad)) / sine;
  return [scale * x, scale * y, scale * z, Math.cos(halfRad)];
}
