// A client for hmdmocap's app server, for browsers and Node 22. docs/reference/app-messages.md explains each message.
// Lengths are metres, in a right-handed world with y up, as in WebXR and three.js.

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
export const LINKS = [
  ["head", "neck"],
  ["neck", "torso"],
  ...["left", "right"].flatMap((side) => {
    /** @type {(from: string, to: string) => [string, string]} */
    const limb = (from, to) => [`${side}_${from}`, `${side}_${to}`];
    /** @type {[string, string][]} */
    const roots = [
      ["neck", `${side}_shoulder`],
      ["torso", `${side}_hip`],
    ];
    return [...roots, limb("shoulder", "elbow"), limb("elbow", "hand"), limb("hip", "knee"), limb("knee", "foot")];
  }),
];

/**
 * The joints of a WebXR hand, for `pushPose`. Null while any is not tracked.
 * @template Joint, Space
 * @param {{ getJointPose?(joint: Joint, space: Space): { transform: { position: Record<"x" | "y" | "z", number> } } | null | undefined }} frame An XRFrame.
 * @param {{ values(): Iterable<Joint> }} hand An input source's `hand`.
 * @param {Space} space
 * @returns {Position[] | null}
 */
export function trackedHand(frame, hand, space) {
  /** @type {Position[]} */
  const joints = [];
  for (const joint of hand.values()) {
    const at = frame.getJointPose?.(joint, space)?.transform.position;
    if (!at) return null;
    joints.push([rounded(at.x), rounded(at.y), rounded(at.z)]);
  }
  return joints;
}

/** To 0.1 mm, which keeps a message small. @param {number} metres */
function rounded(metres) {
  return Math.round(metres * 1e4) / 1e4;
}

const VERSION = 1;
const REFUSED_CLOSE_CODE = 4000;
const TICK_MS = 500;
const RECEIVE_TIMEOUT_MS = 5000;
const MAX_UNSENT_BYTES = 65_536;
const MAX_CLOCK_SAMPLES = 30;
const MIN_CLOCK_SAMPLES = 5;
const CLOCK_RESOLUTION_MS = 1;

/**
 * The server's clock minus ours. The server read its clock between a request and its reply, so each round trip bounds
 * the offset, and the estimate is the middle of what all recent bounds allow. Delay only widens a bound. A bound that
 * contradicts the others therefore means that a clock has stepped, and the estimate starts again.
 */
class ClockSync {
  /** @type {{ lowMs: number, highMs: number }[]} */
  #samples = [];
  #lowMs = -Infinity;
  #highMs = Infinity;

  /** Null until the first reply. */
  get offsetMs() {
    return this.#samples.length ? (this.#lowMs + this.#highMs) / 2 : null;
  }

  get needsSamples() {
    return this.#samples.length < MIN_CLOCK_SAMPLES;
  }

  /**
   * @param {number} sentMs
   * @param {number} serverMs
   * @param {number} receivedMs
   */
  add(sentMs, serverMs, receivedMs) {
    if (receivedMs < sentMs) return; // our clock stepped during the round trip
    const lowMs = serverMs - receivedMs - CLOCK_RESOLUTION_MS;
    const highMs = serverMs - sentMs + CLOCK_RESOLUTION_MS;
    if (lowMs > this.#highMs || highMs < this.#lowMs) this.#samples = [];
    this.#samples = [...this.#samples, { lowMs, highMs }].slice(-MAX_CLOCK_SAMPLES);
    this.#lowMs = Math.max(...this.#samples.map((sample) => sample.lowMs));
    this.#highMs = Math.min(...this.#samples.map((sample) => sample.highMs));
  }
}

/** Stays connected, also across sleep and restarts, until `close` or until it is refused. */
export class Hmdmocap {
  /** The newest line. Read it in your render loop. @type {Line | null} */
  line = null;
  /** @type {Status | null} */
  status = null;
  /** @type {State} */
  state = "connecting";

  #url;
  #timer;
  /** @type {WebSocket | null} */
  #socket = null;
  #lastReceivedMs = 0;
  #clockSync = new ClockSync();
  #clockFollowUpsLeft = 0;
  /** @type {Set<string>} */
  #peers = new Set();
  /** @type {Map<string, Set<(value: any) => void>>} */
  #listeners = new Map();

  /**
   * @param {string} [url] Of the app server, as http, https, ws or wss.
   * @param {Options} [options]
   */
  constructor(url = "ws://127.0.0.1:7462", options = {}) {
    this.#url = new URL("/app", url.replace(/^http/, "ws"));
    for (const [name, value] of Object.entries({ id: Math.random().toString(36).slice(2), ...options })) {
      if (value) this.#url.searchParams.set(name, value);
    }
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
    this.#connect();
  }

  /**
   * @template {keyof Events} Type
   * @param {Type} type
   * @param {(value: Events[Type]) => void} listener
   * @returns {() => void} A function that stops it.
   */
  on(type, listener) {
    const listeners = this.#listeners.get(type) ?? new Set();
    this.#listeners.set(type, listeners.add(listener));
    return () => void listeners.delete(listener);
  }

  /**
   * Seconds on the clock of the lines, or null until that is known.
   * @param {number} [timeMs] On `performance.now`.
   * @returns {number | null}
   */
  clock(timeMs = performance.now()) {
    const { offsetMs } = this.#clockSync;
    return offsetMs === null ? null : (timeMs + offsetMs) / 1000;
  }

  /**
   * @param {Devices} devices
   * @param {number} [timeMs] When they were there, on `performance.now`.
   * @returns {boolean} Whether it was sent.
   */
  pushPose(devices, timeMs = performance.now()) {
    const t = this.clock(timeMs);
    return t !== null && this.send({ type: "pose", t, ...devices });
  }

  /**
   * It is left out while an earlier one is still going, so that none gets old on the way.
   * @param {Depth} depth
   * @param {number} [timeMs] When it was taken, on `performance.now`.
   * @returns {boolean} Whether it was sent.
   */
  pushDepth({ millimetres, ...rest }, timeMs = performance.now()) {
    const [t, socket] = [this.clock(timeMs), this.#socket];
    if (t === null || socket?.readyState !== WebSocket.OPEN || socket.bufferedAmount > MAX_UNSENT_BYTES) return false;
    const header = new TextEncoder().encode(JSON.stringify({ type: "depth", version: VERSION, t, ...rest }));
    const bytes = new Uint8Array(4 + header.length + millimetres.byteLength);
    new DataView(bytes.buffer).setUint32(0, header.length, true);
    bytes.set(header, 4);
    bytes.set(new Uint8Array(millimetres.buffer, millimetres.byteOffset, millimetres.byteLength), 4 + header.length);
    socket.send(bytes);
    return true;
  }

  /**
   * Any other message, such as `watch`.
   * @param {{ type: string, [key: string]: unknown }} message
   * @returns {boolean} Whether it was sent.
   */
  send(message) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return false;
    this.#socket.send(JSON.stringify({ version: VERSION, ...message }));
    return true;
  }

  close() {
    clearInterval(this.#timer);
    this.#disconnect("closed");
  }

  #connect() {
    const socket = new WebSocket(this.#url);
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#requestClock();
    socket.onmessage = ({ data }) => this.#receive(data);
    socket.onclose = ({ code }) => (code === REFUSED_CLOSE_CODE ? this.close() : this.#disconnect("connecting"));
    this.#socket = socket;
    this.#lastReceivedMs = performance.now();
  }

  /** @param {State} state */
  #disconnect(state) {
    if (this.#socket) Object.assign(this.#socket, { onopen: null, onmessage: null, onclose: null }).close();
    this.#socket = this.line = this.status = null;
    this.#clockSync = new ClockSync();
    for (const name of this.#peers) this.#emit("left", { name });
    this.#peers.clear();
    this.#setState(state);
  }

  #tick() {
    // After a sleep, a socket may look open for minutes.
    if (performance.now() - this.#lastReceivedMs > RECEIVE_TIMEOUT_MS) this.#disconnect("connecting");
    if (this.#socket) this.#requestClock();
    else if (this.state !== "closed") this.#connect();
  }

  /** @param {number} followUps How many more may go before the next tick: a paused replay's clock never settles. */
  #requestClock(followUps = MIN_CLOCK_SAMPLES - 1) {
    this.#clockFollowUpsLeft = followUps;
    this.send({ type: "clock", sent: performance.now() });
  }

  /** @param {string | ArrayBuffer} data */
  #receive(data) {
    const nowMs = performance.now();
    this.#lastReceivedMs = nowMs;
    const message = typeof data === "string" ? JSON.parse(data) : decodeDepth(data);
    if (message.type === "bodies") this.line = message;
    else if (message.type === "status") this.status = message;
    else if (message.type === "joined") this.#peers.add(message.name);
    else if (message.type === "left") this.#peers.delete(message.name);
    else if (message.type === "clock") {
      this.#clockSync.add(message.sent, 1000 * message.t, nowMs);
      if (this.#clockSync.needsSamples && this.#clockFollowUpsLeft) this.#requestClock(this.#clockFollowUpsLeft - 1);
    } else if (message.type === "hello") {
      if (message.token) this.#url.searchParams.set("token", message.token);
      this.#url.searchParams.delete("code");
      this.#setState("open");
    }
    this.#emit(message.type, message);
  }

  /** @param {State} state */
  #setState(state) {
    if (state === this.state || this.state === "closed") return;
    this.state = state;
    this.#emit("state", state);
  }

  /** @type {(type: string, value: unknown) => void} */
  #emit = (type, value) => {
    for (const listener of this.#listeners.get(type) ?? []) listener(value);
  };
}

/** @param {ArrayBuffer} data */
function decodeDepth(data) {
  const end = 4 + new DataView(data).getUint32(0, true);
  return { ...JSON.parse(new TextDecoder().decode(data.slice(4, end))), millimetres: new Uint16Array(data.slice(end)) };
}
