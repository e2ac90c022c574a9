// Everyone as a stick figure, and a cube that every app in the room puts at the same real place.
// The app server serves this at /example/.
import { Hmdmocap, LINKS } from "hmdmocap";
import * as THREE from "three";

const mocap = new Hmdmocap(location.origin); // in your own app: new Hmdmocap("ws://127.0.0.1:7462")
mocap.on("joined", ({ name }) => console.log(`${name} joined`));
mocap.on("error", ({ message }) => console.warn(message));

const renderer = new THREE.WebGLRenderer({ antialias: true });
renderer.setSize(innerWidth, innerHeight);
document.body.append(renderer.domElement);
const camera = new THREE.PerspectiveCamera(50, innerWidth / innerHeight);
camera.position.set(4, 2, 3);
camera.lookAt(0, 0.8, 0);

const sticks = new THREE.InstancedMesh(
  new THREE.BoxGeometry(0.06, 0.06, 1).translate(0, 0, -0.5),
  new THREE.MeshBasicMaterial({ color: "lime" }),
  96 * LINKS.length,
);
sticks.frustumCulled = false;

// What is put in this group is in the room's frame.
const room = new THREE.Group();
room.matrixAutoUpdate = false;
const cube = new THREE.Mesh(new THREE.BoxGeometry(0.3, 0.3, 0.3), new THREE.MeshBasicMaterial({ color: "orange" }));
cube.position.set(0, 0.9, 0);
room.add(cube);

const scene = new THREE.Scene().add(new THREE.GridHelper(8, 8), sticks, room);
const [start, end, size, matrix] = [new THREE.Vector3(), new THREE.Vector3(), new THREE.Vector3(), new THREE.Matrix4()];

renderer.setAnimationLoop(() => {
  sticks.count = 0;
  for (const { joints } of mocap.line?.bodies ?? []) {
    for (const [from, to] of LINKS) {
      start.fromArray(joints[from]);
      end.fromArray(joints[to]);
      matrix.makeTranslation(start).lookAt(start, end, camera.up);
      sticks.setMatrixAt(sticks.count++, matrix.scale(size.set(1, 1, start.distanceTo(end))));
    }
  }
  sticks.instanceMatrix.needsUpdate = true;

  const pose = mocap.line?.room?.T_room_world;
  room.visible = Boolean(pose);
  if (pose) {
    room.matrix.compose(start.fromArray(pose), new THREE.Quaternion().fromArray(pose, 3), size.set(1, 1, 1)).invert();
    room.matrixWorldNeedsUpdate = true;
  }
  renderer.render(scene, camera);
});
