// The wearer's own avatar. This browser keeps the file, and gives it to each server that lacks it.
import { loadAvatar } from "hmdmocap/avatar";
import { element, fill, input } from "./dom.js";

/** @import { Link } from "./link.js" */

const RETRY_MS = 5000;

export class AvatarChoice {
  #link;
  /** @type {File | null} */
  #file = null;
  #refusal = "";
  #isSending = false;
  #sentMs = -Infinity;

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    element("choose-avatar").onclick = () => input("avatar-file").click();
    input("avatar-file").onchange = () => {
      const file = input("avatar-file").files?.[0];
      input("avatar-file").value = ""; // so that the same file can be chosen again
      if (file) this.#choose(file);
    };
    element("no-avatar").onclick = () => this.#choose(null);
    stored("readonly", (store) => store.get("avatar")).then((file) => {
      this.#file ??= file ?? null;
    });
  }

  /** @param {boolean} canEnter */
  refresh(canEnter) {
    const { status, isOperator, takes, hasControl } = this.#link;
    const isWearersPc = isOperator && !status?.headsets && status?.has_headset && (status.name || !hasControl);
    const hasWearer = Boolean(status && !status.replay && ((canEnter && takes.includes("pose")) || isWearersPc));
    element("avatar").hidden = !hasWearer;
    element("no-avatar").hidden = !(this.#file || status?.own_avatar);
    const worn = this.#file?.name ?? (status?.own_avatar ? "Chosen in another browser" : "The plain figure");
    fill("avatar-name", this.#isSending ? "Sending…" : worn);
    fill("avatar-refusal", this.#refusal);
    const isDue = !this.#isSending && performance.now() - this.#sentMs > RETRY_MS;
    if (hasWearer && this.#file && !status?.own_avatar && isDue) this.#choose(this.#file);
  }

  /** @param {File | null} file */
  async #choose(file) {
    if (this.#isSending) return;
    const before = this.#file;
    this.#isSending = true;
    this.#refusal = "";
    try {
      await this.#link.client.setAvatar(file);
      if (file !== before) await this.#keep(file, before);
    } catch (error) {
      const { kind, message } = /** @type {Error & { kind?: string }} */ (error);
      this.#refusal = file ? `${file.name} is not used. ${message}` : message;
      if (kind === "bad avatar" && file === before) this.#file = null;
    } finally {
      this.#isSending = false;
      this.#sentMs = performance.now();
    }
  }

  /**
   * The server has checked its size and its parts. What still cannot be drawn is taken back.
   * @param {File | null} file
   * @param {File | null} before
   */
  async #keep(file, before) {
    // A copy, since the original may be moved.
    const copy = file && new File([await file.arrayBuffer()], file.name);
    try {
      if (copy) (await loadAvatar(await copy.arrayBuffer())).dispose();
    } catch (error) {
      console.warn(error);
      await this.#link.client.setAvatar(before);
      throw new Error("It cannot be drawn. Export it again as VRM 0.x or 1.0.");
    }
    this.#file = copy;
    await stored("readwrite", (store) => store.put(copy, "avatar"));
  }
}

/**
 * One request to IndexedDB, since a file does not fit localStorage. Where that is blocked, it gives nothing.
 * @param {IDBTransactionMode} mode
 * @param {(store: IDBObjectStore) => IDBRequest} request
 * @returns {Promise<any>}
 */
function stored(mode, request) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open("hmdmocap", 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("files");
    opening.onerror = reject;
    opening.onsuccess = () => {
      const transaction = opening.result.transaction("files", mode);
      const made = request(transaction.objectStore("files"));
      transaction.oncomplete = () => resolve(made.result);
      transaction.onabort = reject;
      opening.result.close();
    };
  }).catch(() => undefined);
}
