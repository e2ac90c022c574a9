import type { Position } from "./types.js";
export type XrPose = {
    transform: {
        position: Record<"x" | "y" | "z", number>;
    };
} | null | undefined;
/**
 * The joints of a WebXR hand. Null while any is not tracked.
 * @template Joint, Space
 * @param {{ getJointPose?(joint: Joint, space: Space): XrPose }} frame An XRFrame.
 * @param {{ values(): Iterable<Joint> }} hand An input source's `hand`.
 * @param {Space} space
 * @returns {Position[] | null}
 */
export declare function trackedHand<Joint, Space>(frame: {
    getJointPose?(joint: Joint, space: Space): XrPose;
}, hand: {
    values(): Iterable<Joint>;
}, space: Space): Position[] | null;
/**
 * The upper body, in a session that was granted `body-tracking`. Otherwise null.
 * @template Space
 * @param {{ body?: { get(name: string): Space | undefined } | null, getPose(joint: Space, space: Space): XrPose }} frame
 * @param {Space} space
 * @returns {Record<string, Position> | null}
 */
export declare function trackedBody<Space>(frame: {
    body?: {
        get(name: string): Space | undefined;
    } | null;
    getPose(joint: Space, space: Space): XrPose;
}, space: Space): Record<string, Position> | null;
