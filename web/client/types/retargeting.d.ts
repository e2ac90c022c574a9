import { Quaternion, Vector3 } from "three";
import type { Pose } from "./types.js";
export type Positions = Record<string, Vector3>;
export type Rotations = Record<string, Quaternion>;
export declare class Retargeter {
    #private;
    /** @param {Positions} rest Where the avatar's bones start, in a T pose that faces +z and stands on y = 0. */
    constructor(rest: Positions);
    /**
     * @param {Record<string, Pose>} humanoid
     * @returns {{ scale: number, hips: Vector3, localRotations: Rotations }} Each rotation is from the T pose.
     */
    solve(humanoid: Record<string, Pose>): {
        scale: number;
        hips: Vector3;
        localRotations: Rotations;
    };
}
