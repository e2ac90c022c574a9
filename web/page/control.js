// The socket by which this page sets hmdmocap up and changes it. Only `hmdmocap start` offers it.

/**
 * @typedef {"steamvr" | "quests" | "tripod"} Play
 * @typedef {{ play: Play, name: string, camera: string, room: string, send: string[] }} Choices
 * @typedef {{ part: string, verdict: "ok" | "note" | "fail", detail: string }} Check
 * @typedef {object} State As hmdmocap/launcher/requests.py lays it out.
 * @property {boolean} is_in_setup
 * @property {boolean} is_set_up
 * @property {boolean} is_running
 * @property {Choices} choices
 * @property {string | null} failure
 * @property {string | null} recording
 * @property {string | null} recorded
 * @property {string} settings_file
 * @property {boolean} has_key_file
 * @property {string} user_folder
 * @property {string} sample
 */

const RETRY_MS = 500;
const NO_ANSWER = "hmdmocap does not answer. Start it again: this page keeps trying.";

export class Control {
  /** The last that was heard. @type {State | null} */
  state = null;
  /** @type {WebSocket | null} */
  #socket = null;
  /** Replies come in the order of their requests. @type {((reply: { result?: unknown, error: string | null }) => void)[]} */
  #waiting = [];
  #onState;

  /** @param {() => void} onState */
  constructor(onState) {
    this.#onState = onState;
  }

  get isOpen() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  connect() {
    if (this.#socket) return;
    const socket = new WebSocket(new URL("/control", location.origin.replace(/^http/, "ws")));
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = () => {
      this.#socket = null;
      for (const settle of this.#waiting.splice(0)) settle({ error: NO_ANSWER });
      setTimeout(() => this.connect(), RETRY_MS);
    };
    this.#socket = socket;
  }

  /**
   * It rejects with a message for the user.
   * @param {string} type
   * @param {Record<string, unknown>} [content]
   * @returns {Promise<unknown>}
   */
  ask(type, content = {}) {
    return new Promise((resolve, reject) => {
      if (!this.isOpen) return reject(new Error(NO_ANSWER));
      this.#waiting.push(({ result, error }) => (error ? reject(new Error(error)) : resolve(result)));
      this.#socket?.send(JSON.stringify({ type, ...content }));
    });
  }

  /** @param {({ type: "state" } & State) | { type: "reply", result: unknown, error: string | null }} message */
  #receive(message) {
    if (message.type === "reply") return this.#waiting.shift()?.(message);
    this.state = message;
    this.#onState();
  }
}
