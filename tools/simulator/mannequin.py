"""A body made of simple solids. It needs no model and no torch, and training never sees it, so the tests use it."""

import numpy as np

from hmdmocap.core.transforms import Array, Y, length, rigid, rotation_between
from tools.simulator import rig
from tools.simulator.body import Body
from tools.simulator.shapes import Mesh, ellipsoid, join, lathe

_HEIGHT_M = 1.75
_MIDDLE: dict[str, tuple[float, ...]] = {
    "Hips": (0, 0.95, 0),
    "LowerBack": (0, 1.02, 0),
    "Spine": (0, 1.17, 0),
    "Spine1": (0, 1.31, -0.01),
}
_MIDDLE |= {"Neck": (0, 1.49, 0), "Neck1": (0, 1.54, 0.01), "Head": (0, 1.59, 0.025)}
_LEFT: dict[str, tuple[float, ...]] = {
    "LHipJoint": (0, 0.95, 0),
    "LeftUpLeg": (0.1, 0.93, 0),
    "LeftLeg": (0.1, 0.51, 0),
    "LeftFoot": (0.1, 0.075, 0),
}
_LEFT |= {"LeftToeBase": (0.1, 0.02, 0.14), "LeftShoulder": (0.02, 1.43, 0), "LeftArm": (0.18, 1.41, 0)}
_LEFT |= {"LeftForeArm": (0.45, 1.41, 0), "LeftHand": (0.7, 1.41, 0), "LThumb": (0.72, 1.41, 0.03)}
_LEFT |= {"LeftFingerBase": (0.73, 1.41, 0), "LeftHandFinger1": (0.8, 1.41, 0)}
# The trunk's cross-sections: height, half width, half depth.
_TRUNK = np.array(
    [
        (0.83, 0.85, 0.94, 1.02, 1.1, 1.2, 1.31, 1.4, 1.46, 1.5, 1.58),
        (0, 0.13, 0.175, 0.165, 0.15, 0.155, 0.17, 0.18, 0.14, 0.06, 0.052),
        (0, 0.08, 0.115, 0.11, 0.105, 0.11, 0.12, 0.1, 0.07, 0.055, 0.052),
    ]
).T


def mannequin(height_m: float = _HEIGHT_M, girth: float = 1.0) -> Body:
    """`girth` thickens the trunk, and the limbs by half as much."""
    positions = (
        _MIDDLE | _LEFT | {"R" + name[1:].replace("eft", "ight"): (-x, y, z) for name, (x, y, z) in _LEFT.items()}
    )
    bones, thick = np.array([positions[name] for name in rig.BONES], float), (1 + girth) / 2
    scale = height_m / _HEIGHT_M
    head_size = scale**-0.55  # heads differ less than bodies
    parts = [(rig.HEAD, ellipsoid(np.array([0.08, 0.115, 0.1]) * head_size, (0, 1.635, 0.04), 0.15))]
    for arm, leg in zip(rig.ARMS, rig.LEGS, strict=True):
        bones[rig.BELOW[arm], 0] += np.sign(bones[arm, 0]) * 0.09 * (girth - 1)
        limbs = {
            arm: (0.056, 0.05, 0.042),
            arm + 1: (0.042, 0.042, 0.028),
            leg: (0.088, 0.08, 0.058),
            leg + 1: (0.058, 0.058, 0.04),
        }
        parts += [(bone, _limb(bones[bone], bones[bone + 1], thick * np.array(radii))) for bone, radii in limbs.items()]
        parts.append((arm + 2, ellipsoid((0.09, 0.022, 0.045), (bones[arm + 4] + bones[arm + 5]) / 2)))
        parts.append((leg + 2, ellipsoid((0.048, 0.04, 0.13), bones[leg + 2] + (0, -0.035, 0.06), 0.3)))

    ring = lathe(_TRUNK[:, 0], np.ones(len(_TRUNK)), 16)
    spread = np.interp(_TRUNK[:, 0], (1.15, 1.5), (girth, 1))[:, None] * _TRUNK[:, 1:]
    trunk = Mesh(ring.vertices * np.repeat(np.insert(spread, 1, 1, axis=1), 17, axis=0), ring.faces)
    spine = [rig.HIPS, rig.LOWER_BACK, rig.SPINE, rig.CHEST, rig.NECK]
    trunk_weights = np.zeros((len(trunk.vertices), len(rig.BONES)))
    for bone, peak in zip(spine, np.eye(len(spine)), strict=True):
        trunk_weights[:, bone] = np.interp(trunk.vertices[:, 1], (0.95, 1.08, 1.22, 1.42, 1.56), peak)
    weights = [np.tile(np.eye(len(rig.BONES))[bone], (len(mesh.vertices), 1)) for bone, mesh in parts]
    whole = join([trunk, *(mesh for _, mesh in parts)])
    skull = scale * np.array([0, 0.045, 0.02])
    return Body(
        Mesh(scale * whole.vertices, whole.faces),
        scale * bones,
        np.vstack([trunk_weights, *weights]),
        rig.t_pose(),
        skull,
    )


def _limb(start: Array, end: Array, radii: Array) -> Mesh:
    """A tapering tube with rounded ends."""
    (first, middle, last), span = radii, length(end - start)
    heights = [-first, -0.7 * first, 0, 0.35 * span, span, span + 0.7 * last, span + last]
    tube = lathe(heights, [0, 0.7 * first, first, middle, last, 0.7 * last, 0])
    return tube.moved(rigid(rotation_between(Y, end - start), start))
