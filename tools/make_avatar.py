"""A toy animal as a VRM file, for the tests and the manual's picture.

python -m tools.make_avatar OUT.vrm [--kind fox|bear] [--version 0|1]
"""

import argparse
import io
import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from hmdmocap.core.humanoid import HUMANOID_BONES, PARENTS
from hmdmocap.core.transforms import Array, Y, from_rotation_vectors, invert, matrix_to_quaternion, rigid
from hmdmocap.takes.figure import Capsule, mesh_of

Colour = tuple[int, int, int]

_PAINTS = ("fur", "pale", "dark", "shirt", "trousers")
_PARENTS = {
    bone: HUMANOID_BONES[parent] if parent >= 0 else "" for bone, parent in zip(HUMANOID_BONES, PARENTS, strict=True)
}
_PARENTS |= {"tail": "hips", "tailTip": "tail"}  # which swing
_OLD_THUMB = {"ThumbMetacarpal": "ThumbProximal", "ThumbProximal": "ThumbIntermediate"}
_TOON = {  # nearly every real avatar has this shader
    "specVersion": "1.0",
    "shadeColorFactor": [0.45, 0.45, 0.5],
    "shadeMultiplyTexture": {"index": 0},
    "shadingToonyFactor": 0.2,
    "outlineWidthMode": "worldCoordinates",
    "outlineWidthFactor": 0.002,
}
_COMPONENT_TYPES = {"float32": 5126, "uint16": 5123}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


@dataclass(frozen=True)
class Animal:
    palette: tuple[Colour, ...]  # for each of `_PAINTS`
    ankle_m: float
    leg_m: float
    ear_m: tuple[float, float]  # half its width, and half its height
    lacks: tuple[str, ...] = ()  # bones that VRM does not require


ANIMALS = {
    "fox": Animal(
        ((235, 125, 50), (250, 240, 225), (35, 30, 40), (215, 60, 160), (70, 70, 110)), 0.08, 0.8, (0.04, 0.085)
    ),
    "bear": Animal(
        ((150, 105, 75), (235, 210, 175), (35, 30, 40), (60, 130, 240), (225, 225, 230)),
        0.14,
        0.56,
        (0.05, 0.05),
        ("upperChest", "leftShoulder", "rightShoulder", "leftToes", "rightToes"),
    ),
}


class _Shape(NamedTuple):
    """An ellipsoid, or a capsule if its two ends differ."""

    bone: str
    paint: str
    start: Array
    end: Array
    radii_m: tuple[float, float, float] | float


def rest_positions(animal: Animal) -> dict[str, Array]:
    """Where each bone starts, in a T pose that faces +z."""
    hips_m = animal.ankle_m + animal.leg_m
    rises_m = {"hips": 0.04, "spine": 0.13, "chest": 0.25, "upperChest": 0.37, "neck": 0.5, "head": 0.57}
    left: dict[str, tuple[float, ...]] = {
        "UpperLeg": (0.09, hips_m, 0),
        "LowerLeg": (0.09, hips_m - animal.leg_m / 2, 0),
    }
    left |= {"Foot": (0.09, animal.ankle_m, 0), "Toes": (0.09, 0.03, 0.11)}
    arm = {"Shoulder": 0.04, "UpperArm": 0.17, "LowerArm": 0.43, "Hand": 0.67}
    left |= {bone: (x, hips_m + 0.44, 0) for bone, x in arm.items()}
    for step, bone in enumerate(("Metacarpal", "Proximal", "Distal")):
        left[f"Thumb{bone}"] = (0.695 + 0.024 * step, hips_m + 0.43, 0.025 + 0.024 * step)
    for row, finger in enumerate(("Index", "Middle", "Ring", "Little")):
        for step, bone in enumerate(("Proximal", "Intermediate", "Distal")):
            left[finger + bone] = (0.76 + 0.03 * step, hips_m + 0.44, 0.033 - 0.022 * row)
    positions = {bone: np.array([0, hips_m + rise_m, 0]) for bone, rise_m in rises_m.items()}
    positions["tail"] = np.array([0, hips_m + 0.02, -0.13])
    positions["tailTip"] = np.array([0, hips_m - 0.02, -0.1 - 2 * animal.ear_m[1]])
    for side, sign in (("left", 1), ("right", -1)):
        positions |= {side + bone: np.multiply(at, (sign, 1, 1)) for bone, at in left.items()}
    return positions


def _shapes(animal: Animal) -> Iterator[_Shape]:
    at = rest_positions(animal)

    def ball(bone: str, paint: str, offset: tuple[float, ...], radii_m: tuple[float, float, float] | float) -> _Shape:
        return _Shape(bone, paint, at[bone] + offset, at[bone] + offset, radii_m)

    yield ball("hips", "trousers", (0, -0.01, 0), (0.175, 0.13, 0.125))
    yield _Shape("tail", "fur", at["tail"], at["tailTip"], 0.055)
    yield ball("spine", "shirt", (0, 0.04, 0), (0.16, 0.16, 0.12))
    yield ball("chest", "shirt", (0, 0.08, 0), (0.18, 0.17, 0.125))
    yield _Shape("neck", "fur", at["neck"] - 0.04 * Y, at["head"], 0.05)
    yield ball("head", "fur", (0, 0.1, 0.01), (0.15, 0.135, 0.135))
    yield ball("head", "pale", (0, 0.055, 0.12), (0.07, 0.05, 0.065))
    yield ball("head", "dark", (0, 0.075, 0.18), 0.018)
    for side, sign in (("left", 1), ("right", -1)):
        yield ball("head", "dark", (sign * 0.06, 0.125, 0.125), (0.016, 0.024, 0.014))
        yield ball("head", "fur", (sign * 0.095, 0.235, 0), (*animal.ear_m, 0.025))
        for start, end, paint, radius_m in (
            ("UpperLeg", "LowerLeg", "trousers", 0.078),
            ("LowerLeg", "Foot", "trousers", 0.06),
            ("UpperArm", "LowerArm", "shirt", 0.052),
            ("LowerArm", "Hand", "fur", 0.038),
        ):
            yield _Shape(side + start, paint, at[side + start], at[side + end], radius_m)
        shoe_m = 0.6 * animal.ankle_m
        yield ball(f"{side}Foot", "pale", (0, shoe_m - animal.ankle_m, 0.04), (0.062, shoe_m, 0.125))
        yield ball(f"{side}Hand", "pale", (sign * 0.05, 0, 0), (0.055, 0.022, 0.05))
        for bone, parent in _PARENTS.items():
            if bone.startswith(side) and bone.endswith(("Metacarpal", "Proximal", "Intermediate", "Distal")):
                along = at[bone] - at[parent]
                yield _Shape(bone, "pale", at[bone], at[bone] + 0.03 * along / np.linalg.norm(along), 0.011)


def _mesh(animal: Animal, bones: list[str]) -> dict[str, Array]:
    shapes = list(_shapes(animal))
    mesh = mesh_of([Capsule(bones.index(each.bone), each.start, each.end, each.radii_m) for each in shapes])
    count = len(mesh.positions)
    paints = np.repeat([_PAINTS.index(each.paint) for each in shapes], count // len(shapes))
    return {
        "POSITION": mesh.positions,
        "NORMAL": mesh.normals,
        "TEXCOORD_0": np.column_stack([(paints + 0.5) / len(_PAINTS), np.full(count, 0.5)]),
        "JOINTS_0": np.outer(mesh.bones, [1, 0, 0, 0]),
        "WEIGHTS_0": np.tile([1.0, 0, 0, 0], (count, 1)),
        "indices": mesh.triangles[:, None],
    }


class _Buffer:
    def __init__(self) -> None:
        self.content, self.views, self.accessors = b"", list[dict[str, Any]](), list[dict[str, Any]]()

    def add_view(self, content: bytes) -> int:
        self.views.append({"buffer": 0, "byteOffset": len(self.content), "byteLength": len(content)})
        self.content += content + bytes(-len(content) % 4)
        return len(self.views) - 1

    def add_accessor(self, rows: Array) -> int:
        rows = rows.astype(np.float32 if rows.dtype.kind == "f" else np.uint16)
        kinds = {"componentType": _COMPONENT_TYPES[rows.dtype.name], "type": _TYPES[rows.shape[1]]}
        bounds = {"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()}
        self.accessors.append({"bufferView": self.add_view(rows.tobytes()), "count": len(rows), **kinds, **bounds})
        return len(self.accessors) - 1


def make_gltf(kind: str, version: int) -> tuple[dict[str, Any], bytes]:
    """The JSON and the buffer. Version 0 faces -z, and the bones of version 1 rest at random rotations, as they may."""
    animal, buffer = ANIMALS[kind], _Buffer()
    bones = [bone for bone in _PARENTS if bone not in animal.lacks]
    facing, at, mesh = (1, 1, 1) if version else (-1, 1, -1), rest_positions(animal), _mesh(animal, bones)
    turns = from_rotation_vectors(version * np.random.default_rng(0).normal(size=(len(bones), 3)))
    poses = [rigid(turn, at[bone] * facing) for bone, turn in zip(bones, turns, strict=True)]
    mesh |= {name: mesh[name] * facing for name in ("POSITION", "NORMAL")}
    attributes = {name: buffer.add_accessor(rows) for name, rows in mesh.items()}
    inverses = buffer.add_accessor(np.array([invert(pose).T.ravel() for pose in poses]))
    Image.fromarray(np.array([animal.palette], np.uint8).repeat(8, axis=1)).save(png := io.BytesIO(), "PNG")
    material: dict[str, Any] = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}, "metallicFactor": 0}}
    if version:
        material["extensions"] = {"VRMC_materials_mtoon": _TOON}
    gltf = {
        "asset": {"version": "2.0"},
        "scene": 0,
        "scenes": [{"nodes": [0, len(bones)]}],
        "nodes": [*_nodes(bones, poses), {"name": "body", "mesh": 0, "skin": 0}],
        "skins": [{"joints": list(range(len(bones))), "inverseBindMatrices": inverses}],
        "meshes": [{"primitives": [{"indices": attributes.pop("indices"), "attributes": attributes, "material": 0}]}],
        "materials": [material],
        "textures": [{"source": 0, "sampler": 0}],
        "samplers": [{"minFilter": 9728, "magFilter": 9728}],
        "images": [{"bufferView": buffer.add_view(png.getvalue()), "mimeType": "image/png"}],
        "extensions": (extensions := (_extensions if version else _old_extensions)(kind, bones)),
        "extensionsUsed": [*extensions, *material.get("extensions", ())],
    }
    layout = {"accessors": buffer.accessors, "bufferViews": buffer.views}
    return gltf | layout | {"buffers": [{"byteLength": len(buffer.content)}]}, buffer.content


def _nodes(bones: list[str], poses: list[Array]) -> list[dict[str, Any]]:
    nodes: list[dict[str, Any]] = []
    for index, (bone, pose) in enumerate(zip(bones, poses, strict=True)):
        parent = _PARENTS[bone]
        while parent and parent not in bones:
            parent = _PARENTS[parent]
        if parent:
            nodes[bones.index(parent)].setdefault("children", []).append(index)
            pose = invert(poses[bones.index(parent)]) @ pose
        rotation = matrix_to_quaternion(pose[:3, :3]).tolist()
        nodes.append({"name": bone, "translation": pose[:3, 3].tolist(), "rotation": rotation})
    return nodes


def _extensions(kind: str, bones: list[str]) -> dict[str, Any]:
    meta = {"name": kind, "authors": ["hmdmocap"], "licenseUrl": "https://vrm.dev/licenses/1.0/"}
    humanoid = {"humanBones": {bone: {"node": node} for node, bone in enumerate(bones) if bone in HUMANOID_BONES}}
    joints = [{"node": bones.index(bone), "stiffness": 2, "dragForce": 0.4} for bone in ("tail", "tailTip")]
    return {
        "VRMC_vrm": {"specVersion": "1.0", "meta": meta, "humanoid": humanoid},
        "VRMC_springBone": {"specVersion": "1.0", "springs": [{"joints": joints}]},
    }


def _old_extensions(kind: str, bones: list[str]) -> dict[str, Any]:
    names = {side + new: side + old for side in ("left", "right") for new, old in _OLD_THUMB.items()}
    listed = [
        {"bone": names.get(bone, bone), "node": node} for node, bone in enumerate(bones) if bone in HUMANOID_BONES
    ]
    material = {
        "shader": "VRM/MToon",
        "floatProperties": {"_ShadeToony": 0.2},
        "vectorProperties": {"_ShadeColor": [0.7, 0.7, 0.75, 1]},
        "textureProperties": {"_MainTex": 0, "_ShadeTexture": 0},
    }
    spring = {"stiffiness": 2, "dragForce": 0.4, "bones": [bones.index("tail")]}  # spelt so in that version
    return {
        "VRM": {
            "specVersion": "0.0",
            "meta": {"title": kind, "author": "hmdmocap", "licenseName": "CC0"},
            "humanoid": {"humanBones": listed},
            "materialProperties": [material],
            "secondaryAnimation": {"boneGroups": [spring], "colliderGroups": []},
        }
    }


def pack_glb(gltf: dict[str, Any], buffer: bytes) -> bytes:
    text = json.dumps(gltf).encode()
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(buffer), b"BIN\0") + buffer
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def make_avatar(kind: str = "fox", version: int = 1) -> bytes:
    return pack_glb(*make_gltf(kind, version))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--kind", choices=ANIMALS, default="fox")
    parser.add_argument("--version", type=int, choices=(0, 1), default=1)
    chosen = parser.parse_args()
    chosen.out.write_bytes(make_avatar(chosen.kind, chosen.version))


if __name__ == "__main__":
    main()
