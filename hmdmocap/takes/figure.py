"""A plain figure for a humanoid: a capsule on each bone, and a visor that shows where it looks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hmdmocap.core.humanoid import BODY_BONE_COUNT, HUMANOID_BONES, PARENTS
from hmdmocap.core.transforms import Array, Y, Z, length, rotation_between

_SIDES, _RINGS = 12, 10
# Each bone's capsule runs to this bone, and has this radius if the hips are 1 m high. `?` stands for the side.
_LIMBS = {
    "?UpperArm": ("?LowerArm", 0.047),
    "?LowerArm": ("?Hand", 0.038),
    "?UpperLeg": ("?LowerLeg", 0.075),
    "?LowerLeg": ("?Foot", 0.055),
    "neck": ("head", 0.052),
}
_TRUNK = {
    "hips": (0.17, 0.12, 0.12),
    "spine": (0.145, 0.14, 0.11),
    "chest": (0.16, 0.15, 0.12),
    "upperChest": (0.19, 0.165, 0.115),
}


class Capsule(NamedTuple):
    bone: int
    start: Array
    end: Array
    radii_m: tuple[float, float, float] | float  # its y runs from the start to the end
    is_visor: bool = False


class Mesh(NamedTuple):
    positions: Array
    normals: Array
    bones: Array  # of each vertex
    triangles: Array


def rest_positions(offsets_m: Array) -> Array:
    positions = offsets_m.copy()
    for bone, parent in enumerate(PARENTS[1:], 1):
        positions[bone] += positions[parent]
    return positions


def figure_meshes(offsets_m: Array) -> tuple[Mesh, Mesh]:
    """The body, and the visor."""
    capsules = list(_capsules(rest_positions(offsets_m)))
    body, visor = (mesh_of([each for each in capsules if each.is_visor == is_visor]) for is_visor in (False, True))
    return body, visor


def mesh_of(capsules: list[Capsule]) -> Mesh:
    polar, around = np.meshgrid(np.linspace(0, np.pi, _RINGS), np.linspace(0, 2 * np.pi, _SIDES + 1), indexing="ij")
    sphere = np.stack([np.sin(polar) * np.sin(around), np.cos(polar), np.sin(polar) * np.cos(around)], -1)
    sphere = sphere.reshape(-1, 3)
    corners = np.arange(len(sphere)).reshape(polar.shape)[:-1, :-1].reshape(-1, 1)
    triangles = (corners + np.array([0, _SIDES + 1, 1, 1, _SIDES + 1, _SIDES + 2])).ravel()
    parts = []
    for count, (bone, start, end, radii_m, _) in enumerate(capsules):
        turn = rotation_between(Y, end - start) if length(end - start) > 1e-6 else np.eye(3)
        positions = sphere * radii_m @ turn.T + np.where(sphere[:, 1:2] > 0, end, start)
        normals = sphere / radii_m @ turn.T
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        parts.append(Mesh(positions, normals, np.full(len(sphere), bone), triangles + count * len(sphere)))
    return Mesh(*map(np.concatenate, zip(*parts, strict=True)))


def _capsules(positions: Array) -> Iterator[Capsule]:
    size, index = max(float(positions[0, 1]), 0.1), HUMANOID_BONES.index

    def ball(bone: str, offset: Array, radii: tuple[float, float, float], is_visor: bool = False) -> Capsule:
        centre, (x, y, z) = positions[index(bone)] + size * offset, np.multiply(size, radii)
        return Capsule(index(bone), centre, centre, (x, y, z), is_visor)

    yield from (ball(bone, 0.02 * (Y + Z), radii) for bone, radii in _TRUNK.items())
    yield ball("head", 0.06 * Y + 0.02 * Z, (0.088, 0.12, 0.105))
    yield ball("head", 0.06 * Y + 0.1 * Z, (0.085, 0.04, 0.05), is_visor=True)
    limbs = {
        bone.replace("?", side): (end.replace("?", side), radius)
        for bone, (end, radius) in _LIMBS.items()
        for side in ("left", "right")
    }
    for bone, (end, radius) in limbs.items():
        yield Capsule(index(bone), positions[index(bone)], positions[index(end)], size * radius)
    for side in ("left", "right"):
        ankle, toes = positions[index(f"{side}Foot")], positions[index(f"{side}Toes")]
        sole = (toes[1] - ankle[1]) * Y
        yield Capsule(index(f"{side}Foot"), ankle + sole, toes, float(toes[1]))
        yield Capsule(index(f"{side}Toes"), toes, toes + 0.03 * size * Z, float(toes[1]))
        wrist, knuckle = positions[index(f"{side}Hand")], positions[index(f"{side}MiddleProximal")]
        yield ball(f"{side}Hand", (knuckle - wrist) / (2 * size), (0.06, 0.02, 0.048))
    for finger, parent in enumerate(PARENTS[BODY_BONE_COUNT:], BODY_BONE_COUNT):
        onward = (
            positions[finger + 1]
            if (finger - BODY_BONE_COUNT) % 3 < 2
            else 1.8 * positions[finger] - 0.8 * positions[parent]
        )
        yield Capsule(finger, positions[finger], onward, 0.01 * size)
