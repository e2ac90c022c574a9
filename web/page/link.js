// The page's connection to its app server, across the clients that a new code or a new name needs.
import { Hmdmocap } from "hmdmocap";
import { randomId, storage } from "./dom.js";

/** @import { Events, Problem } from "hmdmocap" */

export const PAIRING_KINDS = ["code needed", "wrong code", "too many codes"];
const [PROBLEM_MS, GRACE_MS, NAME_TIMEOUT_MS, LATE_AGAIN_MS] = [10_000, 2000, 1500, 3000];
const [MAX_STEP_MS, OPEN_GRACE_MS] = [250, 500]; // messages that waited during a stall are read within this
const SLOW_WIFI =
  "Your Wi-Fi is too slow, so your movements reach the PC late. Move closer to the router, or use its 5 GHz Wi-Fi.";

export class Link {
  /** The types of message that the app server accepts. @type {string[]} */
  takes = [];
  /** Whether this page is on the PC that runs hmdmocap. */
  isOperator = false;
  /** @type {Hmdmocap | null} */
  #client = null;
  /** @type {((client: Hmdmocap) => void)[]} */
  #subscriptions = [];
  /** @type {Map<string, Problem & { untilMs: number }>} */
  #problems = new Map();
  #checkedMs = performance.now();
  #unansweredMs = 0;
  #lateMs = -Infinity;

  constructor() {
    if (!storage.get("id")) storage.set("id", randomId());
    this.on("hello", ({ token, takes }) => {
      if (token) storage.set("token", token);
      this.takes = takes;
      // A Quest on a USB cable is on loopback too.
      this.isOperator = !token && !isQuest();
    });
    this.on("error", (error) => this.#onError(error));
  }

  /** The one in use just now. */
  get client() {
    return /** @type {Hmdmocap} */ (this.#client);
  }

  /** Whether it is served by `hmdmocap start`. */
  get hasControl() {
    return this.client.features.includes("control");
  }

  /** Null unless it is current. */
  get status() {
    return this.client.isLive ? this.client.status : null;
  }

  /** It has not answered for longer than a new connection takes. Time in which the page itself stalled does not count. */
  get isOutOfReach() {
    const { isLive, state } = this.client;
    const stepMs = Math.min(performance.now() - this.#checkedMs, MAX_STEP_MS);
    this.#checkedMs = performance.now();
    this.#unansweredMs = isLive || state === "closed" ? 0 : this.#unansweredMs + stepMs;
    return this.#unansweredMs > (state === "open" ? OPEN_GRACE_MS : GRACE_MS);
  }

  /** The page's own. Why it was refused stays until it connects again. @returns {Problem[]} */
  get problems() {
    return [...this.#problems.values()].filter(
      ({ untilMs }) => untilMs > performance.now() || this.client.state === "closed",
    );
  }

  connect(code = "") {
    const earlier = this.#client;
    const [token, id, name] = ["token", "id", "name"].map((key) => storage.get(key));
    this.#client = new Hmdmocap(location.origin, { code, token, id, name });
    this.#unansweredMs = 0;
    for (const [kind, { untilMs }] of this.#problems) if (untilMs < Infinity) this.#problems.delete(kind);
    for (const subscribe of this.#subscriptions) subscribe(this.#client);
    earlier?.close();
  }

  /**
   * Before `connect`. It hears each client while that is the one in use.
   * @template {keyof Events} Type
   * @param {Type} type
   * @param {(value: Events[Type]) => void} listener
   */
  on(type, listener) {
    this.#subscriptions.push((client) => client.on(type, (value) => client === this.#client && listener(value)));
  }

  /**
   * @param {string} kind
   * @param {string} message
   */
  report(kind, message, forMs = PROBLEM_MS) {
    this.#problems.set(kind, { kind, message, audience: "wearer", untilMs: performance.now() + forMs });
  }

  reportSlowWifi() {
    this.report("depth late", SLOW_WIFI, 3000);
  }

  /**
   * @param {string} name
   * @returns {Promise<Problem | null>} Why the server would not let it in, if it says so in time.
   */
  checkName(name) {
    return new Promise((resolve) => {
      const stop = this.client.on("name", (reply) => reply.name === name && resolve(reply.refusal));
      const waitMs = this.client.send({ type: "name", name }) ? NAME_TIMEOUT_MS : 0;
      setTimeout(() => {
        stop();
        resolve(null);
      }, waitMs);
    });
  }

  /** @param {Problem} error */
  #onError({ kind, message, audience }) {
    if (kind === "other clock") {
      // Once may be a clock that has just woken, which is soon set again. More often, messages are that long on their way.
      if (performance.now() - this.#lateMs < LATE_AGAIN_MS) this.reportSlowWifi();
      this.#lateMs = performance.now();
    } else if (audience === "programmer") console.warn(message);
    else if (!PAIRING_KINDS.includes(kind)) this.report(kind, message);
  }
}

export function isQuest() {
  return /Quest|OculusBrowser/.test(navigator.userAgent);
}
