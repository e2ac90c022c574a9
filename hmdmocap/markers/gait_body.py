"""Our own body for those of a gait lab's markers that a take has, and the ways in which its shape may vary."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core.transforms import Array, unit
from hmdmocap.formats.bvh import Clip
from hmdmocap.markers import gait_markers as table
from hmdmocap.markers.kinematics import Model
from hmdmocap.markers.layout import Subject

_SIDES = (("Left", np.array([1e-3, 1e-3, 1e-3])), ("Right", np.array([-1e-3, 1e-3, 1e-3])))
_SIZE_SIGMA, _LEFT_RIGHT_CORRELATION = 0.1, 0.93


@dataclass(frozen=True, eq=False)
class GaitBody:
    """The bones' and then the markers' offsets are `mean` plus `shape_basis` times standard normal coefficients."""

    average: Subject
    mean: Array  # (bones + markers, 3)
    shape_basis: Array  # (bones + markers, 3, coefficients)
    sigmas_m: Array  # of each marker's own place

    def shaped(self, size: float, coefficients: Array | None = None) -> Subject:
        subject, bones = self.average, len(self.average.model.clip.names)
        offsets = size * (self.mean if coefficients is None else self.mean + self.shape_basis @ coefficients)
        old = subject.model
        model = Model(replace(old.clip, offsets=offsets[:bones]), old.marker_bones, offsets[bones:], old.stiffness_m)
        joints = {name: (bone, size * offset) for name, (bone, offset) in subject.joints.items()}
        return replace(subject, model=model, joints=joints)


def gait_body(marker_names: list[str]) -> GaitBody:
    """It has the bones that carry these markers, and one more beyond each, whose start they show."""
    every_marker = {
        each.names.split()[0].replace("?", side[0]): (each.bone.replace("?", side), to_m * each.offset, each.sigma)
        for side, to_m in _SIDES
        for each in (*table.MARKERS, *table.KEYPOINTS)
    }
    every_bone = {
        each.name.replace("?", side): (each._replace(parent=each.parent.replace("?", side)), to_m)
        for each in table.BONES
        for side, to_m in _SIDES[: 1 + ("?" in each.name)]
    }
    carriers, marker_offsets, sigmas_mm = zip(*(every_marker[name] for name in marker_names), strict=True)
    moving = set(carriers)
    for name, (bone, _) in reversed(every_bone.items()):
        moving |= {bone.parent} if name in moving else set()
    names = [name for name, (bone, _) in every_bone.items() if name in moving or bone.parent in carriers]
    bones = [every_bone[name] for name in names]
    offsets = np.array([to_m * bone.offset for bone, to_m in bones])
    # A mirror image turns the other way about y and z.
    usual_deg = [np.sign(to_m.prod() * to_m) * bone.usual_deg for bone, to_m in bones]
    clip = Clip(
        names,
        [names.index(bone.parent) if bone.parent else -1 for bone, _ in bones],
        offsets,
        [tuple(map("xyz".index, bone.axes * (name in moving))) for name, (bone, _) in zip(names, bones, strict=True)],
        1.0,
        np.zeros((1, 3)),
        Rotation.from_rotvec(usual_deg, degrees=True).as_matrix()[None],
    )
    stiffness_m = np.array([bone.stiffness for bone, _ in bones]) / 1000
    model = Model(clip, np.array(list(map(names.index, carriers))), np.array(marker_offsets), stiffness_m)
    joints = {
        joint.replace("?", side.lower()): (names.index(name), to_m * offset)
        for joint, (bone, offset) in table.JOINTS.items()
        for side, to_m in _SIDES
        if (name := bone.replace("?", side)) in names
    }
    hinges = [
        (names.index(name), unit(offsets[names.index(name)]), np.array(toward, float))
        for bone, toward in table.HINGES.items()
        for side, _ in _SIDES
        if (name := bone.replace("?", side)) in moving
    ]
    mean, sigmas_m = np.vstack([offsets, marker_offsets]), np.array(sigmas_mm) / 1000
    own = np.vstack([np.zeros((len(offsets), 3, sigmas_m.size)), _placement_modes(marker_names, sigmas_m)])
    shared = np.dstack([_SIZE_SIGMA * mean, *_shape_modes(names + marker_names)])
    subject = Subject(model, marker_names, joints, hinges, needs_near_markers=True)
    return GaitBody(subject, mean, np.dstack([shared, own]), sigmas_m.max(axis=1))


def _placement_modes(names: list[str], sigmas_m: Array) -> Array:
    """How each marker may be off. A lab puts one and its twin alike, but for the heights of wands and clusters."""
    factor = np.zeros((len(names), 3, len(names), 3))
    for index, name in enumerate(names):
        is_paired = name[0] == "R" and f"L{name[1:]}" in names
        correlation = _LEFT_RIGHT_CORRELATION * is_paired * (sigmas_m[index] < 0.06)
        factor[index, :, index] = np.diag(sigmas_m[index] * np.sqrt(1 - correlation**2))
        if is_paired:
            factor[index, :, names.index(f"L{name[1:]}")] = np.diag(sigmas_m[index] * correlation * (-1, 1, 1))
    return factor.reshape(len(names), 3, -1)


def _shape_modes(parts: list[str]) -> list[Array]:
    def change(mode: dict[str, table.Vector], sides: tuple[tuple[str, Array], ...]) -> Array:
        added = {
            name.replace("?", spelling): to_m * vector
            for names, vector in mode.items()
            for name in names.split()
            for side, to_m in sides
            for spelling in (side, side[0])
        }
        return np.array([added.get(part, np.zeros(3)) for part in parts])

    both = [change(mode, _SIDES) for mode in table.SHAPE_MODES]
    return both + [change(mode, (side,)) for mode in table.SIDE_SHAPE_MODES for side in _SIDES]
