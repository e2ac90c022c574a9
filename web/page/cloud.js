// A camera's depth as points in the room, with its view frustum.
import * as THREE from "three";
import { toMatrix, unproject } from "./poses.js";

/** @import { Depth } from "hmdmocap" */

const [MAX_POINTS, MAX_RANGE_M, FRUSTUM_M] = [160 * 160, 4.5, 0.3];

export class Cloud extends THREE.Group {
  /** @type {Depth | undefined} */
  #shown;
  #positions = new THREE.BufferAttribute(new Float32Array(3 * MAX_POINTS), 3);
  #frustum = new THREE.LineSegments(new THREE.BufferGeometry(), new THREE.LineBasicMaterial({ color: "#7db3ff" }));
  points = new THREE.Points(
    new THREE.BufferGeometry().setAttribute("position", this.#positions),
    new THREE.PointsMaterial({ color: "#7f93b8", size: 0.022, transparent: true, opacity: 0.55 }),
  );

  constructor() {
    super();
    this.matrixAutoUpdate = this.points.frustumCulled = this.#frustum.frustumCulled = false;
    this.add(this.points, this.#frustum);
  }

  /**
   * @param {Depth | undefined} depth None hides it.
   * @returns {boolean} Whether that has changed anything.
   */
  show(depth) {
    const hasChanged = depth !== this.#shown;
    this.#shown = depth;
    this.visible = Boolean(depth);
    if (depth && hasChanged) this.#fill(depth);
    return hasChanged;
  }

  /** @param {Depth} depth */
  #fill(depth) {
    const { width, height, millimetres, camera } = depth;
    let count = 0;
    for (let pixel = 0; pixel < Math.min(millimetres.length, MAX_POINTS); pixel++) {
      const depthM = millimetres[pixel] / 1000;
      if (depthM > 0 && depthM < MAX_RANGE_M) {
        this.#positions.setXYZ(count++, ...unproject(depth, pixel % width, Math.floor(pixel / width), depthM));
      }
    }
    this.#positions.needsUpdate = true;
    this.points.geometry.setDrawRange(0, count);
    const corners = [0, 1, 2, 3].map(
      (index) => new THREE.Vector3(...unproject(depth, index % 3 ? width : 0, index > 1 ? height : 0, FRUSTUM_M)),
    );
    const edges = corners.flatMap((corner, index) => [new THREE.Vector3(), corner, corner, corners[(index + 1) % 4]]);
    this.#frustum.geometry.setFromPoints(edges);
    if (camera) this.matrix.copy(toMatrix(camera));
    this.matrixWorldNeedsUpdate = true;
  }
}
