import type { Pose, Position, RoomFrame } from "./types.js";
/** @import { Pose, Position, RoomFrame } from "./types.js" */
/**
 * A position or a pose in this headset's world, as everyone in the room would give it.
 * @template {Position | Pose} Place
 * @param {RoomFrame} room A line's.
 * @param {Place} place
 * @returns {Place}
 */
export declare function toRoom<Place extends Position | Pose>({ T_room_world }: RoomFrame, place: Place): Place;
/**
 * The reverse of `toRoom`.
 * @template {Position | Pose} Place
 * @param {RoomFrame} room
 * @param {Place} place
 * @returns {Place}
 */
export declare function fromRoom<Place extends Position | Pose>({ T_room_world }: RoomFrame, place: Place): Place;
