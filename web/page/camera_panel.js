// Which camera the dashboard shows, and its depth for as long as that is current.
import { drawCameraView } from "./camera_view.js";
import { element, fill, fillChoices, make, milliseconds } from "./dom.js";

/** @import { Depth, Status } from "hmdmocap" */
/** @import { Link } from "./link.js" */
/** @import { Stage } from "./stage.js" */

const STALE_MS = 1000;
const MAX_REPLAY_OFFSET_S = 0.35; // between a line and its depth, which comes less often

export class CameraPanel {
  #link;
  #stage;
  /** By index. @type {({ depth: Depth, receivedMs: number } | undefined)[]} */
  #latest = [];
  /** @type {Depth | undefined} */
  #drawn;
  #watched = "";
  /** Of a replay's cameras, once the user has chosen. @type {number | null} */
  #chosen = null;

  /**
   * @param {Link} link
   * @param {Stage | null} stage
   */
  constructor(link, stage) {
    this.#link = link;
    this.#stage = stage;
    link.on("hello", () => {
      this.#latest = [];
      this.#watch();
    });
    link.on("depth", (depth) => {
      this.#latest[depth.index ?? 0] = { depth, receivedMs: performance.now() };
      this.#showDepth();
    });
    element("cameras").onclick = ({ target }) => {
      if (!(target instanceof HTMLButtonElement)) return;
      if (link.status?.replay) this.#chosen = Number(target.value);
      else this.#watched = target.value;
      this.#watch();
      this.refresh();
    };
    stage?.renderer.xr.addEventListener("sessionstart", () => this.#watch());
    stage?.renderer.xr.addEventListener("sessionend", () => this.#watch());
  }

  refresh() {
    const { status } = this.#link;
    this.#showDepth();
    element("headset").hidden = !status?.name || status.replay?.cameras.length === 0;
    if (!status) return;
    const choices = status.replay
      ? status.replay.cameras.map((label, index) => ({ label, value: String(index), isChosen: index === this.#index }))
      : (status.headsets ?? []).map(({ name, present }) => ({
          label: present ? name : `${name} (away)`,
          value: name,
          isChosen: name === status.name,
        }));
    element("cameras").hidden = choices.length < 2;
    fillChoices("cameras", choices);
    fill("title", "Camera of ", make("span", "name", status.replay?.cameras[this.#index] ?? status.name));
    fill("no-depth", status.replay ? "No depth at this moment" : "No depth is coming");
    showRates(status);
  }

  /** By default, the camera of the headset whose results these are. */
  get #index() {
    const { status } = this.#link;
    return this.#chosen ?? Math.max(status?.replay?.cameras.indexOf(status.name) ?? 0, 0);
  }

  #watch() {
    const isInRoom = Boolean(this.#stage?.renderer.xr.isPresenting);
    this.#link.client.send({ type: "watch", name: isInRoom ? "" : this.#watched, depth: !isInRoom });
  }

  #showDepth() {
    if (this.#stage?.renderer.xr.isPresenting) return;
    const { line, status } = this.#link.client;
    const depths = Array.from(this.#latest, (latest) => {
      if (!latest || performance.now() - latest.receivedMs > STALE_MS) return undefined;
      const isOtherMoment = status?.replay && Math.abs((latest.depth.t ?? 0) - (line?.t ?? 0)) > MAX_REPLAY_OFFSET_S;
      return isOtherMoment ? undefined : latest.depth;
    });
    this.#stage?.showDepths(depths);
    const depth = depths[this.#index];
    element("no-depth").hidden = Boolean(depth);
    if (!depth || depth === this.#drawn) return;
    this.#drawn = depth;
    const wearer = status?.replay?.cameras[this.#index] ?? line?.wearer;
    const others = line?.bodies.filter(({ id }) => id !== wearer) ?? [];
    drawCameraView(/** @type {HTMLCanvasElement} */ (element("camera")), depth, others);
  }
}

/** @param {Status} status */
function showRates(status) {
  element("rates").hidden = Boolean(status.replay);
  fill("camera-rate", `${status.camera_hz.toFixed(0)} /s`);
  fill("tracking-rate", `${status.tracking_hz.toFixed(0)} /s`);
  fill("body-rate", status.has_headset ? `${status.body_hz.toFixed(0)} /s` : "–");
  fill("delay", status.delay_s === null ? "–" : milliseconds(status.delay_s));
}
