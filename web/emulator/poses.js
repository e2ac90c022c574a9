// Between a recording's poses, matrices and WebXR's transforms.

globalThis.matrixOf = ([x, y, z, qx, qy, qz, w]) =>
  new DOMMatrix([...new XRRigidTransform({ x, y, z }, { x: qx, y: qy, z: qz, w }).matrix]);

globalThis.transformOf = ({ m11, m12, m13, m21, m22, m23, m31, m32, m33, m41, m42, m43 }) => {
  const candidates = [
    [1 + m11 - m22 - m33, m12 + m21, m13 + m31, m23 - m32],
    [m12 + m21, 1 - m11 + m22 - m33, m23 + m32, m31 - m13],
    [m13 + m31, m23 + m32, 1 - m11 - m22 + m33, m12 - m21],
    [m23 - m32, m31 - m13, m12 - m21, 1 + m11 + m22 + m33],
  ];
  const [longest] = candidates.sort((a, b) => Math.hypot(...b) - Math.hypot(...a));
  const [x, y, z, w] = longest.map((each) => each / Math.hypot(...longest));
  return new XRRigidTransform({ x: m41, y: m42, z: m43 }, { x, y, z, w });
};

globalThis.globalSpace = (quest) => quest.device[IWER.P_DEVICE].globalSpace;
