// What the camera sees, with the bodies drawn over it.
import { LINKS } from "hmdmocap";
import { Color, Vector3 } from "three";
import { colourOf } from "./figures.js";
import { toMatrix } from "./poses.js";

/** @import { Body, Depth } from "hmdmocap" */

const [NEAR_M, FAR_M] = [0.5, 5];
const SHADES = Array.from({ length: 256 }, (_, step) => {
  const { r, g, b } = new Color().setHSL(0.55 + (0.1 * step) / 255, 0.42, 0.9 - 0.76 * (step / 255) ** 0.75);
  return [255 * r, 255 * g, 255 * b, 255];
});

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Depth} depth
 * @param {Body[]} others
 */
export function drawCameraView(canvas, depth, others) {
  const { width, height, millimetres } = depth;
  const image = new ImageData(width, height);
  for (const [pixel, depthMm] of millimetres.entries()) {
    const fraction = Math.min(Math.max((depthMm / 1000 - NEAR_M) / (FAR_M - NEAR_M), 0), 1);
    if (depthMm) image.data.set(SHADES[Math.round(255 * fraction)], 4 * pixel);
  }
  const small = new OffscreenCanvas(width, height);
  small.getContext("2d")?.putImageData(image, 0, 0);
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const scale = Math.min(canvas.width / width, canvas.height / height);
  context.reset();
  context.setTransform(scale, 0, 0, scale, (canvas.width - scale * width) / 2, (canvas.height - scale * height) / 2);
  context.rect(0, 0, width, height);
  context.clip();
  context.drawImage(small, 0, 0);
  if (!depth.camera) return;
  const cameraFromWorld = toMatrix(depth.camera).invert();
  Object.assign(context, { lineWidth: 5 / scale, lineCap: "round" });
  for (const body of others) {
    for (const bone of LINKS.filter((names) => names.every((name) => body.joints[name]))) {
      const ends = bone.map((name) => new Vector3(...body.joints[name]).applyMatrix4(cameraFromWorld));
      if (ends.some(({ z }) => z > -NEAR_M)) continue;
      context.beginPath();
      for (const { x, y, z } of ends)
        context.lineTo(depth.cx + 0.5 - (depth.fx * x) / z, depth.cy + 0.5 + (depth.fy * y) / z);
      context.strokeStyle = colourOf(body, bone[1]);
      context.stroke();
    }
  }
}
