// Between the app server's poses and three.js.
import { Matrix4, Quaternion, Vector3 } from "three";

/** @import { Depth, Pose } from "hmdmocap" */

/** @param {Pose} pose */
export function toMatrix(pose) {
  return new Matrix4().compose(
    new Vector3().fromArray(pose),
    new Quaternion().fromArray(pose, 3),
    new Vector3(1, 1, 1),
  );
}

/** @param {Matrix4} matrix */
export function toPose(matrix) {
  const [position, rotation] = [new Vector3(), new Quaternion()];
  matrix.decompose(position, rotation, new Vector3());
  return /** @type {Pose} */ ([...position.toArray(), ...rotation.toArray()]);
}

/** @param {XRRigidTransform} transform */
export function fromXr(transform) {
  return new Matrix4().fromArray(transform.matrix);
}

/**
 * In the camera's axes, which look along -z.
 * @param {Depth} intrinsics
 * @param {number} u
 * @param {number} v
 * @param {number} depthM
 * @returns {[number, number, number]}
 */
export function unproject(intrinsics, u, v, depthM) {
  return [((u - intrinsics.cx) / intrinsics.fx) * depthM, ((intrinsics.cy - v) / intrinsics.fy) * depthM, -depthM];
}
