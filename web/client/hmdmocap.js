// A client for hmdmocap's app server, for browsers and Node 22. docs/reference/app-messages.md explains each message.
import { getAvatar, putAvatar } from "./avatar_transfer.js";
import { ClockSync, MIN_CLOCK_SAMPLES } from "./clock.js";
import { decodeDepth, encodeDepth } from "./depth.js";
import { Predictor } from "./prediction.js";

/** @import * as Types from "./types.js" */

export { compressDepth } from "./depth.js";
export { fromRoom, toRoom } from "./room.js";
export { LINKS } from "./skeleton.js";
export { trackedBody, trackedHand } from "./tracked.js";
export * from "./types.js";

const VERSION = 1;
const REFUSED_CLOSE_CODE = 4000;
const TICK_MS = 500;
const SILENCE_MS = 1500;
const RECEIVE_TIMEOUT_MS = 5000;
const MAX_UNSENT_BYTES = 65_536;

/** Stays connected, also across sleep and restarts, until `close` or until it is refused. */
export class Hmdmocap {
  /** The newest line. Read it in your render loop. @type {Types.Line | null} */
  line = null;
  /** @type {Types.Status | null} */
  status = null;
  /** @type {Types.State} */
  state = "connecting";
  /** What the server takes beyond the first release's messages, such as "sqrt-deflate". @type {string[]} */
  features = [];

  #url;
  #timer;
  /** @type {WebSocket | null} */
  #socket = null;
  #lastReceivedMs = 0;
  #clockSync = new ClockSync();
  #clockFollowUpsLeft = 0;
  #predictor = new Predictor();
  /** @type {Set<string>} */
  #peers = new Set();
  /** @type {Map<string, Set<(value: any) => void>>} */
  #listeners = new Map();

  /**
   * @param {string} [url] Of the app server, as http, https, ws or wss.
   * @param {Types.Options} [options]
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
   * @template {keyof Types.Events} Type
   * @param {Type} type
   * @param {(value: Types.Events[Type]) => void} listener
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

  /** Whether the server answers. One that hangs keeps its socket open, and `line` is then an old one. */
  get isLive() {
    return this.state === "open" && performance.now() - this.#lastReceivedMs < SILENCE_MS;
  }

  /**
   * Everyone as they will be by then, up to 0.1 s after the newest line. Nobody while the server does not answer.
   * @param {number} [timeMs] On `performance.now`, such as an XRFrame's `predictedDisplayTime`.
   * @returns {Types.Body[]}
   */
  bodiesAt(timeMs = performance.now()) {
    if (!(this.isLive && this.line)) return [];
    return this.#predictor.bodiesAt(this.clock(timeMs) ?? this.line.t, performance.now());
  }

  /**
   * @param {Types.Devices} devices
   * @param {number} [timeMs] When they were there, on `performance.now`.
   * @returns {boolean} Whether it was sent.
   */
  pushPose(devices, timeMs = performance.now()) {
    const t = this.clock(timeMs);
    return t !== null && this.send({ type: "pose", t, ...devices });
  }

  /**
   * It is left out while an earlier one is still going, so that none gets old on the way.
   * @param {Types.Depth | Types.CompressedDepth} depth
   * @param {number} [timeMs] When it was taken, on `performance.now`.
   * @returns {boolean} Whether it was sent.
   */
  pushDepth(depth, timeMs = performance.now()) {
    const [t, socket] = [this.clock(timeMs), this.#socket];
    if (t === null || socket?.readyState !== WebSocket.OPEN || socket.bufferedAmount > MAX_UNSENT_BYTES) return false;
    socket.send(encodeDepth({ type: "depth", version: VERSION, ...depth, t }));
    return true;
  }

  /**
   * Moves the room's frame, for everyone, and for later runs too where a headset has a lasting frame.
   * @param {Types.Pose | null} [pose] In this headset's world. Without one, it goes to the floor under the headset.
   * @returns {boolean} Whether it was sent.
   */
  setRoomOrigin(pose = null) {
    return this.send({ type: "origin", pose });
  }

  /**
   * Gives this client's wearer an avatar, or takes it off. It rejects with the reason if the file is refused.
   * @param {Blob | null} file A VRM file.
   * @returns {Promise<string | null>} What `status.avatars` calls it.
   */
  setAvatar(file) {
    return putAvatar(this.#url, file);
  }

  /**
   * @param {string} avatar From `status.avatars`.
   * @returns {Promise<ArrayBuffer>} Its VRM file.
   */
  fetchAvatar(avatar) {
    return getAvatar(this.#url, avatar);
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

  /** @param {Types.State} state */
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
    if (message.type === "bodies") {
      this.line = message;
      this.#predictor.add(message, nowMs);
    } else if (message.type === "status") this.status = message;
    else if (message.type === "joined") this.#peers.add(message.name);
    else if (message.type === "left") this.#peers.delete(message.name);
    else if (message.type === "clock") {
      this.#clockSync.add(message.sent, 1000 * message.t, nowMs);
      if (this.#clockSync.needsSamples && this.#clockFollowUpsLeft) this.#requestClock(this.#clockFollowUpsLeft - 1);
    } else if (message.type === "hello") {
      if (message.token) this.#url.searchParams.set("token", message.token);
      this.#url.searchParams.delete("code");
      this.features = message.features ?? [];
      this.#setState("open");
    }
    this.#emit(message.type, message);
  }

  /** @param {Types.State} state */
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
