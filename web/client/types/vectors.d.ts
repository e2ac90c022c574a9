import type { Position, Rotation } from "./types.js";
/** @import { Position, Rotation } from "./types.js" */
/**
 * `a + scale * b`
 * @param {number[]} a
 * @param {number[]} b
 * @returns {Position}
 */
export declare function add(a: number[], b: number[], scale?: number): Position;
/**
 * @param {number[]} outer
 * @param {number[]} inner It is applied first.
 * @returns {Rotation}
 */
export declare function multiply([ax, ay, az, aw]: number[], [bx, by, bz, bw]: number[]): Rotation;
/**
 * @param {number[]} rotation
 * @returns {Rotation}
 */
export declare function inverse([x, y, z, w]: number[]): Rotation;
/**
 * @param {number[]} rotation
 * @param {number[]} vector
 * @returns {Position}
 */
export declare function rotate(rotation: number[], [x, y, z]: number[]): Position;
/**
 * About the same axis, by so many times the angle.
 * @param {number[]} rotation
 * @param {number} times
 * @returns {Rotation}
 */
export declare function repeat([x, y, z, w]: number[], times: number): Rotation;
