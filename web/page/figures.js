// People as mannequins, coloured by how each part is known.
import * as THREE from "three";
import { RoundedBoxGeometry } from "three/addons/geometries/RoundedBoxGeometry.js";
import { makeShadowMaterial } from "./floor.js";

/** @import { Body } from "hmdmocap" */

const COLOURS = { seen: "#3ddc97", inferred: "#f5a742", unknown: "#f5a742" };
export const MAX_BODIES = 96;
const [UP, ORIGIN] = [new THREE.Vector3(0, 1, 0), new THREE.Vector3()];
const TAPER = 0.76;
/** @type {[from: string, to: string, radiusM: number][]} */
const LIMBS = [
  ["shoulder", "elbow", 0.05],
  ["elbow", "hand", 0.038],
  ["hip", "knee", 0.078],
  ["knee", "foot", 0.058],
];

/** Each finger's bones, and its tip's x and z from the last of them, in a left hand. @type {[string[], number[]][]} */
const FINGERS = [
  [
    ["ThumbMetacarpal", "ThumbProximal", "ThumbDistal"],
    [0.016, 0.016],
  ],
];
for (const finger of ["Index", "Middle", "Ring", "Little"])
  FINGERS.push([["Proximal", "Intermediate", "Distal"].map((bone) => finger + bone), [0.018, 0]]);

const [FINE, COARSE] = [
  { sides: 16, rings: 12, visor: new RoundedBoxGeometry(0.19, 0.095, 0.11, 2, 0.035) },
  { sides: 5, rings: 3, visor: new THREE.BoxGeometry(0.19, 0.095, 0.11) },
].map(({ sides, rings, visor }) => ({
  sphere: new THREE.SphereGeometry(1, sides, rings),
  cylinder: new THREE.CylinderGeometry(TAPER, 1, 1, sides, 1, true).translate(0, 0.5, 0),
  visor,
}));

/** Many of one shape, drawn at once. */
class Shapes extends THREE.InstancedMesh {
  /**
   * @param {THREE.BufferGeometry} geometry
   * @param {THREE.Material} material
   * @param {number} perBody
   */
  constructor(geometry, material, perBody) {
    super(geometry, material, perBody * MAX_BODIES);
    this.setColorAt(0, new THREE.Color());
    this.frustumCulled = false;
    this.count = 0;
  }

  /**
   * @param {THREE.Vector3} position
   * @param {THREE.Quaternion} rotation
   * @param {number[]} size
   * @param {string} colour
   */
  put(position, rotation, size, colour) {
    this.setMatrixAt(this.count, new THREE.Matrix4().compose(position, rotation, new THREE.Vector3().fromArray(size)));
    this.setColorAt(this.count++, new THREE.Color(colour));
    this.instanceMatrix.needsUpdate = true;
    if (this.instanceColor) this.instanceColor.needsUpdate = true;
  }
}

export class Figures extends THREE.Group {
  #skin = new THREE.MeshPhongMaterial({ shininess: 24, specular: 0x222222 });
  #spheres = new Shapes(FINE.sphere, this.#skin, 84);
  #cylinders = new Shapes(FINE.cylinder, this.#skin, 42);
  #visors = new Shapes(FINE.visor, this.#skin, 1);
  #shadows = new Shapes(new THREE.PlaneGeometry().rotateX(-Math.PI / 2), makeShadowMaterial(), 2);
  #isCoarse = false;

  constructor() {
    super();
    this.add(this.#spheres, this.#cylinders, this.#visors, this.#shadows);
  }

  /** @param {boolean} isCoarse */
  setCoarse(isCoarse) {
    this.#isCoarse = isCoarse;
    const { sphere, cylinder, visor } = isCoarse ? COARSE : FINE;
    [this.#spheres.geometry, this.#cylinders.geometry, this.#visors.geometry] = [sphere, cylinder, visor];
  }

  clearShapes() {
    for (const shapes of [this.#spheres, this.#cylinders, this.#visors, this.#shadows]) shapes.count = 0;
  }

  /**
   * @param {Body} body
   * @param {boolean} isOwn Whether it is seen from its own eyes.
   */
  addFigure(body, isOwn) {
    const joints = Object.fromEntries(
      Object.entries(body.joints).map(([name, at]) => [name, new THREE.Vector3(...at)]),
    );
    this.#trunk(body, joints, isOwn);
    for (const side of ["left", "right"]) this.#limbs(body, joints, side);
    if (joints.head && !isOwn) this.#head(body, joints);
  }

  /** @param {Body} body */
  addShadows({ joints }) {
    for (const foot of [joints.left_foot, joints.right_foot].filter(Boolean))
      this.#shadows.put(new THREE.Vector3(...foot).setY(0.002), new THREE.Quaternion(), [0.6, 1, 0.6], "black");
  }

  /**
   * @param {Body} body
   * @param {Record<string, THREE.Vector3>} joints
   * @param {boolean} isOwn
   */
  #trunk(body, { neck, left_shoulder, right_shoulder, left_hip, right_hip }, isOwn) {
    if (!(neck && left_shoulder && right_shoulder && left_hip && right_hip)) return;
    const hips = left_hip.clone().lerp(right_hip, 0.5);
    const spine = neck.clone().sub(hips);
    const [shoulders, pelvis] = [left_shoulder.clone().sub(right_shoulder), left_hip.clone().sub(right_hip)];
    /** @type {[number, THREE.Vector3, number[]][]} */
    const parts = [
      [isOwn ? 0.66 : 0.74, shoulders, [0.5 * shoulders.length(), 0.36 * spine.length(), 0.115]],
      [0.38, shoulders.clone().add(pelvis), [0.13, 0.32 * spine.length(), 0.095]],
      [0.08, pelvis, [0.5 * pelvis.length() + 0.06, 0.115, 0.11]],
    ];
    for (const [fraction, left, size] of parts) {
      const rotation = new THREE.Matrix4().lookAt(left.clone().cross(spine), ORIGIN, spine);
      const orientation = new THREE.Quaternion().setFromRotationMatrix(rotation);
      this.#spheres.put(hips.clone().lerp(neck, fraction), orientation, size, colourOf(body, "torso"));
    }
  }

  /**
   * @param {Body} body
   * @param {Record<string, THREE.Vector3>} joints
   * @param {string} side
   */
  #limbs(body, joints, side) {
    for (const [from, to, radiusM] of LIMBS) {
      const [start, end, colour] = [
        joints[`${side}_${from}`],
        joints[`${side}_${to}`],
        colourOf(body, `${side}_${to}`),
      ];
      if (!(start && end)) continue;
      const wrist = to === "hand" && this.#hand(body, side, end, colour);
      const along = this.#cylinder(start, wrist || end, radiusM, colour);
      if (to === "hand" && !wrist) this.#spheres.put(end, along, [0.04, 0.07, 0.04], colour);
      const foot = to === "foot" && rotationOf(body, `${side}_foot`);
      if (foot) this.#spheres.put(offsetFrom(end, foot, 0, -0.03, 0.055), foot, [0.048, 0.04, 0.125], colour);
    }
  }

  /**
   * The palm and the fingers. Gives the wrist, or null if the body has no humanoid.
   * @param {Body} body
   * @param {string} side
   * @param {THREE.Vector3} palm
   * @param {string} colour
   */
  #hand({ humanoid }, side, palm, colour) {
    const hand = humanoid?.[`${side}Hand`];
    if (!hand) return null;
    const startOf = (/** @type {number[]} */ pose) => new THREE.Vector3().fromArray(pose);
    const [wrist, axes] = [startOf(hand), new THREE.Quaternion().fromArray(hand, 3)];
    this.#spheres.put(wrist.clone().lerp(palm, 0.8), axes, [0.056, 0.02, 0.046], colour);
    for (const [bones, direction] of this.#isCoarse ? [] : FINGERS) {
      const poses = bones.map((bone) => humanoid[side + bone]);
      if (!poses.every(Boolean)) continue;
      const last = new THREE.Quaternion().fromArray(poses[2], 3);
      const points = poses.map(startOf);
      points.push(offsetFrom(points[2], last, (side === "left" ? 1 : -1) * direction[0], 0, direction[1]));
      for (const k of [0, 1, 2]) this.#cylinder(points[k], points[k + 1], 0.011 - 0.001 * k, colour);
    }
    return wrist;
  }

  /**
   * @param {Body} body
   * @param {Record<string, THREE.Vector3>} joints
   */
  #head(body, { head, neck }) {
    const [orientation, colour] = [rotationOf(body, "head"), colourOf(body, "head")];
    if (neck) this.#cylinder(neck, head, 0.048, colour);
    this.#spheres.put(head, orientation ?? new THREE.Quaternion(), [0.085, 0.112, 0.098], colour);
    if (orientation && !body.id.startsWith("guest-"))
      this.#visors.put(offsetFrom(head, orientation, 0, 0, 0.085), orientation, [1, 1, 1], "#e8ecf3");
  }

  /**
   * With round ends. Gives its direction.
   * @param {THREE.Vector3} start
   * @param {THREE.Vector3} end
   * @param {number} radiusM
   * @param {string} colour
   */
  #cylinder(start, end, radiusM, colour) {
    const along = new THREE.Quaternion().setFromUnitVectors(UP, end.clone().sub(start).normalize());
    this.#cylinders.put(start, along, [radiusM, start.distanceTo(end), radiusM], colour);
    this.#spheres.put(start, along, Array(3).fill(radiusM), colour);
    this.#spheres.put(end, along, Array(3).fill(TAPER * radiusM), colour);
    return along;
  }
}

/**
 * @param {Body} body
 * @param {string} joint
 */
export function colourOf(body, joint) {
  return COLOURS[body.state[joint]] ?? COLOURS.unknown;
}

/**
 * @param {Body} body
 * @param {string} bone
 */
function rotationOf(body, bone) {
  return body.rotations[bone] ? new THREE.Quaternion(...body.rotations[bone]) : null;
}

/**
 * @param {THREE.Vector3} position
 * @param {THREE.Quaternion} axes
 * @param {[number, number, number]} offset
 */
function offsetFrom(position, axes, ...offset) {
  return new THREE.Vector3(...offset).applyQuaternion(axes).add(position);
}
