// Between a headset's own world and the frame that the whole room shares.
import { add, inverse, multiply, rotate } from "./vectors.js";

/** @import { Pose, Position, RoomFrame } from "./types.js" */

/**
 * A position or a pose in this headset's world, as everyone in the room would give it.
 * @template {Position | Pose} Place
 * @param {RoomFrame} room A line's.
 * @param {Place} place
 * @returns {Place}
 */
export function toRoom({ T_room_world }, place) {
  return moved(T_room_world.slice(0, 3), T_room_world.slice(3), place);
}

/**
 * The reverse of `toRoom`.
 * @template {Position | Pose} Place
 * @param {RoomFrame} room
 * @param {Place} place
 * @returns {Place}
 */
export function fromRoom({ T_room_world }, place) {
  const rotation = inverse(T_room_world.slice(3));
  return moved(add([0, 0, 0], rotate(rotation, T_room_world), -1), rotation, place);
}

/**
 * @template {Position | Pose} Place
 * @param {number[]} translation
 * @param {number[]} rotation
 * @param {Place} place
 */
function moved(translation, rotation, place) {
  const position = add(translation, rotate(rotation, place));
  return /** @type {Place} */ (place.length === 3 ? position : [...position, ...multiply(rotation, place.slice(3))]);
}
