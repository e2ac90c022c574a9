// The 3D scene, and the view of it on a desktop.
import * as THREE from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";
import { Cloud } from "./cloud.js";
import { Figures } from "./figures.js";
import { makeFloor } from "./floor.js";

/** @import { Body, Depth } from "hmdmocap" */

export const STALE_MS = 1500;
const BACKGROUND = new THREE.Color("#10141c");

export class Stage {
  renderer = new THREE.WebGLRenderer({ antialias: true, alpha: true });
  scene = new THREE.Scene();
  camera = new THREE.PerspectiveCamera(40, 1, 0.05, 60);
  figures = new Figures();
  floor = makeFloor();
  withPoints = true;
  #controls = new OrbitControls(this.camera, this.renderer.domElement);
  /** @type {Cloud[]} */
  #clouds = [];
  /** @type {Body[]} */
  #bodies = [];
  #follows = true; // until the user moves the view
  #needsRedraw = true;
  #drawnMs = 0;
  #container;

  /** @param {HTMLElement} container */
  constructor(container) {
    this.#container = container;
    const sun = new THREE.DirectionalLight("white", 1.9);
    sun.position.set(2, 5, 3);
    this.scene.add(new THREE.HemisphereLight("white", "#3a4660", 1.3), sun, this.floor, this.figures);
    this.renderer.xr.enabled = true;
    container.append(this.renderer.domElement);
    this.#controls.maxPolarAngle = 0.49 * Math.PI;
    this.#controls.maxDistance = 20;
    this.#controls.addEventListener("start", () => {
      this.#follows = false;
    });
    this.#controls.addEventListener("change", () => {
      this.#needsRedraw = true;
    });
    new ResizeObserver(() => this.#resize()).observe(container);
    this.useDesktop();
  }

  useDesktop() {
    this.scene.fog = new THREE.Fog(BACKGROUND, 6, 15);
    this.floor.visible = true;
    this.figures.setCoarse(false);
    this.camera.fov = 40;
    this.camera.position.set(4.2, 2.6, 2.6);
    this.#controls.target.set(0, 0.9, 0);
    this.#resize();
    this.follow();
    this.renderer.setAnimationLoop((timeMs) => this.#draw(timeMs));
  }

  /** @param {boolean} isPassthrough */
  useHeadset(isPassthrough) {
    this.scene.fog = null;
    this.floor.visible = !isPassthrough;
    for (const cloud of this.#clouds) cloud.visible = false;
  }

  follow() {
    this.#follows = this.#needsRedraw = true;
  }

  /** @param {Body[]} bodies */
  showBodies(bodies) {
    [this.#bodies, this.#needsRedraw] = [bodies, true];
  }

  /** @param {Depth} depth */
  showDepth(depth) {
    this.#clouds[depth.index ?? 0] ??= new Cloud();
    const cloud = this.#clouds[depth.index ?? 0];
    if (!cloud.parent) this.scene.add(cloud);
    cloud.show(depth);
    this.#needsRedraw = true;
  }

  #resize() {
    const { clientWidth, clientHeight } = this.#container;
    if (this.renderer.xr.isPresenting || !clientHeight) return;
    this.renderer.setPixelRatio(Math.min(devicePixelRatio, 2));
    this.renderer.setSize(clientWidth, clientHeight);
    this.camera.aspect = clientWidth / clientHeight;
    this.camera.updateProjectionMatrix();
    this.#needsRedraw = true;
  }

  /** @param {number} timeMs */
  #draw(timeMs) {
    // It may share a GPU with the VR app, so it draws only what has changed, and at about 30 frames a second.
    const stepMs = timeMs - this.#drawnMs;
    if (stepMs < (this.#needsRedraw ? 28 : STALE_MS)) return;
    [this.#drawnMs, this.#needsRedraw] = [timeMs, false];
    if (this.#follows) this.#frameEveryone(1 - Math.exp(-stepMs / 500));
    this.#controls.update();
    this.figures.show(this.#bodies);
    for (const cloud of this.#clouds.filter(Boolean)) {
      cloud.visible = performance.now() - cloud.shownMs < STALE_MS;
      cloud.points.visible = this.withPoints;
    }
    this.renderer.render(this.scene, this.camera);
  }

  /** @param {number} fraction Of the way to go now. */
  #frameEveryone(fraction) {
    const joints = this.#bodies.flatMap((body) => Object.values(body.joints).map((at) => new THREE.Vector3(...at)));
    if (!joints.length) return;
    const { center, radius } = new THREE.Sphere().setFromPoints(joints);
    const offset = this.camera.position.clone().sub(this.#controls.target);
    const distanceM = Math.max(3.1 * radius * Math.max(1 / this.camera.aspect, 1), 4.5);
    offset.setLength(THREE.MathUtils.lerp(offset.length(), distanceM, fraction));
    this.camera.position.copy(this.#controls.target.lerp(center, fraction)).add(offset);
  }
}
