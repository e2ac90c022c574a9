// The desktop's view of the room: it follows everyone, until the pointer or the keyboard moves it.
import { MathUtils, Sphere, Spherical, Vector3 } from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";
import { NAME_ABOVE_HEAD_M } from "./people.js";

/** @import { Body } from "hmdmocap" */
/** @import { PerspectiveCamera } from "three" */

const [TURN_RAD, ZOOM, FOLLOW_MS] = [0.12, 1.15, 500];
/** @type {Record<string, { theta?: number, phi?: number, zoom?: number }>} */
const KEYS = {
  ArrowLeft: { theta: -TURN_RAD },
  ArrowRight: { theta: TURN_RAD },
  ArrowUp: { phi: -TURN_RAD },
  ArrowDown: { phi: TURN_RAD },
  "+": { zoom: 1 / ZOOM },
  "=": { zoom: 1 / ZOOM },
  "-": { zoom: ZOOM },
};

export class Orbit {
  #camera;
  #controls;
  #onChange;
  #follows = true;

  /**
   * @param {PerspectiveCamera} camera
   * @param {HTMLElement} container
   * @param {() => void} onChange
   */
  constructor(camera, container, onChange) {
    this.#camera = camera;
    this.#onChange = onChange;
    this.#controls = new OrbitControls(camera, container);
    Object.assign(this.#controls, { maxPolarAngle: 0.49 * Math.PI, minDistance: 0.5, maxDistance: 20 });
    this.#controls.addEventListener("start", () => {
      this.#follows = false;
    });
    this.#controls.addEventListener("change", onChange);
    container.addEventListener("keydown", (event) => this.#onKey(event));
  }

  get distanceM() {
    return this.#controls.getDistance();
  }

  reset() {
    this.#camera.fov = 40;
    this.#camera.position.set(4.2, 2.6, 2.6);
    this.#controls.target.set(0, 0.9, 0);
    this.follow();
  }

  follow() {
    this.#follows = true;
    this.#onChange();
  }

  /**
   * @param {Body[]} bodies
   * @param {number} stepMs
   */
  update(bodies, stepMs) {
    if (this.#follows) this.#frame(bodies, 1 - Math.exp(-stepMs / FOLLOW_MS));
    this.#controls.update();
  }

  /**
   * @param {Body[]} bodies
   * @param {number} fraction Of the way to go now.
   */
  #frame(bodies, fraction) {
    const points = bodies.flatMap((body) => Object.values(body.joints).map((at) => new Vector3(...at)));
    if (!points.length) return;
    for (const { joints } of bodies.filter((body) => body.joints.head))
      points.push(new Vector3(...joints.head).add(new Vector3(0, NAME_ABOVE_HEAD_M, 0)));
    const { center, radius } = new Sphere().setFromPoints(points);
    const offset = this.#camera.position.clone().sub(this.#controls.target);
    const distanceM = Math.max(3.1 * radius * Math.max(1 / this.#camera.aspect, 1), 4.2);
    offset.setLength(MathUtils.lerp(offset.length(), distanceM, fraction));
    this.#camera.position.copy(this.#controls.target.lerp(center, fraction)).add(offset);
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in KEYS || event.key === "Home")) return;
    event.preventDefault();
    if (event.key === "Home") return this.follow();
    const { theta = 0, phi = 0, zoom = 1 } = KEYS[event.key];
    const { position } = this.#camera;
    const place = new Spherical().setFromVector3(position.clone().sub(this.#controls.target));
    place.set(place.radius * zoom, place.phi + phi, place.theta + theta).makeSafe();
    position.setFromSpherical(place).add(this.#controls.target);
    this.#follows = false;
    this.#controls.update();
  }
}
