// A Quest in a desktop browser, for tests and benchmarks: Meta's emulator, moved and fed by a recording.
// tools/browsers.py loads it before the page, after the emulator itself.

const FRAME_MS = 1000 / 30;

/** @param {{ hasDepth: boolean, givesDepthPose: boolean, isQuest: boolean }} options */
globalThis.installQuest = ({ hasDepth, givesDepthPose, isQuest }) => {
  const config = { ...IWER.metaQuest3, userAgent: isQuest ? IWER.metaQuest3.userAgent : navigator.userAgent };
  config.supportedFeatures = config.supportedFeatures.filter((name) => hasDepth || name !== "depth-sensing");
  const device = new IWER.XRDevice(config, { ipd: 0, fovy: Math.PI / 2 });
  device.installRuntime({ forceInstall: true });
  device.canvasContainer.style.background = "black"; // in place of the passthrough
  const quest = { device, playback: null, origin: new DOMMatrix(), frames: 0 };
  globalThis.quest = quest;

  // With no GPU, two headsets and their host fit on two cores only at 30 frames a second.
  const timers = new Set();
  let count = 0;
  globalThis.requestAnimationFrame = (draw) => {
    const id = ++count;
    timers.add(id);
    setTimeout(
      () => timers.delete(id) && draw(performance.now()),
      FRAME_MS - ((performance.timeOrigin + performance.now() + 2) % FRAME_MS) + 2,
    );
    return id;
  };
  globalThis.cancelAnimationFrame = (id) => timers.delete(id);

  const { requestReferenceSpace } = XRSession.prototype;
  XRSession.prototype.requestReferenceSpace = async function (type) {
    quest.space = await requestReferenceSpace.call(this, type);
    return quest.space;
  };

  const matrixOf = ([x, y, z, qx, qy, qz, w]) =>
    new DOMMatrix([...new XRRigidTransform({ x, y, z }, { x: qx, y: qy, z: qz, w }).matrix]);
  const place = (part, matrix) => {
    const { position, orientation } = transformOf(quest.origin.multiply(matrix));
    part.position.set(position.x, position.y, position.z);
    part.quaternion.set(orientation.x, orientation.y, orientation.z, orientation.w);
  };
  let [headset, depthFrame, depthM, isLeftEye] = [];

  device.installSEM(
    class {
      environmentCanvas = Object.assign(document.createElement("canvas"), { hidden: true });
      trackedPlanes = new Set();
      trackedMeshes = new Set();

      render() {
        const { playback } = quest;
        quest.frames++;
        isLeftEye = true;
        if (!playback) return;
        // It plays forward and then back, on the clock that all pages share.
        const playedS = Math.max(performance.timeOrigin + performance.now() - playback.startMs, 0) / 1000;
        const atS = playback.lengthS - Math.abs((playedS % (2 * playback.lengthS)) - playback.lengthS);
        const [pose, ...hands] =
          playback.poses[Math.min(Math.round(atS * playback.posesHz), playback.poses.length - 1)];
        headset = matrixOf(pose);
        place(device, headset);
        for (const [index, side] of ["left", "right"].entries()) {
          const toGrip = new DOMMatrix([...config.controllerConfig.layout[side].gripOffsetMatrix]);
          device.controllers[side].connected = Boolean(hands[index]);
          if (hands[index])
            place(device.controllers[side], matrixOf(hands[index]).rotate(20.6, 0, 0).multiply(toGrip.inverse()));
        }
        const latest = playback.frames.findLast(({ t }) => t <= atS);
        if (latest === depthFrame || !hasDepth) return;
        depthFrame = latest;
        const pixels = playback.width * playback.height;
        depthM = new Float32Array(new Uint16Array(playback.depth, 2 * pixels * depthFrame.index, pixels));
        for (let pixel = 0; pixel < pixels; pixel++) depthM[pixel] /= 1000;
      }

      computeDepthBuffer() {
        if (!(depthM && isLeftEye)) return null;
        isLeftEye = false;
        return { data: depthM.buffer, width: quest.playback.width, height: quest.playback.height, rawValueToMeters: 1 };
      }
    },
  );

  // The emulator's depth is the eye's. Newer browsers give depth a pose and a projection of its own.
  for (const { prototype } of givesDepthPose ? [XRWebGLBinding, XRFrame] : []) {
    const emulated = prototype.getDepthInformation;
    prototype.getDepthInformation = function (view) {
      const found = emulated.call(this, view);
      if (!found) return found;
      const camera = new DOMMatrix([...view.transform.matrix])
        .multiply(headset.inverse())
        .multiply(matrixOf(depthFrame.camera));
      return Object.assign(found, { transform: transformOf(camera), projectionMatrix: quest.playback.projection });
    };
  }
};

function transformOf({ m11, m12, m13, m21, m22, m23, m31, m32, m33, m41, m42, m43 }) {
  const candidates = [
    [1 + m11 - m22 - m33, m12 + m21, m13 + m31, m23 - m32],
    [m12 + m21, 1 - m11 + m22 - m33, m23 + m32, m31 - m13],
    [m13 + m31, m23 + m32, 1 - m11 - m22 + m33, m12 - m21],
    [m23 - m32, m31 - m13, m12 - m21, 1 + m11 + m22 + m33],
  ];
  const [longest] = candidates.sort((a, b) => Math.hypot(...b) - Math.hypot(...a));
  const [x, y, z, w] = longest.map((each) => each / Math.hypot(...longest));
  return new XRRigidTransform({ x: m41, y: m42, z: m43 }, { x, y, z, w });
}
