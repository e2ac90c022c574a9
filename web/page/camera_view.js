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
  const picture = new ImageData(width, height);
  for (const [pixel, depthMm] of millimetres.entries()) {
    const share = Math.min(Math.max((depthMm / 1000 - NEAR_M) / (FAR_M - NEAR_M), 0), 1);
    if (depthMm) picture.data.set(SHADES[Math.round(255 * share)], 4 * pixel);
  }
  const small = new OffscreenCanvas(width, height);
  small.getContext("2d")?.putImageData(picture, 0, 0);
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const scale = Math.min(canvas.width / width, canvas.height / height);
  pen.reset();
  pen.setTransform(scale, 0, 0, scale, (canvas.width - scale * width) / 2, (canvas.height - scale * height) / 2);
  pen.rect(0, 0, width, height);
  pen.clip();
  pen.drawImage(small, 0, 0);
  if (!depth.camera) return;
  const cameraFromWorld = toMatrix(depth.camera).invert();
  Object.assign(pen, { lineWidth: 5 / scale, lineCap: "round" });
  for (const body of others) {
    for (const link of LINKS.filter((names) => names.every((name) => body.joints[name]))) {
      const ends = link.map((name) => new Vector3(...body.joints[name]).applyMatrix4(cameraFromWorld));
      if (ends.some(({ z }) => z > -NEAR_M)) continue;
      pen.beginPath();
      for (const { x, y, z } of ends)
        pen.lineTo(depth.cx + 0.5 - (depth.fx * x) / z, depth.cy + 0.5 + (depth.fy * y) / z);
      pen.strokeStyle = colourOf(body, link[1]);
      pen.stroke();
    }
  }
}
