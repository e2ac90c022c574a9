// A headset's own depth, in the app server's format: the left eye's, and beside it what the right eye adds.
import * as THREE from "three";
import { FullScreenQuad } from "three/addons/postprocessing/Pass.js";
import { fromXr, toPose } from "./poses.js";

/** @import { CompressedDepth, Depth, Pose } from "hmdmocap" */
/** @typedef {XRDepthInformation & Partial<XRView> & { depthNear?: number, isValid?: boolean }} Information */
/** @typedef {{ fx: number, fy: number, cx: number, cy: number, camera: Pose }} Lens */
/** @typedef {{ found: Information, width: number, height: number, lens: Lens }} Eye */

const [MAX_SIDE_PX, MAX_RANGE_M, MAX_READS] = [400, 8, 3];
const QUEST_NEAR_M = 0.1; // `depthNear` has left the specification
// An image is new when its pose is. It is also read this often, for a head that is still or a browser that gives no pose.
const [POSED_EVERY_MS, UNPOSED_EVERY_MS] = [100, 30];
// As tangents: how far the eyes' images are shifted at half a metre, and the least that the right one must add.
const [MAX_PARALLAX, MIN_GAIN] = [0.13, 0.05];

// A Quest holds depth as a depth buffer does, bottom row first. Two bytes of colour carry each millimetre count out.
const TO_MILLIMETRES = `
  uniform highp sampler2DArray depth;
  uniform float nearM, rightStart;
  uniform vec2 size, layers;
  void main() {
    bool isRight = gl_FragCoord.x > size.x;
    vec2 place = vec2(isRight ? gl_FragCoord.x - size.x + rightStart : gl_FragCoord.x, size.y - gl_FragCoord.y) / size;
    float value = texelFetch(depth, ivec3(place * vec2(textureSize(depth, 0).xy), isRight ? layers.y : layers.x), 0).r;
    float metres = nearM / max(1.0 - value, 1e-6);
    float count = value > 0.0 && metres < ${MAX_RANGE_M}.0 ? round(1000.0 * metres) : 0.0;
    gl_FragColor = vec4(mod(count, 256.0), floor(count / 256.0), 0.0, 255.0) / 255.0;
  }`;

export class DepthReader {
  #renderer;
  #texture = new THREE.ExternalTexture();
  #target = new THREE.WebGLRenderTarget(1, 1, { depthBuffer: false });
  #uniforms = {
    depth: { value: this.#texture },
    nearM: { value: 0 },
    rightStart: { value: 0 },
    size: { value: [1, 1] },
    layers: { value: [0, 1] },
  };
  #quad = new FullScreenQuad(
    new THREE.ShaderMaterial({
      uniforms: this.#uniforms,
      vertexShader: "void main() { gl_Position = vec4(position.xy, 0.0, 1.0); }",
      fragmentShader: TO_MILLIMETRES,
    }),
  );
  /** @type {Worker | undefined} */
  #worker;
  /** Those who wait for the worker, in order. @type {((depth: CompressedDepth | null) => void)[]} */
  #waiting = [];
  #reads = 0;
  #readMs = -Infinity;
  #compressedMs = -Infinity;
  #lastCamera = "";

  /** @param {THREE.WebGLRenderer} renderer */
  constructor(renderer) {
    this.#renderer = renderer;
  }

  /**
   * Call it within the frame, before that is drawn. The pixels arrive later, so the display never waits for them.
   * @param {XRFrame} frame
   * @param {readonly XRView[]} views
   * @param {number} shownMs
   * @returns {Promise<CompressedDepth | null>}
   */
  async readIfNew(frame, views, shownMs) {
    const left = this.#reads < MAX_READS && this.#eye(frame, views[0]);
    if (!left) return null;
    const camera = left.found.transform ? String(left.lens.camera) : "";
    if (camera === this.#lastCamera && shownMs - this.#readMs < (camera ? POSED_EVERY_MS : UNPOSED_EVERY_MS))
      return null;
    this.#lastCamera = camera;
    this.#readMs = shownMs;
    this.#reads++;
    try {
      const depth = await this.#read(frame, left, views[1] && this.#eye(frame, views[1]));
      if (shownMs <= this.#compressedMs) return null; // a later read has overtaken it
      this.#compressedMs = shownMs;
      return await this.#compress(depth);
    } finally {
      this.#reads--;
    }
  }

  /**
   * @param {XRFrame} frame
   * @param {XRView} view
   * @returns {Eye | null}
   */
  #eye(frame, view) {
    /** @type {Information | null | undefined} */
    const found = isOnGpu(frame)
      ? this.#renderer.xr.getBinding().getDepthInformation(view)
      : frame.getDepthInformation(view);
    if (!found || found.isValid === false) return null;
    const step = Math.ceil(Math.max(found.width, found.height) / MAX_SIDE_PX);
    const [width, height] = [Math.floor(found.width / step), Math.floor(found.height / step)];
    // Newer browsers say where the depth was taken, which is not where the eye is by now.
    const projection = found.projectionMatrix ?? view.projectionMatrix;
    const camera = toPose(fromXr(found.transform ?? view.transform));
    const [fx, fy] = [(projection[0] * width) / 2, (projection[5] * height) / 2];
    const [cx, cy] = [((1 - projection[8]) * width - 1) / 2, ((1 + projection[9]) * height - 1) / 2];
    return { found, width, height, lens: { fx, fy, cx, cy, camera } };
  }

  /**
   * @param {XRFrame} frame
   * @param {Eye} left
   * @param {Eye | null | undefined} right
   * @returns {Promise<Depth>}
   */
  async #read(frame, left, right) {
    const { width, height } = left;
    const start = right ? firstUsefulColumn(left, right) : width;
    const eyes = { left, right: right ?? left, start };
    const millimetres = isOnGpu(frame) ? await this.#fromGpu(eyes) : fromCpu(eyes, frame.session.depthDataFormat);
    const added =
      right && start < width ? { ...right.lens, width: width - start, cx: right.lens.cx - start } : undefined;
    return { millimetres, width, height, ...left.lens, right: added, stamped: "display" };
  }

  /** @param {{ left: Eye, right: Eye, start: number }} eyes */
  async #fromGpu({ left, right, start }) {
    const [renderer, uniforms, display] = [this.#renderer, this.#uniforms, this.#renderer.getRenderTarget()];
    const found = [left, right].map((eye) => /** @type {XRWebGLDepthInformation} */ (eye.found));
    const [width, height] = [2 * left.width - start, left.height];
    this.#texture.sourceTexture = found[0].texture;
    uniforms.layers.value = found.map(({ imageIndex }) => imageIndex ?? 0);
    uniforms.nearM.value = left.found.depthNear ?? QUEST_NEAR_M;
    uniforms.size.value = [left.width, height];
    uniforms.rightStart.value = start;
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

  /**
   * @param {Depth} depth
   * @returns {Promise<CompressedDepth | null>} Null if it is the last image again.
   */
  #compress(depth) {
    this.#worker ??= new Worker("depth-worker.js", { type: "module" });
    this.#worker.onmessage = ({ data }) => this.#waiting.shift()?.(data);
    this.#worker.onerror = () => {
      this.#worker = undefined; // its script did not load, so the next image tries again
      for (const resolve of this.#waiting.splice(0)) resolve(null);
    };
    this.#worker.postMessage(depth, [depth.millimetres.buffer]);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }
}

/** @param {XRFrame} frame */
function isOnGpu(frame) {
  return frame.session.depthUsage === "gpu-optimized";
}

/**
 * Of the right eye's image: the first that may show what the left eye's does not. Its width if there is none.
 * @param {Eye} left
 * @param {Eye} right
 */
function firstUsefulColumn(left, right) {
  const [leftEnd, rightEnd] = [left, right].map(({ width, lens }) => (width - 1 - lens.cx) / lens.fx);
  if (right.width !== left.width || right.height !== left.height || rightEnd - leftEnd < MIN_GAIN) return left.width;
  return Math.min(Math.max(Math.floor(right.lens.cx + right.lens.fx * (leftEnd - MAX_PARALLAX)), 0), right.width - 8);
}

/**
 * @param {{ left: Eye, right: Eye, start: number }} eyes
 * @param {string | undefined} format
 */
function fromCpu({ left, right, start }, format) {
  const width = 2 * left.width - start;
  const [fromLeft, fromRight] = [left, right].map((eye) => cpuSampler(eye, format));
  return new Uint16Array(width * left.height).map((_, pixel) => {
    const [column, row] = [pixel % width, Math.floor(pixel / width)];
    return column < left.width ? fromLeft(column, row) : fromRight(column - left.width + start, row);
  });
}

/**
 * @param {Eye} eye
 * @param {string | undefined} format
 * @returns {(column: number, row: number) => number} In millimetres.
 */
function cpuSampler({ found, width, height }, format) {
  const { data, width: columns, height: rows, rawValueToMeters } = /** @type {XRCPUDepthInformation} */ (found);
  const values = format === "float32" ? new Float32Array(data) : new Uint16Array(data);
  const toBuffer = found.normDepthBufferFromNormView.matrix;
  return (viewColumn, viewRow) => {
    const [x, y] = [(viewColumn + 0.5) / width, (viewRow + 0.5) / height];
    const column = Math.floor((toBuffer[0] * x + toBuffer[4] * y + toBuffer[12]) * columns);
    const row = Math.floor((toBuffer[1] * x + toBuffer[5] * y + toBuffer[13]) * rows);
    const metres = column >= 0 && column < columns ? values[row * columns + column] * rawValueToMeters : 0;
    return metres > 0 && metres < MAX_RANGE_M ? Math.round(1000 * metres) : 0;
  };
}
