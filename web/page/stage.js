// The 3D scene, and drawing it on a desktop.
import { fromRoom } from "hmdmocap";
import * as THREE from "three";
import { Cloud } from "./cloud.js";
import { makeFloor, makeOriginMark } from "./floor.js";
import { Orbit } from "./orbit.js";
import { People } from "./people.js";

/** @import { Body, Depth } from "hmdmocap" */
/** @import { Link } from "./link.js" */

const BACKGROUND = new THREE.Color("#10141c");
const [FRAME_MS, IDLE_MS] = [28, 300];
const [FOG_START_M, FOG_END_M] = [2, 11]; // behind what is looked at
const MIN_NAME_LINE_PX = 19;

export class Stage {
  renderer = new THREE.WebGLRenderer({ antialias: true, alpha: true });
  scene = new THREE.Scene();
  camera = new THREE.PerspectiveCamera(40, 1, 0.05, 60);
  people = new People(() => this.#invalidate());
  #floor = makeFloor();
  #origin = makeOriginMark();
  #fog = new THREE.Fog(BACKGROUND);
  /** @type {Cloud[]} */
  #clouds = [];
  #withPoints = true;
  #needsRedraw = true;
  #wasLive = false;
  #drawnMs = 0;
  #container;
  #link;

  /**
   * @param {HTMLElement} container
   * @param {Link} link
   */
  constructor(container, link) {
    this.#container = container;
    this.#link = link;
    this.orbit = new Orbit(this.camera, container, () => this.#invalidate());
    const sun = new THREE.DirectionalLight("white", 1.9);
    sun.position.set(2, 5, 3);
    this.scene.add(new THREE.HemisphereLight("white", "#3a4660", 1.3), sun, this.#floor, this.#origin, this.people);
    this.renderer.xr.enabled = true;
    container.append(this.renderer.domElement);
    link.on("bodies", () => this.#invalidate());
    new ResizeObserver(() => this.#resize()).observe(container);
    this.useDesktop();
  }

  useDesktop() {
    this.scene.fog = this.#fog;
    this.#floor.visible = true;
    this.people.figures.setCoarse(false);
    this.orbit.reset();
    this.#resize();
    this.renderer.setAnimationLoop((timeMs) => this.#draw(timeMs));
  }

  /** @param {boolean} isPassthrough */
  useHeadset(isPassthrough) {
    this.scene.fog = null;
    this.#floor.visible = !isPassthrough;
    this.people.sizeNames(() => 0);
    this.showDepths([]);
  }

  /** @param {{ points?: boolean, avatars?: boolean }} parts */
  setShown({ points = this.#withPoints, avatars = this.people.withAvatars }) {
    this.#withPoints = points;
    this.people.withAvatars = avatars;
    this.#invalidate();
  }

  /** @param {(Depth | undefined)[]} depths Each camera's current one. */
  showDepths(depths) {
    while (this.#clouds.length < depths.length) {
      const cloud = new Cloud();
      this.#clouds.push(cloud);
      this.scene.add(cloud);
    }
    for (const [index, cloud] of this.#clouds.entries()) if (cloud.show(depths[index])) this.#invalidate();
  }

  /**
   * @param {Body[]} bodies
   * @param {THREE.Vector3 | null} head In a headset, where its wearer's is by now.
   */
  showRoom(bodies, head) {
    const { line, isLive } = this.#link.client;
    const viewerId = head && line ? line.wearer : null;
    const shown = bodies.map((body) => (head && body.id === viewerId ? underHead(body, head) : body));
    this.people.show(shown, viewerId);
    this.#origin.visible = Boolean(isLive && line?.room);
    if (!line?.room) return;
    const origin = fromRoom(line.room, [0, 0, 0, 0, 0, 0, 1]);
    this.#origin.position.fromArray(origin);
    this.#origin.quaternion.fromArray(origin, 3);
  }

  #invalidate() {
    this.#needsRedraw = true;
  }

  #resize() {
    const { clientWidth, clientHeight } = this.#container;
    if (this.renderer.xr.isPresenting || !clientHeight) return;
    this.renderer.setPixelRatio(Math.min(devicePixelRatio, 2));
    this.renderer.setSize(clientWidth, clientHeight);
    this.camera.aspect = clientWidth / clientHeight;
    this.camera.updateProjectionMatrix();
    this.#invalidate();
  }

  /** @param {number} timeMs */
  #draw(timeMs) {
    // It may share a GPU with the VR app, so it draws only what has changed, and at about 30 frames a second.
    const { line, isLive } = this.#link.client;
    const stepMs = timeMs - this.#drawnMs;
    if (stepMs < FRAME_MS || !(this.#needsRedraw || isLive !== this.#wasLive)) return;
    this.#drawnMs = timeMs;
    this.#needsRedraw = false;
    this.#wasLive = isLive;
    const bodies = isLive && line ? line.bodies : [];
    this.orbit.update(bodies, Math.min(stepMs, IDLE_MS));
    this.#fog.near = this.orbit.distanceM + FOG_START_M;
    this.#fog.far = this.orbit.distanceM + FOG_END_M;
    this.showRoom(bodies, null);
    const tangentPerPx = (2 * Math.tan((this.camera.fov * Math.PI) / 360)) / this.#container.clientHeight;
    this.people.sizeNames((position) => MIN_NAME_LINE_PX * tangentPerPx * position.distanceTo(this.camera.position));
    for (const cloud of this.#clouds) cloud.points.visible = this.#withPoints;
    this.renderer.render(this.scene, this.camera);
  }
}

/**
 * What a prediction misses, one sees only in one's own body.
 * @param {Body} body
 * @param {THREE.Vector3} head
 * @returns {Body}
 */
function underHead(body, head) {
  const [x, z] = [head.x - body.joints.head[0], head.z - body.joints.head[2]];
  /** @type {<Place extends number[]>(places: Record<string, Place>) => Record<string, Place>} */
  const shifted = (places) =>
    Object.fromEntries(
      Object.entries(places).map(([name, at]) => [
        name,
        /** @type {any} */ ([at[0] + x, at[1], at[2] + z, ...at.slice(3)]),
      ]),
    );
  return { ...body, joints: shifted(body.joints), humanoid: body.humanoid && shifted(body.humanoid) };
}
