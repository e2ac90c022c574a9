// Everyone as a stick figure, and a cube that every app in the room puts at the same real place.
// The app server serves this at /example/.
import { fromRoom, Hmdmocap, LINKS } from "hmdmocap";
import * as THREE from "three";

const mocap = new Hmdmocap(location.origin); // in your own app: new Hmdmocap("ws://127.0.0.1:7462")
mocap.on("joined", ({ name }) => console.log(`${name} joined`));
mocap.on("error", ({ message }) => console.warn(message));

const renderer = new THREE.WebGLRenderer({ antialias: true });
document.body.append(renderer.domElement);
const camera = new THREE.PerspectiveCamera(50);
camera.position.set(4, 2, 3);
camera.lookAt(0, 0.8, 0);

function resize() {
  renderer.setSize(innerWidth, innerHeight);
  camera.aspect = innerWidth / innerHeight;
  camera.updateProjectionMatrix();
}
addEventListener("resize", resize);
resize();

const sticks = new THREE.InstancedMesh(
  new THREE.BoxGeometry(0.06, 0.06, 1).translate(0, 0, -0.5),
  new THREE.MeshBasicMaterial({ color: "lime" }),
  96 * LINKS.length,
);
sticks.frustumCulled = false;

// What is put in this group is in the room's frame.
const room = new THREE.Group();
const cube = new THREE.Mesh(new THREE.BoxGeometry(0.3, 0.3, 0.3), new THREE.MeshBasicMaterial({ color: "orange" }));
cube.position.set(0, 0.9, 0);
room.add(cube);

const scene = new THREE.Scene().add(new THREE.GridHelper(8, 8), sticks, room);
const [start, end, size, matrix] = [new THREE.Vector3(), new THREE.Vector3(), new THREE.Vector3(), new THREE.Matrix4()];

renderer.setAnimationLoop(() => {
  sticks.count = 0;
  for (const { joints } of mocap.bodiesAt(performance.now())) {
    for (const [from, to] of LINKS) {
      if (!(joints[from] && joints[to])) continue; // a replay may lack some
      start.fromArray(joints[from]);
      end.fromArray(joints[to]);
      matrix.makeTranslation(start).lookAt(start, end, camera.up);
      sticks.setMatrixAt(sticks.count++, matrix.scale(size.set(1, 1, start.distanceTo(end))));
    }
  }
  sticks.instanceMatrix.needsUpdate = true;

  const frame = mocap.line?.room;
  room.visible = Boolean(frame);
  if (frame) {
    const origin = fromRoom(frame, [0, 0, 0, 0, 0, 0, 1]);
    room.position.fromArray(origin);
    room.quaternion.fromArray(origin, 3);
  }
  renderer.render(scene, camera);
});
