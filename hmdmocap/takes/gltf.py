"""Motions as binary glTF: everyone as a skinned figure in one scene, or one person as a VRM animation."""

import colorsys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pygltflib as gl

from hmdmocap.core.humanoid import HUMANOID_BONES, PARENTS
from hmdmocap.core.transforms import Array, rigid
from hmdmocap.formats.unity_names import NAMES
from hmdmocap.takes.figure import Mesh, figure_meshes, rest_positions
from hmdmocap.takes.motions import Motion

_TYPES = {1: gl.SCALAR, 3: gl.VEC3, 4: gl.VEC4, 16: gl.MAT4}
_STILL = 6e-4  # a quaternion that changes less needs one key. A result's rounding alone gives up to 4e-4
_HIDDEN_SCALE = 1e-4  # at 0, a program could not invert the bones' matrices
_VISOR_COLOUR = 0.02, 0.02, 0.03


def write_glb(path: Path, motions: list[Motion], rate_hz: float) -> None:
    """Someone who is absent is scaled to nothing."""
    document = _Document(len(motions[0].is_present), rate_hz)
    for index, motion in enumerate(motions):
        bones = document.add_skeleton(motion, [f"{motion.name}:{bone}" for bone in NAMES], varying=True)
        root = document.add_node(gl.Node(name=motion.name, children=bones[:1]), is_root=True)
        if not motion.is_present.all():
            changes = np.flatnonzero(np.diff(motion.is_present, prepend=~motion.is_present[0]))
            scales = np.outer(np.maximum(motion.is_present[changes], _HIDDEN_SCALE), np.ones(3))
            document.add_channel(root, "scale", scales, (changes - 0.5).clip(min=0) / rate_hz, "STEP")
        document.add_figure(motion, bones, colorsys.hsv_to_rgb((0.58 + 0.382 * index) % 1, 0.75, 0.8))
    document.save(path)


def write_vrma(path: Path, motion: Motion, rate_hz: float) -> None:
    document = _Document(len(motion.is_present), rate_hz)
    bones = document.add_skeleton(motion, list(HUMANOID_BONES), varying=False)
    document.gltf.scenes[0].nodes.append(bones[0])
    human_bones = {name: {"node": node} for name, node in zip(HUMANOID_BONES, bones, strict=True)}
    document.gltf.extensions = {"VRMC_vrm_animation": {"specVersion": "1.0", "humanoid": {"humanBones": human_bones}}}
    document.gltf.extensionsUsed = list(document.gltf.extensions)
    document.save(path)


class _Document:
    """One scene, with one animation."""

    def __init__(self, count: int, rate_hz: float) -> None:
        self._animation, self._blob = gl.Animation(name="take"), bytearray()
        asset = gl.Asset(generator=f"hmdmocap {version('hmdmocap')}")
        self.gltf = gl.GLTF2(asset=asset, scene=0, scenes=[gl.Scene()], animations=[self._animation])
        self._all_times = self._add_accessor(np.arange(count) / rate_hz)

    def add_node(self, node: gl.Node, is_root: bool = False) -> int:
        if is_root:
            self.gltf.scenes[0].nodes.append(len(self.gltf.nodes))
        self.gltf.nodes.append(node)
        return len(self.gltf.nodes) - 1

    def add_skeleton(self, motion: Motion, names: list[str], varying: bool) -> list[int]:
        """Returns its nodes. Unless its lengths may be `varying`, only the hips move."""
        nodes = [
            self.add_node(gl.Node(name=name, translation=offset))
            for name, offset in zip(names, motion.offsets_m.tolist(), strict=True)
        ]
        for bone, node in enumerate(nodes):
            if bone:
                self.gltf.nodes[nodes[PARENTS[bone]]].children.append(node)
            if bone == 0 or (varying and bone in motion.varying_m):
                self.add_channel(node, "translation", motion.varying_m[bone])
            turns = motion.quaternions[:, bone]
            if np.ptp(turns, axis=0).max() < _STILL:
                self.add_channel(node, "rotation", turns[:1], np.zeros(1))
            else:
                self.add_channel(node, "rotation", turns)
        return nodes

    def add_channel(
        self, node: int, path: str, values: Array, times_s: Array | None = None, interpolation: str = "LINEAR"
    ) -> None:
        """Without times, it has a value for each frame."""
        times = self._all_times if times_s is None else self._add_accessor(times_s)
        target = gl.AnimationChannelTarget(node=node, path=path)
        self._animation.channels.append(gl.AnimationChannel(sampler=len(self._animation.samplers), target=target))
        self._animation.samplers.append(
            gl.AnimationSampler(input=times, output=self._add_accessor(values), interpolation=interpolation)
        )

    def add_figure(self, motion: Motion, bones: list[int], colour: tuple[float, float, float]) -> None:
        inverses = np.array([rigid(translation=-each).T.ravel() for each in rest_positions(motion.offsets_m)])
        primitives = map(self._primitive, figure_meshes(motion.offsets_m), (colour, _VISOR_COLOUR))
        self.add_node(
            gl.Node(name=f"{motion.name}:Figure", mesh=len(self.gltf.meshes), skin=len(self.gltf.skins)), is_root=True
        )
        self.gltf.meshes.append(gl.Mesh(name=motion.name, primitives=list(primitives)))
        self.gltf.skins.append(
            gl.Skin(name=motion.name, joints=bones, inverseBindMatrices=self._add_accessor(inverses))
        )

    def save(self, path: Path) -> None:
        self.gltf.buffers = [gl.Buffer(byteLength=len(self._blob))]
        self.gltf.set_binary_blob(self._blob)
        with path.open("wb") as file:
            file.writelines(self.gltf.save_to_bytes())

    def _primitive(self, mesh: Mesh, colour: tuple[float, float, float]) -> gl.Primitive:
        first_of_four = np.array([1, 0, 0, 0])
        attributes = {
            "POSITION": mesh.positions,
            "NORMAL": mesh.normals,
            "JOINTS_0": np.outer(mesh.bones, first_of_four),
            "WEIGHTS_0": np.outer(np.ones(len(mesh.bones)), first_of_four),
        }
        accessors = {name: self._add_accessor(rows, gl.ARRAY_BUFFER) for name, rows in attributes.items()}
        surface = gl.PbrMetallicRoughness(baseColorFactor=[*colour, 1.0], metallicFactor=0.0, roughnessFactor=0.7)
        self.gltf.materials.append(gl.Material(pbrMetallicRoughness=surface))
        indices = self._add_accessor(mesh.triangles, gl.ELEMENT_ARRAY_BUFFER)
        return gl.Primitive(
            attributes=gl.Attributes(**accessors), indices=indices, material=len(self.gltf.materials) - 1
        )

    def _add_accessor(self, values: Array, target: int | None = None) -> int:
        is_float = values.dtype.kind == "f"
        rows = values.reshape(len(values), -1).astype("<f4" if is_float else "<u2")
        self.gltf.bufferViews.append(
            gl.BufferView(buffer=0, byteOffset=len(self._blob), byteLength=rows.nbytes, target=target)
        )
        self._blob += rows.tobytes() + bytes(-rows.nbytes % 4)
        accessor = gl.Accessor(
            bufferView=len(self.gltf.bufferViews) - 1,
            componentType=gl.FLOAT if is_float else gl.UNSIGNED_SHORT,
            count=len(rows),
            type=_TYPES[rows.shape[1]],
            min=rows.min(axis=0).tolist(),
            max=rows.max(axis=0).tolist(),
        )
        self.gltf.accessors.append(accessor)
        return len(self.gltf.accessors) - 1
