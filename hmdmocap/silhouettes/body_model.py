"""The body that silhouettes are compared with. A pose is the direction of each of 12 bones, with y up."""

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array, Y

# Neck, spine, shoulder line, hip line, and then the two halves of each limb.
_STARTS = [sk.NECK, sk.TORSO, sk.R_SHOULDER, sk.R_HIP, *(joint for limb in sk.LIMBS for joint in limb[:2])]
_ENDS = [sk.HEAD, sk.NECK, sk.L_SHOULDER, sk.L_HIP, *(joint for limb in sk.LIMBS for joint in limb[1:])]
BONE_COUNT = len(_STARTS)
SPINE, SHOULDERS, HIPS = 1, 2, 3
LIMB_BONES = [[4, 5], [6, 7], [8, 9], [10, 11]]
_OTHER_SIDE = [0, 1, 2, 3, 6, 7, 4, 5, 10, 11, 8, 9]
_L_TOES, _R_TOES, _L_RIBS, _R_RIBS, _CROWN = range(15, 20)


def _point_weights() -> Array:
    """Each point as a sum of the bones' directions, from the torso, for a head joint that stands 1 m high."""
    neck, spine, shoulders, hips, *limb_lengths = sk.TYPICAL_LENGTHS
    bone, points = np.eye(BONE_COUNT), np.zeros((_CROWN + 1, BONE_COUNT))
    points[sk.NECK] = spine / 2 * bone[SPINE]
    points[sk.HEAD] = points[sk.NECK] + neck * bone[0]
    points[_CROWN] = points[sk.HEAD] + 0.025 * bone[0]
    for index, ((root, middle, tip), (upper, lower)) in enumerate(zip(sk.LIMBS, LIMB_BONES, strict=True)):
        side, leg = (-1) ** index, index // 2
        points[root] = (-1) ** leg * points[sk.NECK] + side * (
            hips * bone[HIPS] if leg else shoulders * bone[SHOULDERS]
        ) / 2
        points[middle] = points[root] + limb_lengths[2 * leg] * bone[upper]
        points[tip] = points[middle] + limb_lengths[2 * leg + 1] * bone[lower]
    for ribs, side in ((_L_RIBS, 1), (_R_RIBS, -1)):
        points[ribs] = 0.72 * points[sk.NECK] + side * 0.042 * bone[SHOULDERS]
    points[[_L_TOES, _R_TOES]] = points[[sk.L_FOOT, sk.R_FOOT]]
    return points


_POINT_WEIGHTS = _point_weights().astype(np.float32)
_CAPSULES = [(sk.HEAD, _CROWN, 0.056), (sk.NECK, sk.HEAD, 0.034), (sk.L_SHOULDER, sk.R_SHOULDER, 0.038)]
_CAPSULES += [
    (_L_RIBS, sk.L_HIP, 0.06),
    (_R_RIBS, sk.R_HIP, 0.06),
    (sk.L_FOOT, _L_TOES, 0.026),
    (sk.R_FOOT, _R_TOES, 0.026),
]
for (_root, _middle, _tip), _radii in zip(sk.LIMBS, [(0.031, 0.025)] * 2 + [(0.046, 0.033)] * 2, strict=True):
    _CAPSULES += [(_root, _middle, _radii[0]), (_middle, _tip, _radii[1])]
CAPSULE_ENDS = np.array([each[:2] for each in _CAPSULES], np.int32)
CAPSULE_RADII = np.array([each[2] for each in _CAPSULES], np.float32)
# A silhouette's centroid weighs each capsule by its outline, of which the trunk's two hide part of each other.
_SPANS = np.linalg.norm(np.diff(_POINT_WEIGHTS[CAPSULE_ENDS], axis=1)[:, 0], axis=1) + CAPSULE_RADII
_AREAS = _SPANS * CAPSULE_RADII * np.where(np.arange(len(_CAPSULES)) < 5, 0.75, 1)
_POINT_WEIGHTS -= (_AREAS @ _POINT_WEIGHTS[CAPSULE_ENDS].mean(axis=1) / _AREAS.sum()).astype(np.float32)


def normalised(vectors: Array) -> Array:
    return vectors / np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True) + 1e-12)


def pose_of(joints: Array) -> Array:
    return normalised(joints[..., _ENDS, :] - joints[..., _STARTS, :]).astype(np.float32)


def points_of(poses: Array) -> Array:
    """(poses, 20, 3) about the centroid, the 15 joints first."""
    points = _POINT_WEIGHTS @ poses
    shins = poses[:, [9, 11]]
    forward = normalised(np.cross(shins, poses[:, HIPS, None]))
    points[:, _L_TOES : _R_TOES + 1] += 0.085 * forward + 0.025 * shins
    return points


def heading_rad(poses: Array) -> Array:
    left = poses[..., SHOULDERS, :] + poses[..., HIPS, :]
    return np.arctan2(-left[..., 2], left[..., 0])


def yawed(poses: Array, angles_rad: Array | float) -> Array:
    """About y, by one angle or by one for each pose."""
    cos, sin = np.cos(angles_rad)[..., None], np.sin(angles_rad)[..., None]
    x, y, z = np.moveaxis(poses, -1, 0)
    return np.stack(np.broadcast_arrays(cos * x + sin * z, y, cos * z - sin * x), axis=-1).astype(np.float32)


def flipped_front_to_back(pose: Array) -> Array:
    """The same shape with left and right exchanged: the person's back where their front was."""
    other = pose[..., _OTHER_SIDE, :].copy()
    other[..., [SHOULDERS, HIPS], :] *= -1
    return other


def mirrored(poses: Array) -> Array:
    return flipped_front_to_back(poses) * np.array([-1, 1, 1], np.float32)


def upright_joints(joints: Array) -> Array:
    """A clip's joints with y up. Clips have y or z up; the way their spine mostly points tells which."""
    spine = pose_of(joints)[:, SPINE].mean(axis=0)
    return joints[..., [0, 2, 1]] * (1, 1, -1) if spine[2] > max(0.7, spine @ Y) else joints
