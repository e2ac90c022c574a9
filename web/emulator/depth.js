// A Quest's depth: an image for each eye, late, with a pose and a projection of its own.

const NEAR_M = 0.1; // whatever the page's camera has
const EYES = ["left", "right"];

globalThis.installDepth = (quest) => {
  const textures = new WeakMap();

  /** The newest that has come by the time of the display, or the first while nothing plays. */
  const current = () =>
    quest.playback.frames.findLast(({ readyS }) => readyS <= quest.playedS) ?? quest.playback.frames[0];

  function millimetres(frame, layer) {
    const { depth, width, height } = quest.playback;
    return new Uint16Array(depth, 2 * width * height * (2 * frame.index + layer), width * height);
  }

  /** As a depth buffer holds it, with the bottom row first. */
  function upload(gl, texture, frame) {
    const { width, height } = quest.playback;
    const values = new Float32Array(2 * width * height);
    for (const layer of [0, 1]) {
      const image = millimetres(frame, layer);
      for (let row = 0; row < height; row++) {
        const [from, to] = [row * width, ((layer + 1) * height - 1 - row) * width];
        for (let column = 0; column < width; column++)
          values[to + column] = image[from + column] && 1 - (1000 * NEAR_M) / image[from + column];
      }
    }
    const bound = gl.getParameter(gl.TEXTURE_BINDING_2D_ARRAY);
    const flags = [gl.UNPACK_FLIP_Y_WEBGL, gl.UNPACK_PREMULTIPLY_ALPHA_WEBGL].filter((flag) => gl.getParameter(flag));
    for (const flag of flags) gl.pixelStorei(flag, false);
    gl.bindTexture(gl.TEXTURE_2D_ARRAY, texture);
    gl.texImage3D(gl.TEXTURE_2D_ARRAY, 0, gl.R32F, width, height, 2, 0, gl.RED, gl.FLOAT, values);
    gl.texParameteri(gl.TEXTURE_2D_ARRAY, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
    gl.texParameteri(gl.TEXTURE_2D_ARRAY, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
    gl.bindTexture(gl.TEXTURE_2D_ARRAY, bound);
    for (const flag of flags) gl.pixelStorei(flag, true);
  }

  function information(view, pixelsOf) {
    if (!quest.playback || quest.isDepthOff) return null;
    const [frame, layer] = [current(), EYES.indexOf(view.eye)];
    const { width, height, projections } = quest.playback;
    const found = { width, height, normDepthBufferFromNormView: new XRRigidTransform(), ...pixelsOf(frame, layer) };
    if (quest.options.is_old) return { ...found, depthNear: NEAR_M }; // which has since left the specification
    const transform = transformOf(quest.origin.inverse().multiply(matrixOf(frame.cameras[layer])));
    return { ...found, transform, projectionMatrix: projections[layer] };
  }

  XRWebGLBinding.prototype.getDepthInformation = (view) =>
    information(view, (frame, layer) => {
      const gl = quest.device.activeSession.renderState.baseLayer.context;
      if (!textures.has(gl)) textures.set(gl, { texture: gl.createTexture() });
      const held = textures.get(gl);
      if (held.frame !== frame) upload(gl, held.texture, frame);
      held.frame = frame;
      return { texture: held.texture, imageIndex: layer, isValid: true, rawValueToMeters: 1 };
    });

  XRFrame.prototype.getDepthInformation = (view) =>
    information(view, (frame, layer) => ({
      get data() {
        return Float32Array.from(millimetres(frame, layer)).buffer;
      },
      rawValueToMeters: 0.001,
    }));
};
