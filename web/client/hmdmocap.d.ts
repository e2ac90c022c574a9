export type Position = [x: number, y: number, z: number];
export type Rotation = [x: number, y: number, z: number, w: number];
export type Pose = [x: number, y: number, z: number, qx: number, qy: number, qz: number, qw: number];
export type Body = {
    /**
     * A headset's name, or `guest-N`.
     */
    id: string;
    joints: Record<string, Position>;
    confidence: Record<string, number>;
    state: Record<string, "seen" | "inferred" | "unknown">;
    /**
     * Of each bone in the world, from a T pose that faces +z.
     */
    rotations: Record<string, Rotation>;
    /**
     * Likewise for each bone of VRM, fingers too, with where it starts.
     */
    humanoid?: Record<string, Pose>;
    /**
     * Of each joint, in metres a second.
     */
    velocities?: Record<string, Position>;
    /**
     * Whether each is planted.
     */
    contacts?: {
        left_foot: boolean;
        right_foot: boolean;
    };
};
export type RoomFrame = {
    id: string;
    T_room_world: Pose;
};
export type Line = {
    t: number;
    wearer: string;
    bodies: Body[];
    room: RoomFrame | null;
};
export type Problem = {
    kind: string;
    message: string;
};
export type Peer = {
    name: string;
    alignment: "shared" | "aligned" | "relayed" | "uncertain";
    residual_m: number | null;
    round_trip_s: number | null;
    sees_us: boolean;
};
export type Status = {
    name: string;
    camera_hz: number;
    tracking_hz: number;
    body_hz: number;
    delay_s: number | null;
    peers: Peer[];
    problems: Problem[];
    pairing: {
        urls: string[];
        code: string;
    } | null;
    /**
     * From `hmdmocap host`.
     */
    headsets?: {
        name: string;
        present: boolean;
    }[];
    /**
     * From `hmdmocap view`.
     */
    replay?: {
        t: number;
        length: number;
        playing: boolean;
    };
};
export type Depth = {
    /**
     * Row by row from the top, with 0 for no reading.
     */
    millimetres: Uint16Array;
    width: number;
    height: number;
    fx: number;
    fy: number;
    cx: number;
    cy: number;
    /**
     * Where it was taken, looking along -z.
     */
    camera?: Pose;
    /**
     * Which of a replay's recordings it is from.
     */
    index?: number;
};
export type Devices = {
    headset: Pose;
    /**
     * At the palm.
     */
    left?: Pose | null;
    right?: Pose | null;
    /**
     * How far below a controller's -z the fingers point: 60 for WebXR's grip.
     */
    finger_pitch_deg?: number;
    /**
     * The 25 joints of a tracked hand, as `trackedHand` gives them.
     */
    left_hand?: Position[] | null;
    right_hand?: Position[] | null;
    /**
     * The headset's own estimate of joints of the upper body.
     */
    body?: Record<string, Position> | null;
    /**
     * A frame that recentring leaves in place.
     */
    raw?: Pose | null;
    worn?: boolean;
};
export type State = "connecting" | "open" | "closed";
export type Events = {
    bodies: Line;
    joined: {
        name: string;
    };
    left: {
        name: string;
    };
    status: Status;
    hello: {
        name: string;
        takes: string[];
        token: string | null;
    };
    depth: Depth;
    error: Problem;
    state: State;
};
export type Options = {
    /**
     * The pairing code, from another device.
     */
    code?: string;
    /**
     * From an earlier `hello`, in place of the code.
     */
    token?: string;
    /**
     * The wearer's, for `hmdmocap host`.
     */
    name?: string;
    /**
     * By which a host knows this headset again.
     */
    id?: string;
};
/** @typedef {[x: number, y: number, z: number]} Position */
/** @typedef {[x: number, y: number, z: number, w: number]} Rotation */
/** @typedef {[x: number, y: number, z: number, qx: number, qy: number, qz: number, qw: number]} Pose */
/**
 * @typedef {object} Body
 * @property {string} id A headset's name, or `guest-N`.
 * @property {Record<string, Position>} joints
 * @property {Record<string, number>} confidence
 * @property {Record<string, "seen" | "inferred" | "unknown">} state
 * @property {Record<string, Rotation>} rotations Of each bone in the world, from a T pose that faces +z.
 * @property {Record<string, Pose>} [humanoid] Likewise for each bone of VRM, fingers too, with where it starts.
 * @property {Record<string, Position>} [velocities] Of each joint, in metres a second.
 * @property {{ left_foot: boolean, right_foot: boolean }} [contacts] Whether each is planted.
 */
/** @typedef {{ id: string, T_room_world: Pose }} RoomFrame */
/** @typedef {{ t: number, wearer: string, bodies: Body[], room: RoomFrame | null }} Line */
/** @typedef {{ kind: string, message: string }} Problem */
/**
 * @typedef {object} Peer
 * @property {string} name
 * @property {"shared" | "aligned" | "relayed" | "uncertain"} alignment
 * @property {number | null} residual_m
 * @property {number | null} round_trip_s
 * @property {boolean} sees_us
 */
/**
 * @typedef {object} Status
 * @property {string} name
 * @property {number} camera_hz
 * @property {number} tracking_hz
 * @property {number} body_hz
 * @property {number | null} delay_s
 * @property {Peer[]} peers
 * @property {Problem[]} problems
 * @property {{ urls: string[], code: string } | null} pairing
 * @property {{ name: string, present: boolean }[]} [headsets] From `hmdmocap host`.
 * @property {{ t: number, length: number, playing: boolean }} [replay] From `hmdmocap view`.
 */
/**
 * @typedef {object} Depth
 * @property {Uint16Array} millimetres Row by row from the top, with 0 for no reading.
 * @property {number} width
 * @property {number} height
 * @property {number} fx
 * @property {number} fy
 * @property {number} cx
 * @property {number} cy
 * @property {Pose} [camera] Where it was taken, looking along -z.
 * @property {number} [index] Which of a replay's recordings it is from.
 */
/**
 * @typedef {object} Devices
 * @property {Pose} headset
 * @property {Pose | null} [left] At the palm.
 * @property {Pose | null} [right]
 * @property {number} [finger_pitch_deg] How far below a controller's -z the fingers point: 60 for WebXR's grip.
 * @property {Position[] | null} [left_hand] The 25 joints of a tracked hand, as `trackedHand` gives them.
 * @property {Position[] | null} [right_hand]
 * @property {Record<string, Position> | null} [body] The headset's own estimate of joints of the upper body.
 * @property {Pose | null} [raw] A frame that recentring leaves in place.
 * @property {boolean} [worn]
 */
/** @typedef {"connecting" | "open" | "closed"} State */
/**
 * @typedef {object} Events
 * @property {Line} bodies
 * @property {{ name: string }} joined
 * @property {{ name: string }} left
 * @property {Status} status
 * @property {{ name: string, takes: string[], token: string | null }} hello
 * @property {Depth} depth
 * @property {Problem} error
 * @property {State} state
 */
/**
 * @typedef {object} Options
 * @property {string} [code] The pairing code, from another device.
 * @property {string} [token] From an earlier `hello`, in place of the code.
 * @property {string} [name] The wearer's, for `hmdmocap host`.
 * @property {string} [id] By which a host knows this headset again.
 */
/**
 * The pairs of joints that make a stick figure.
 * @type {ReadonlyArray<readonly [string, string]>}
 */
export declare const LINKS: ReadonlyArray<readonly [string, string]>;
/**
 * The joints of a WebXR hand, for `pushPose`. Null while any is not tracked.
 * @template Joint, Space
 * @param {{ getJointPose?(joint: Joint, space: Space): { transform: { position: Record<"x" | "y" | "z", number> } } | null | undefined }} frame An XRFrame.
 * @param {{ values(): Iterable<Joint> }} hand An input source's `hand`.
 * @param {Space} space
 * @returns {Position[] | null}
 */
export declare function trackedHand<Joint, Space>(frame: {
    getJointPose?(joint: Joint, space: Space): {
        transform: {
            position: Record<"x" | "y" | "z", number>;
        };
    } | null | undefined;
}, hand: {
    values(): Iterable<Joint>;
}, space: Space): Position[] | null;
/** Stays connected, also across sleep and restarts, until `close` or until it is refused. */
export declare class Hmdmocap {
    #private;
    /** The newest line. Read it in your render loop. @type {Line | null} */
    line: Line | null;
    /** @type {Status | null} */
    status: Status | null;
    /** @type {State} */
    state: State;
    /**
     * @param {string} [url] Of the app server, as http, https, ws or wss.
     * @param {Options} [options]
     */
    constructor(url?: string, options?: Options);
    /**
     * @template {keyof Events} Type
     * @param {Type} type
     * @param {(value: Events[Type]) => void} listener
     * @returns {() => void} A function that stops it.
     */
    on<Type extends keyof Events>(type: Type, listener: (value: Events[Type]) => void): () => void;
    /**
     * Seconds on the clock of the lines, or null until that is known.
     * @param {number} [timeMs] On `performance.now`.
     * @returns {number | null}
     */
    clock(timeMs?: number): number | null;
    /**
     * @param {Devices} devices
     * @param {number} [timeMs] When they were there, on `performance.now`.
     * @returns {boolean} Whether it was sent.
     */
    pushPose(devices: Devices, timeMs?: number): boolean;
    /**
     * It is left out while an earlier one is still going, so that none gets old on the way.
     * @param {Depth} depth
     * @param {number} [timeMs] When it was taken, on `performance.now`.
     * @returns {boolean} Whether it was sent.
     */
    pushDepth({ millimetres, ...rest }: Depth, timeMs?: number): boolean;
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
