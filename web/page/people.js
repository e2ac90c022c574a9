// Everyone in the scene: as their avatar or else as a figure, with a name above and a shadow below.
import { Avatar, loadAvatar } from "hmdmocap/avatar";
import { Group, Vector3 } from "three";
import { Figures, MAX_BODIES } from "./figures.js";
import { Label } from "./label.js";

/** @import { Body, Hmdmocap } from "hmdmocap" */
/** @typedef {{ digest: string, avatar?: Avatar, retryMs?: number }} Worn */

export const NAME_ABOVE_HEAD_M = 0.3;
const [NAME_LINE_M, MAX_NAME_CHARS, RETRY_MS] = [0.13, 20, 5000];

export class People extends Group {
  figures = new Figures();
  withAvatars = true;
  /** By name. @type {Map<string, Worn>} */
  #worn = new Map();
  /** @type {Label[]} */
  #labels = [];
  #onChange;

  /** @param {() => void} onChange Called when an avatar has come or gone. */
  constructor(onChange) {
    super();
    this.#onChange = onChange;
    this.add(this.figures);
  }

  /**
   * Fetches those that the status lists, and frees the others.
   * @param {Hmdmocap} client
   */
  setAvatars(client) {
    if (!client.status) return; // they are kept while the link is down
    const listed = new Map(Object.entries(client.status.avatars ?? {}));
    for (const [name, { digest, avatar, retryMs = Infinity }] of this.#worn) {
      if (listed.get(name) === digest && performance.now() < retryMs) continue;
      avatar?.dispose();
      this.#worn.delete(name);
      this.#onChange();
    }
    for (const [name, digest] of listed) if (!this.#worn.has(name)) this.#fetch(client, name, digest);
  }

  /**
   * @param {Body[]} bodies
   * @param {string | null} viewerId Whose eyes look.
   */
  show(bodies, viewerId) {
    this.figures.clearShapes();
    for (const { avatar } of this.#worn.values()) if (avatar) avatar.visible = false;
    for (const label of this.#labels) label.visible = false;
    for (const [index, body] of bodies.slice(0, MAX_BODIES).entries()) {
      const isOwn = body.id === viewerId;
      const worn = this.#worn.get(body.id)?.avatar;
      const avatar = worn && this.withAvatars && Avatar.canPose(body) ? worn : undefined;
      if (avatar) {
        avatar.visible = true;
        avatar.pose(body, { hideHead: isOwn });
      } else this.figures.addFigure(body, isOwn);
      this.figures.addShadows(body);
      const label = this.#label(index);
      if (body.joints.head && !isOwn) name(label, body, avatar?.heightAboveHeadM ?? 0);
    }
  }

  /**
   * Keeps the names readable from afar.
   * @param {(position: Vector3) => number} minLineM The least height of a line of text at some place.
   */
  sizeNames(minLineM) {
    for (const label of this.#labels) label.setLineHeight(Math.max(NAME_LINE_M, minLineM(label.position)));
  }

  /** @param {number} index */
  #label(index) {
    if (!this.#labels[index]) {
      this.#labels[index] = Object.assign(new Label(NAME_LINE_M), { visible: false });
      this.#labels[index].center.setY(0); // so that a larger one grows away from the head
      this.add(this.#labels[index]);
    }
    return this.#labels[index];
  }

  /**
   * @param {Hmdmocap} client
   * @param {string} name
   * @param {string} digest
   */
  async #fetch(client, name, digest) {
    /** @type {Worn} */
    const worn = { digest };
    this.#worn.set(name, worn);
    try {
      const avatar = await loadAvatar(await client.fetchAvatar(digest));
      if (this.#worn.get(name) !== worn) return avatar.dispose();
      worn.avatar = Object.assign(avatar, { visible: false });
      this.add(avatar);
      this.#onChange();
    } catch (error) {
      console.warn(`${name} stays a figure.`, error);
      if (/** @type {{ kind?: string }} */ (error).kind) worn.retryMs = performance.now() + RETRY_MS; // it was the transfer
    }
  }
}

/**
 * @param {Label} label
 * @param {Body} body
 * @param {number} topM How far its avatar reaches above the head's bone.
 */
function name(label, { id, joints }, topM) {
  const chars = [...id];
  label.write(chars.length > MAX_NAME_CHARS ? `${chars.slice(0, MAX_NAME_CHARS - 1).join("")}…` : id);
  label.position.fromArray(joints.head).add(new Vector3(0, Math.max(NAME_ABOVE_HEAD_M - 0.1, topM), 0));
  label.visible = true;
}
