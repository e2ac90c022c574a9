import { Group } from "three";
import type { VRM } from "@pixiv/three-vrm";
import type { Body } from "./types.js";
/**
 * Of VRM 0.x or 1.0. It loads nothing that the file links to, and rejects a file that is no VRM.
 * @param {ArrayBuffer} content
 * @returns {Promise<Avatar>}
 */
export declare function loadAvatar(content: ArrayBuffer): Promise<Avatar>;
/** Put it where the bodies' world is: in a WebXR app, straight into the scene. */
export declare class Avatar extends Group {
    #private;
    vrm: VRM;
    /** @param {VRM} vrm As it was loaded, in its rest pose. */
    constructor(vrm: VRM);
    /**
     * Whether it has all that is needed. A line that `hmdmocap view` replays may not.
     * @param {Body} body
     */
    static canPose({ humanoid }: Body): boolean;
    /**
     * Call it in each frame. It is scaled to the person's height, and its feet and hands go where theirs are.
     * @param {Body} body One that it `canPose`.
     * @param {{ hideHead?: boolean }} [options] Hide the head of the wearer's own, so that they can see out.
     */
    pose(body: Body, { hideHead }?: {
        hideHead?: boolean;
    }): void;
    /** How far it reaches above the start of its head's bone, with hair and hat. */
    get heightAboveHeadM(): number;
    /** Frees its meshes and textures. */
    dispose(): void;
}
