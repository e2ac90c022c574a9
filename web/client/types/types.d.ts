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
    audience?: "wearer" | "operator" | "programmer";
};
export type Peer = {
    name: string;
    alignment: "shared" | "aligned" | "relayed" | "uncertain";
    residual_m: number | null;
    round_trip_s: number | null;
    sees_us: boolean;
    /**
     * What the wearer can do while the alignment is uncertain.
     */
    advice?: string | null;
};
export type Replay = {
    t: number;
    length: number;
    frame: number;
    playing: boolean;
    cameras: string[];
};
export type Status = {
    name: string;
    camera_hz: number;
    tracking_hz: number;
    body_hz: number;
    delay_s: number | null;
    peers: Peer[];
    problems: Problem[];
    /**
     * Who stopped answering in the last minute.
     */
    lost_peers?: string[];
    /**
     * False for a camera on a tripod.
     */
    has_headset?: boolean;
    /**
     * Whether it is of the headset that this client would push to.
     */
    is_own?: boolean;
    /**
     * Whether `setRoomOrigin` can work.
     */
    takes_origin?: boolean;
    /**
     * By name, for `fetchAvatar`.
     */
    avatars?: Record<string, string>;
    /**
     * What the server has from this client's `setAvatar`.
     */
    own_avatar?: string | null;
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
    replay?: Replay;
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
     * What its time is: "display" for that of the first frame that had it.
     */
    stamped?: "capture" | "display";
    /**
     * Its pixels follow the left eye's in each row.
     */
    right?: RightEye;
    /**
     * Which of a replay's recordings it is from.
     */
    index?: number;
    /**
     * Of one that is received.
     */
    t?: number;
};
export type RightEye = {
    width: number;
    fx: number;
    fy: number;
    cx: number;
    cy: number;
    camera: Pose;
};
export type CompressedDepth = Omit<Depth, "millimetres"> & {
    encoding: string;
    bytes: Uint8Array;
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
    /**
     * Its name. An anchor keeps its own, and another name says that the world is new.
     */
    raw_id?: string;
    /**
     * A space that the runtime shares with other headsets.
     */
    shared?: {
        id: string;
        pose: Pose;
    } | null;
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
        features?: string[];
    };
    name: {
        name: string;
        refusal: Problem | null;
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
/** @typedef {{ kind: string, message: string, audience?: "wearer" | "operator" | "programmer" }} Problem */
/**
 * @typedef {object} Peer
 * @property {string} name
 * @property {"shared" | "aligned" | "relayed" | "uncertain"} alignment
 * @property {number | null} residual_m
 * @property {number | null} round_trip_s
 * @property {boolean} sees_us
 * @property {string | null} [advice] What the wearer can do while the alignment is uncertain.
 */
/** @typedef {{ t: number, length: number, frame: number, playing: boolean, cameras: string[] }} Replay */
/**
 * @typedef {object} Status
 * @property {string} name
 * @property {number} camera_hz
 * @property {number} tracking_hz
 * @property {number} body_hz
 * @property {number | null} delay_s
 * @property {Peer[]} peers
 * @property {Problem[]} problems
 * @property {string[]} [lost_peers] Who stopped answering in the last minute.
 * @property {boolean} [has_headset] False for a camera on a tripod.
 * @property {boolean} [is_own] Whether it is of the headset that this client would push to.
 * @property {boolean} [takes_origin] Whether `setRoomOrigin` can work.
 * @property {Record<string, string>} [avatars] By name, for `fetchAvatar`.
 * @property {string | null} [own_avatar] What the server has from this client's `setAvatar`.
 * @property {{ urls: string[], code: string } | null} pairing
 * @property {{ name: string, present: boolean }[]} [headsets] From `hmdmocap host`.
 * @property {Replay} [replay] From `hmdmocap view`.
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
 * @property {"capture" | "display"} [stamped] What its time is: "display" for that of the first frame that had it.
 * @property {RightEye} [right] Its pixels follow the left eye's in each row.
 * @property {number} [index] Which of a replay's recordings it is from.
 * @property {number} [t] Of one that is received.
 */
/** @typedef {{ width: number, fx: number, fy: number, cx: number, cy: number, camera: Pose }} RightEye */
/** @typedef {Omit<Depth, "millimetres"> & { encoding: string, bytes: Uint8Array }} CompressedDepth */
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
 * @property {string} [raw_id] Its name. An anchor keeps its own, and another name says that the world is new.
 * @property {{ id: string, pose: Pose } | null} [shared] A space that the runtime shares with other headsets.
 * @property {boolean} [worn]
 */
/** @typedef {"connecting" | "open" | "closed"} State */
/**
 * @typedef {object} Events
 * @property {Line} bodies
 * @property {{ name: string }} joined
 * @property {{ name: string }} left
 * @property {Status} status
 * @property {{ name: string, takes: string[], token: string | null, features?: string[] }} hello
 * @property {{ name: string, refusal: Problem | null }} name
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
export {};
