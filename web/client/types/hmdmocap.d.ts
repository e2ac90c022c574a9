import type * as Types from "./types.js";
/** @import * as Types from "./types.js" */
export { compressDepth } from "./depth.js";
export { fromRoom, toRoom } from "./room.js";
export { LINKS } from "./skeleton.js";
export { trackedBody, trackedHand } from "./tracked.js";
export * from "./types.js";
/** Stays connected, also across sleep and restarts, until `close` or until it is refused. */
export declare class Hmdmocap {
    #private;
    /** The newest line. Read it in your render loop. @type {Types.Line | null} */
    line: Types.Line | null;
    /** @type {Types.Status | null} */
    status: Types.Status | null;
    /** @type {Types.State} */
    state: Types.State;
    /** What the server takes beyond the first release's messages, such as "sqrt-deflate". @type {string[]} */
    features: string[];
    /**
     * @param {string} [url] Of the app server, as http, https, ws or wss.
     * @param {Types.Options} [options]
     */
    constructor(url?: string, options?: Types.Options);
    /**
     * @template {keyof Types.Events} Type
     * @param {Type} type
     * @param {(value: Types.Events[Type]) => void} listener
     * @returns {() => void} A function that stops it.
     */
    on<Type extends keyof Types.Events>(type: Type, listener: (value: Types.Events[Type]) => void): () => void;
    /**
     * Seconds on the clock of the lines, or null until that is known.
     * @param {number} [timeMs] On `performance.now`.
     * @returns {number | null}
     */
    clock(timeMs?: number): number | null;
    /** Whether the server answers. One that hangs keeps its socket open, and `line` is then an old one. */
    get isLive(): boolean;
    /**
     * Everyone as they will be by then, up to 0.1 s after the newest line. Nobody while the server does not answer.
     * @param {number} [timeMs] On `performance.now`, such as an XRFrame's `predictedDisplayTime`.
     * @returns {Types.Body[]}
     */
    bodiesAt(timeMs?: number): Types.Body[];
    /**
     * @param {Types.Devices} devices
     * @param {number} [timeMs] When they were there, on `performance.now`.
     * @returns {boolean} Whether it was sent.
     */
    pushPose(devices: Types.Devices, timeMs?: number): boolean;
    /**
     * It is left out while an earlier one is still going, so that none gets old on the way.
     * @param {Types.Depth | Types.CompressedDepth} depth
     * @param {number} [timeMs] When it was taken, on `performance.now`.
     * @returns {boolean} Whether it was sent.
     */
    pushDepth(depth: Types.Depth | Types.CompressedDepth, timeMs?: number): boolean;
    /**
     * Moves the room's frame, for everyone, and for later runs too where a headset has a lasting frame.
     * @param {Types.Pose | null} [pose] In this headset's world. Without one, it goes to the floor under the headset.
     * @returns {boolean} Whether it was sent.
     */
    setRoomOrigin(pose?: Types.Pose | null): boolean;
    /**
     * Gives this client's wearer an avatar, or takes it off. It rejects with the reason if the file is refused.
     * @param {Blob | null} file A VRM file.
     * @returns {Promise<string | null>} What `status.avatars` calls it.
     */
    setAvatar(file: Blob | null): Promise<string | null>;
    /**
     * @param {string} avatar From `status.avatars`.
     * @returns {Promise<ArrayBuffer>} Its VRM file.
     */
    fetchAvatar(avatar: string): Promise<ArrayBuffer>;
    /**
     * Any other message, such as `watch`.
     * @param {{ type: string, [key: string]: unknown }} message
     * @returns {boolean} Whether it was sent.
     */
    send(message: {
        type: string;
        [key: string]: unknown;
    }): boolean;
    close(): void;
}
