// A headset's own depth, in the app server's format.
import * as THREE from "three";
import { FullScreenQuad } from "three/addons/postprocessing/Pass.js";
import { fromXr, toPose } from "./poses.js";

/** @import { Depth } from "hmdmocap" */
/** @typedef {XRDepthInformation & Partial<XRView> & { depthNear?: number, isValid?: boolean }} Information */

const [MAX_SIDE_PX, MAX_RANGE_M] = [400, 8];

// A Quest holds depth as a depth buffer does, bottom row first. Two bytes of colour carry each millimetre count out.
const TO_MILLIMETRES = `
  uniform highp sampler2DArray depth;
  uniform float layer, nearM;
  uniform vec2 size;
  void main() {
    vec2 place = vec2(gl_FragCoord.x, size.y - gl_FragCoord.y) / size;
    float value = texelFetch(depth, ivec3(place * vec2(textureSize(depth, 0).xy), layer), 0).r;
    float metres = nearM / max(1.0 - value, 1e-6);
    float count = value > 0.0 && metres < ${MAX_RANGE_M}.0 ? round(1000.0 * metres) : 0.0;
    gl_FragColor = vec4(mod(count, 256.0), floor(count / 256.0), 0.0, 255.0) / 255.0;
  }`;

export class DepthReader {
  #renderer;
  #texture = new THREE.ExternalTexture();
  #target = new THREE.WebGLRenderTarget(1, 1, { depthBuffer: false });
  #uniforms = { depth: { value: this.#texture }, layer: { value: 0 }, nearM: { value: 0 }, size: { value: [1, 1] } };
  #quad = new FullScreenQuad(
    new THREE.ShaderMaterial({
      uniforms: this.#uniforms,
      vertexShader: "void main() { gl_Position = vec4(position.xy, 0.0, 1.0); }",
      fragmentShader: TO_MILLIMETRES,
    }),
  );

  /** @param {THREE.WebGLRenderer} renderer */
  constructor(renderer) {
    this.#renderer = renderer;
  }

  /**
   * Call it within the frame, before that is drawn. The pixels arrive later, so the display never waits for them.
   * @param {XRFrame} frame
   * @param {XRView} view
   * @returns {Promise<Depth | null>}
   */
  async read(frame, view) {
    const isOnGpu = frame.session.depthUsage === "gpu-optimized";
    /** @type {Information | null | undefined} */
    const found = isOnGpu ? this.#renderer.xr.getBinding().getDepthInformation(view) : frame.getDepthInformation(view);
    if (!found || found.isValid === false) return null;
    const step = Math.ceil(Math.max(found.width, found.height) / MAX_SIDE_PX);
    const [width, height] = [Math.floor(found.width / step), Math.floor(found.height / step)];
    // Newer browsers say where the depth was taken, which is not where the eye is by now.
    const [projection, camera] = [
      found.projectionMatrix ?? view.projectionMatrix,
      toPose(fromXr(found.transform ?? view.transform)),
    ];
    const [fx, fy] = [(projection[0] * width) / 2, (projection[5] * height) / 2];
    const [cx, cy] = [((1 - projection[8]) * width - 1) / 2, ((1 + projection[9]) * height - 1) / 2];
    const nearM = found.depthNear ?? frame.session.renderState.depthNear;
    const millimetres = isOnGpu
      ? await this.#fromGpu(/** @type {XRWebGLDepthInformation} */ (found), nearM, width, height)
      : fromCpu(/** @type {XRCPUDepthInformation} */ (found), frame.session.depthDataFormat, width, height);
    return { millimetres, width, height, fx, fy, cx, cy, camera };
  }

  /**
   * @param {XRWebGLDepthInformation} found
   * @param {number} nearM
   * @param {number} width
   * @param {number} height
   */
  async #fromGpu(found, nearM, width, height) {
    const [renderer, uniforms, display] = [this.#renderer, this.#uniforms, this.#renderer.getRenderTarget()];
    this.#texture.sourceTexture = found.texture;
    [uniforms.layer.value, uniforms.nearM.value, uniforms.size.value] = [found.imageIndex ?? 0, nearM, [width, height]];
    this.#target.setSize(width, height);
    renderer.xr.enabled = false; // or it would be drawn once for each eye
    renderer.setRenderTarget(this.#target);
    this.#quad.render(renderer);
    const colours = new Uint8Array(4 * width * height);
    const readback = renderer.readRenderTargetPixelsAsync(this.#target, 0, 0, width, height, colours);
    renderer.xr.enabled = true;
    renderer.setRenderTarget(display);
    await readback;
    return new Uint16Array(new Uint32Array(colours.buffer));
  }
}

/**
 * @param {XRCPUDepthInformation} found
 * @param {string | undefined} format
 * @param {number} width
 * @param {number} height
 */
function fromCpu(found, format, width, height) {
  const values = format === "float32" ? new Float32Array(found.data) : new Uint16Array(found.data);
  const [toBuffer, { width: columns, height: rows, rawValueToMeters }] = [
    found.normDepthBufferFromNormView.matrix,
    found,
  ];
  return new Uint16Array(width * height).map((_, pixel) => {
    const [x, y] = [((pixel % width) + 0.5) / width, (Math.floor(pixel / width) + 0.5) / height];
    const column = Math.floor((toBuffer[0] * x + toBuffer[4] * y + toBuffer[12]) * columns);
    const row = Math.floor((toBuffer[1] * x + toBuffer[5] * y + toBuffer[13]) * rows);
    const metres = column >= 0 && column < columns ? values[row * columns + column] * rawValueToMeters : 0;
    return metres > 0 && metres < MAX_RANGE_M ? Math.round(1000 * metres) : 0;
  });
}
