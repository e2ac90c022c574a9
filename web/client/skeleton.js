// Which joint and which bone hangs from which.

/**
 * The pairs of joints that make a stick figure.
 * @type {ReadonlyArray<readonly [string, string]>}
 */
export const LINKS = [
  ["head", "neck"],
  ["neck", "torso"],
  ...["left", "right"].flatMap((side) => {
    /** @type {(from: string, to: string) => [string, string]} */
    const limb = (from, to) => [`${side}_${from}`, `${side}_${to}`];
    /** @type {[string, string][]} */
    const roots = [
      ["neck", `${side}_shoulder`],
      ["torso", `${side}_hip`],
    ];
    return [...roots, limb("shoulder", "elbow"), limb("elbow", "hand"), limb("hip", "knee"), limb("knee", "foot")];
  }),
];

/** Each bone of a body's `humanoid` with its parent, parents first. @type {ReadonlyMap<string, string | null>} */
export const PARENTS = new Map([
  ...chain(null, "", ["hips", "spine", "chest", "upperChest", "neck", "head"]),
  ...["left", "right"].flatMap((side) => [
    ...chain("hips", side, ["UpperLeg", "LowerLeg", "Foot", "Toes"]),
    ...chain("upperChest", side, ["Shoulder", "UpperArm", "LowerArm", "Hand"]),
    ...chain(`${side}Hand`, `${side}Thumb`, ["Metacarpal", "Proximal", "Distal"]),
    ...["Index", "Middle", "Ring", "Little"].flatMap((finger) =>
      chain(`${side}Hand`, side + finger, ["Proximal", "Intermediate", "Distal"]),
    ),
  ]),
]);

const BONES = [...PARENTS.keys()];

/**
 * Whether it has every bone. One that `hmdmocap view` replays may not.
 * @param {Record<string, unknown> | undefined} humanoid
 */
export function isWhole(humanoid) {
  return Boolean(humanoid && BONES.every((bone) => humanoid[bone]));
}

/**
 * @param {string | null} root
 * @param {string} prefix
 * @param {string[]} bones
 * @returns {[string, string | null][]}
 */
function chain(root, prefix, bones) {
  return bones.map((bone, index) => [prefix + bone, index ? prefix + bones[index - 1] : root]);
}
