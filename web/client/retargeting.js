// A body's humanoid on an avatar of other proportions: it takes the rotations, and IK then puts feet and hands in place.
import { MathUtils, Quaternion, Vector3 } from "three";
import { PARENTS } from "./skeleton.js";

/** @import { Pose } from "./types.js" */
/** @typedef {Record<string, Vector3>} Positions */
/** @typedef {Record<string, Quaternion>} Rotations */

const SIDES = ["left", "right"];
const [LEG, ARM] = [
  { bones: ["UpperLeg", "LowerLeg", "Foot"], bendsToward: new Vector3(0, 0, 1) },
  { bones: ["UpperArm", "LowerArm", "Hand"], bendsToward: new Vector3(0, 0, -1) },
];
const ANKLE_PER_SHIN = 0.175; // a body's ankle is this high above its sole
const STANDING_M = 0.1; // a foot that is less above the other must be reached
const MAX_DROP_PER_LEG = 0.3;

export class Retargeter {
  #rest;
  /** Each bone that the avatar has, with its nearest ancestor that it has too. @type {Map<string, string | null>} */
  #parents = new Map();

  /** @param {Positions} rest Where the avatar's bones start, in a T pose that faces +z and stands on y = 0. */
  constructor(rest) {
    this.#rest = rest;
    for (const bone of [...PARENTS.keys()].filter((name) => rest[name])) {
      let parent = PARENTS.get(bone);
      while (parent && !rest[parent]) parent = PARENTS.get(parent);
      this.#parents.set(bone, parent ?? null);
    }
    if (!(legM(rest) > 0 && trunkM(rest) > 0)) throw new Error("Its legs or its trunk have no length.");
  }

  /**
   * @param {Record<string, Pose>} humanoid
   * @returns {{ scale: number, hips: Vector3, localRotations: Rotations }} Each rotation is from the T pose.
   */
  solve(humanoid) {
    const rest = this.#rest;
    /** @type {[Positions, Rotations]} */
    const [person, rotations] = [{}, {}];
    for (const [bone, pose] of Object.entries(humanoid)) {
      person[bone] = new Vector3().fromArray(pose);
      rotations[bone] = new Quaternion().fromArray(pose, 3).normalize();
    }
    if (!rest.upperChest) rotations[rest.chest ? "chest" : "spine"] = rotations.upperChest;

    const ankleM = ANKLE_PER_SHIN * person.leftLowerLeg.distanceTo(person.leftFoot);
    const scale = (ankleM + legM(person) + trunkM(person)) / (rest.leftFoot.y + legM(rest) + trunkM(rest));
    const higher = new Vector3(0, scale * rest.leftFoot.y - ankleM, 0);
    const ankles = SIDES.map((side) =>
      higher.clone().applyQuaternion(rotations[`${side}Foot`]).add(person[`${side}Foot`]),
    );
    const hips = this.#placeHips(person, rotations, scale, ankles, higher.y);

    const positions = this.#positions(hips, rotations, scale);
    for (const [index, side] of SIDES.entries()) {
      reach(LEG, side, ankles[index], positions, rotations);
      reach(ARM, side, person[`${side}Hand`], positions, rotations);
    }
    /** @type {Rotations} */
    const localRotations = {};
    for (const [bone, parent] of this.#parents)
      localRotations[bone] = parent ? rotations[parent].clone().invert().multiply(rotations[bone]) : rotations[bone];
    return { scale, hips, localRotations };
  }

  /**
   * Its legs are bent as far as the person's, and further if they are too short for the stride.
   * @param {Positions} person
   * @param {Rotations} rotations
   * @param {number} scale
   * @param {Vector3[]} ankles Where the avatar's must be.
   * @param {number} higherM By how much they are above the person's.
   */
  #placeHips(person, rotations, scale, ankles, higherM) {
    const avatarLegM = scale * legM(this.#rest);
    const lowestM = Math.min(person.leftFoot.y, person.rightFoot.y);
    const centre = hipJointsCentre(person);
    centre.y = lowestM + higherM + ((centre.y - lowestM) * avatarLegM) / legM(person);
    const offset = this.#rest.hips.clone().sub(hipJointsCentre(this.#rest)).multiplyScalar(scale);
    const hips = offset.applyQuaternion(rotations.hips).add(centre);

    const positions = this.#positions(hips, rotations, scale);
    const dropsM = SIDES.map((side, index) => {
      if (person[`${side}Foot`].y > lowestM + STANDING_M) return 0;
      const { x, y, z } = positions[`${side}UpperLeg`].clone().sub(ankles[index]);
      return y - Math.sqrt(Math.max(avatarLegM ** 2 - x ** 2 - z ** 2, 0));
    });
    return hips.setY(hips.y - MathUtils.clamp(Math.max(...dropsM), 0, MAX_DROP_PER_LEG * avatarLegM));
  }

  /**
   * @param {Vector3} hips
   * @param {Rotations} rotations
   * @param {number} scale
   */
  #positions(hips, rotations, scale) {
    /** @type {Positions} */
    const positions = { hips: hips.clone() };
    for (const [bone, parent] of this.#parents) {
      if (!parent) continue;
      const offset = this.#rest[bone].clone().sub(this.#rest[parent]).multiplyScalar(scale);
      positions[bone] = offset.applyQuaternion(rotations[parent]).add(positions[parent]);
    }
    return positions;
  }
}

/**
 * Two-bone IK. It turns the limb's first two bones, and keeps the side to which it bends.
 * @param {typeof LEG} limb
 * @param {string} side
 * @param {Vector3} target
 * @param {Positions} positions
 * @param {Rotations} rotations
 */
function reach({ bones, bendsToward }, side, target, positions, rotations) {
  const [upper, lower, end] = bones.map((bone) => side + bone);
  const first = positions[lower].clone().sub(positions[upper]);
  const second = positions[end].clone().sub(positions[lower]);
  const [firstM, secondM] = [first.length(), second.length()];
  const whole = target
    .clone()
    .sub(positions[upper])
    .clampLength(Math.abs(firstM - secondM) + 1e-3, firstM + secondM);
  const alongM = (whole.lengthSq() + firstM ** 2 - secondM ** 2) / (2 * whole.length());
  const outward = first.clone().projectOnPlane(first.clone().add(second).normalize());
  outward.addScaledVector(bendsToward.clone().applyQuaternion(rotations[upper]), 0.1 * firstM); // decides if it is straight
  outward.projectOnPlane(whole.clone().normalize()).setLength(Math.sqrt(Math.max(firstM ** 2 - alongM ** 2, 0)));
  const newFirst = whole.clone().setLength(alongM).add(outward);
  const newSecond = whole.sub(newFirst);
  rotations[upper].premultiply(new Quaternion().setFromUnitVectors(first.normalize(), newFirst.normalize()));
  rotations[lower].premultiply(new Quaternion().setFromUnitVectors(second.normalize(), newSecond.normalize()));
}

/** @param {Positions} bones */
function legM({ leftUpperLeg, leftLowerLeg, leftFoot }) {
  return leftUpperLeg.distanceTo(leftLowerLeg) + leftLowerLeg.distanceTo(leftFoot);
}

/**
 * From between the hip joints, along the spine, to the head.
 * @param {Positions} bones
 */
function trunkM(bones) {
  const path = [hipJointsCentre(bones), bones.spine, bones.chest, bones.upperChest, bones.neck, bones.head].filter(
    Boolean,
  );
  return path.slice(1).reduce((sumM, point, index) => sumM + point.distanceTo(path[index]), 0);
}

/** @param {Positions} bones */
function hipJointsCentre({ leftUpperLeg, rightUpperLeg }) {
  return leftUpperLeg.clone().lerp(rightUpperLeg, 0.5);
}
