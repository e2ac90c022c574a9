// A VRM avatar in three.js, posed like a body. Unlike the rest of the client, it needs three and @pixiv/three-vrm.
import { VRMLoaderPlugin, VRMUtils } from "@pixiv/three-vrm";
import { Box3, Group, LoadingManager, Quaternion, Vector3 } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { Retargeter } from "./retargeting.js";
import { isWhole, PARENTS } from "./skeleton.js";

/** @import { VRM, VRMHumanBoneName } from "@pixiv/three-vrm" */
/** @import { Object3D } from "three" */
/** @import { Body } from "./types.js" */

const MAX_STEP_S = 0.05; // of the springs in hair and clothes, which a longer step would fling about
const HIDDEN_SCALE = 0.001;

/**
 * Of VRM 0.x or 1.0. It loads nothing that the file links to, and rejects a file that is no VRM.
 * @param {ArrayBuffer} content
 * @returns {Promise<Avatar>}
 */
export async function loadAvatar(content) {
  const manager = new LoadingManager().setURLModifier((url) => {
    if (/^(blob|data):/.test(url)) return url;
    throw new Error("It links to other files, which are never loaded.");
  });
  const loader = new GLTFLoader(manager).register((parser) => new VRMLoaderPlugin(parser));
  const { vrm } = (await loader.parseAsync(content, "")).userData;
  if (!vrm) throw new Error("It has no VRM humanoid.");
  return new Avatar(vrm);
}

/** Put it where the bodies' world is: in a WebXR app, straight into the scene. */
export class Avatar extends Group {
  /** @type {Map<string, Object3D>} */
  #bones = new Map();
  #retargeter;
  #isOld;
  #headScale;
  #topM;
  #posedMs = -Infinity;

  /** @param {VRM} vrm As it was loaded, in its rest pose. */
  constructor(vrm) {
    super();
    this.vrm = vrm;
    this.#isOld = vrm.meta.metaVersion === "0";
    VRMUtils.combineSkeletons(vrm.scene);
    VRMUtils.rotateVRM0(vrm);
    vrm.scene.traverse((part) => {
      part.frustumCulled = false; // its bounds stay at the rest pose
    });
    this.add(vrm.scene);
    this.updateMatrixWorld(true);
    for (const name of PARENTS.keys()) {
      const bone = vrm.humanoid.getNormalizedBoneNode(/** @type {VRMHumanBoneName} */ (name));
      if (bone) this.#bones.set(name, bone);
    }
    const rest = [...this.#bones].map(([name, bone]) => [name, bone.getWorldPosition(new Vector3())]);
    this.#retargeter = new Retargeter(Object.fromEntries(rest));
    this.#topM = new Box3().setFromObject(this).max.y - this.#rawHead.getWorldPosition(new Vector3()).y;
    this.#headScale = this.#rawHead.scale.clone();
  }

  /**
   * Whether it has all that is needed. A line that `hmdmocap view` replays may not.
   * @param {Body} body
   */
  static canPose({ humanoid }) {
    return isWhole(humanoid);
  }

  /**
   * Call it in each frame. It is scaled to the person's height, and its feet and hands go where theirs are.
   * @param {Body} body One that it `canPose`.
   * @param {{ hideHead?: boolean }} [options] Hide the head of the wearer's own, so that they can see out.
   */
  pose(body, { hideHead = false } = {}) {
    const { scale, hips, localRotations } = this.#retargeter.solve(body.humanoid ?? {});
    const { vrm } = this;
    vrm.scene.scale.setScalar(scale);
    // VRM 0.x faces -z, so its scene is turned about.
    const sign = this.#isOld ? -1 : 1;
    this.#bones
      .get("hips")
      ?.position.set(sign * hips.x, hips.y, sign * hips.z)
      .divideScalar(scale);
    for (const [name, bone] of this.#bones) {
      const { x, y, z, w } = localRotations[name] ?? new Quaternion();
      bone.quaternion.set(sign * x, y, sign * z, w);
    }
    this.#rawHead.scale.copy(this.#headScale).multiplyScalar(hideHead ? HIDDEN_SCALE : 1);
    const stepS = (performance.now() - this.#posedMs) / 1000;
    this.#posedMs = performance.now();
    vrm.update(Math.min(stepS, MAX_STEP_S));
    if (stepS > 1) vrm.springBoneManager?.reset(); // it has just come from somewhere else
  }

  /** How far it reaches above the start of its head's bone, with hair and hat. */
  get heightAboveHeadM() {
    return this.#topM * this.vrm.scene.scale.y;
  }

  /** Frees its meshes and textures. */
  dispose() {
    this.removeFromParent();
    VRMUtils.deepDispose(this.vrm.scene);
  }

  get #rawHead() {
    return /** @type {Object3D} */ (this.vrm.humanoid.getRawBoneNode("head"));
  }
}
