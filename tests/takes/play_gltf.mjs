// Validates each file, plays it with three.js, and prints where its bones are in each frame.
// node play_gltf.mjs FRAMES FILE.glb AVATAR.vrm FILE.vrma...   It is run in web/, whose packages it uses.
import { readFileSync } from "node:fs";
import { VRMLoaderPlugin } from "@pixiv/three-vrm";
import { createVRMAnimationClip, VRMAnimationLoaderPlugin } from "@pixiv/three-vrm-animation";
import validator from "gltf-validator";
import { AnimationMixer, LoopOnce, Vector3 } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

const [frames, scenePath, avatarPath, ...animationPaths] = process.argv.slice(1);
const loader = new GLTFLoader()
    .register((parser) => new VRMAnimationLoaderPlugin(parser))
    .register((parser) => new VRMLoaderPlugin(parser))
    .register(() => ({ name: "no images", loadTexture: async () => null }));
const load = (path) => loader.parseAsync(new Uint8Array(readFileSync(path)).buffer, "");
const place = (node) => node.getWorldPosition(new Vector3()).toArray();

function play(root, clip, read) {
    const mixer = new AnimationMixer(root);
    const action = mixer.clipAction(clip).setLoop(LoopOnce).play();
    action.clampWhenFinished = true;
    return Array.from({ length: Number(frames) }, (_, frame) => {
        mixer.update(frame ? 1 / 30 : 0);
        root.updateMatrixWorld(true);
        return read();
    });
}

const problems = [];
for (const path of [scenePath, ...animationPaths]) {
    const { issues } = await validator.validateBytes(new Uint8Array(readFileSync(path)));
    problems.push(...issues.messages.filter((each) => each.severity < 2));
}

const { scene, animations } = await load(scenePath);
const meshes = scene.getObjectsByProperty("isSkinnedMesh", true).filter((_, index) => index % 2 === 0);
const figures = play(scene, animations[0], () =>
    meshes.map((mesh) => ({
        bones: mesh.skeleton.bones.map(place),
        vertex: mesh.getVertexPosition(0, new Vector3()).toArray(),
        scale: mesh.skeleton.bones[0].getWorldScale(new Vector3()).x,
    })),
);

const [own, avatars] = [[], []];
for (const path of animationPaths) {
    const file = await load(path);
    const { humanBones } = file.parser.json.extensions.VRMC_vrm_animation.humanoid;
    const nodes = await Promise.all(Object.values(humanBones).map(({ node }) => file.parser.getDependency("node", node)));
    const { vrm } = (await load(avatarPath)).userData;
    const clip = createVRMAnimationClip(file.userData.vrmAnimations[0], vrm);
    own.push(play(file.scene, file.animations[0], () => nodes.map(place)));
    avatars.push(
        play(vrm.scene, clip, () => {
            vrm.humanoid.update();
            return ["leftUpperLeg", "leftLowerLeg"].map((bone) => place(vrm.humanoid.getRawBoneNode(bone)));
        }),
    );
}
console.log(JSON.stringify({ problems, figures, own, avatars }));
