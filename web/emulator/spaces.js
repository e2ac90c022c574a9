// A Quest's reference spaces and anchors. `quest.origin` is where `local-floor` lies in the recording's world.

const [RESTORE_MS, SHARE_MS] = [600, 1000];

globalThis.installSpaces = (quest) => {
  const { requestReferenceSpace, restorePersistentAnchor } = XRSession.prototype;
  const move = (space, matrix) => space[IWER.P_SPACE].offsetMatrix.set(matrix.toFloat32Array());
  const reset = (referenceSpace, transform) =>
    referenceSpace.dispatchEvent(new XRReferenceSpaceEvent("reset", { referenceSpace, transform }));

  // Each session starts a new world under the head, and no event says so.
  async function localFloor(session) {
    quest.origin = underHead(quest.device);
    quest.space = await requestReferenceSpace.call(session, "local-floor");
    move(quest.space, quest.origin);
    return quest.space;
  }

  // At first it is a stand-in of this headset's own, without a name.
  async function shared(session) {
    if (!session.enabledFeatures.includes("shared")) throw new DOMException("No shared space", "NotSupportedError");
    const space = Object.assign(await requestReferenceSpace.call(session, "local-floor"), { UUId: "" });
    move(space, underHead(quest.device));
    setTimeout(() => {
      move(space, matrixOf(quest.options.shared_space));
      space.UUId = "5d1f0c52-the-room";
      reset(space);
    }, SHARE_MS);
    return space;
  }

  XRSession.prototype.requestReferenceSpace = function (type) {
    if (type === "shared") return shared(this);
    return type === "local-floor" ? localFloor(this) : requestReferenceSpace.call(this, type);
  };

  XRSession.prototype.restorePersistentAnchor = async function (handle) {
    // In another room, it never answers.
    await new Promise((wake) => quest.isElsewhere || setTimeout(wake, RESTORE_MS));
    return restorePersistentAnchor.call(this, handle);
  };

  quest.recentre = (withTransform) => {
    const before = quest.origin;
    quest.origin = underHead(quest.device);
    move(quest.space, quest.origin);
    reset(quest.space, withTransform ? transformOf(before.inverse().multiply(quest.origin)) : undefined);
  };
};

function underHead({ position, quaternion }) {
  const { m31, m33 } = matrixOf([0, 0, 0, quaternion.x, quaternion.y, quaternion.z, quaternion.w]);
  return new DOMMatrix().translate(position.x, 0, position.z).rotate(0, (180 / Math.PI) * Math.atan2(m31, m33), 0);
}
