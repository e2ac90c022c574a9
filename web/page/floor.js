// A floor of half-metre tiles, the mark of the room's origin, and the soft shadow that shows who stands there.
import * as THREE from "three";

const [SIDE_M, TILE_M, TEXTURE_PX] = [60, 0.5, 128];

export function makeFloor() {
  const map = paint((context) => {
    context.fillStyle = "#2f3b52";
    context.fillRect(0, 0, TEXTURE_PX, TEXTURE_PX);
    context.fillStyle = "#1a212e";
    context.fillRect(1, 1, TEXTURE_PX - 2, TEXTURE_PX - 2);
  });
  map.wrapS = map.wrapT = THREE.RepeatWrapping;
  map.repeat.setScalar(SIDE_M / TILE_M);
  map.anisotropy = 4;
  const plane = new THREE.PlaneGeometry(SIDE_M, SIDE_M, 15, 15).rotateX(-Math.PI / 2);
  // It hides nothing, since a floor that was set wrongly would hide the feet.
  const floor = new THREE.Mesh(plane, new THREE.MeshBasicMaterial({ map, depthWrite: false }));
  floor.renderOrder = -1;
  return floor;
}

/** A ring, with an arrow along -z. */
export function makeOriginMark() {
  const material = new THREE.MeshBasicMaterial({
    color: "#7db3ff",
    transparent: true,
    opacity: 0.7,
    depthWrite: false,
  });
  const ring = new THREE.RingGeometry(0.1, 0.115, 24);
  const arrow = new THREE.CircleGeometry(0.05, 3, Math.PI / 2).translate(0, 0.15, 0);
  return new THREE.Group().add(...[ring, arrow].map((shape) => new THREE.Mesh(shape.rotateX(-Math.PI / 2), material)));
}

export function makeShadowMaterial() {
  const map = paint((context) => {
    const middle = TEXTURE_PX / 2;
    const fade = context.createRadialGradient(middle, middle, 0, middle, middle, middle);
    fade.addColorStop(0, "#000000a0");
    fade.addColorStop(1, "#00000000");
    context.fillStyle = fade;
    context.fillRect(0, 0, TEXTURE_PX, TEXTURE_PX);
  });
  return new THREE.MeshBasicMaterial({ map, transparent: true, depthWrite: false, fog: false });
}

/** @param {(context: CanvasRenderingContext2D) => void} draw */
function paint(draw) {
  const canvas = Object.assign(document.createElement("canvas"), { width: TEXTURE_PX, height: TEXTURE_PX });
  draw(/** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d")));
  return Object.assign(new THREE.CanvasTexture(canvas), { colorSpace: THREE.SRGBColorSpace });
}
