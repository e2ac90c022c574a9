"""Bodies of every age and build, from the Anny model (Naver Labs, Apache-2.0, on MakeHuman's CC0 assets)."""

import numpy as np

from hmdmocap.core.transforms import Array, rotation_between
from tools.simulator import rig
from tools.simulator.body import Body
from tools.simulator.shapes import Mesh

_R_WORLD_ANNY = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
# Anny's local shape controls, each with the range that it is drawn from.
_LOCAL_CHANGES = {
    "stomach-pregnant-incr": (-0.3, 0.6),
    "torso-scale-horiz-incr": (-0.3, 0.6),
    "torso-scale-depth-incr": (-0.3, 0.7),
    "hip-scale-horiz-incr": (-0.3, 0.5),
    "measure-waist-circ-incr": (-0.3, 1.0),
    "measure-shoulder-dist-incr": (-0.5, 0.7),
    "measure-upperarm-length-incr": (-0.3, 0.6),
    "measure-lowerarm-length-incr": (-0.3, 0.6),
    "measure-upperleg-height-incr": (-0.5, 0.4),
    "measure-lowerleg-height-incr": (-0.6, 0.3),
    "measure-neck-height-incr": (-0.7, 0.5),
    "torso-scale-vert-incr": (-0.3, 0.5),
    "head-scale-horiz-incr": (-0.3, 0.6),
}


def make_bodies(rng: np.random.Generator, count: int) -> list[Body]:
    """About one in ten is a child."""
    import anny
    import torch

    model = anny.Anny(rig="cmu_mb", topology="notoes_collapse10pc", local_changes="default")
    assert list(model.bone_labels) == rig.BONES
    weights = np.zeros((len(model.vertex_bone_weights), len(rig.BONES)))
    rows = np.arange(len(weights))[:, None]
    np.add.at(weights, (rows, model.vertex_bone_indices.numpy()), model.vertex_bone_weights.numpy())
    faces = model.faces.numpy().astype(np.int32)

    bodies = []
    for _ in range(count):
        child = rng.random() < 0.1
        phenotype = {
            "gender": rng.beta(0.6, 0.6),
            "age": rng.uniform(0.22, 0.42) if child else rng.uniform(0.5, 1.0),
            "muscle": rng.random(),
            "weight": rng.beta(1.3, 0.9),
            "height": rng.uniform(0.3, 0.6),
            "proportions": rng.random(),
        }
        changes = {name: rng.uniform(*limits) * rng.random() ** 0.5 for name, limits in _LOCAL_CHANGES.items()}
        with torch.no_grad():
            rest = model(phenotype_kwargs=phenotype, local_changes_kwargs=changes)
        vertices = rest["rest_vertices"][0].numpy() @ _R_WORLD_ANNY.T
        bones = rest["rest_bone_heads"][0].numpy() @ _R_WORLD_ANNY.T
        height_m = rng.uniform(1.05, 1.5) if child else np.clip(rng.normal(1.73, 0.13), 1.45, 2.05)
        scale = height_m / np.ptp(vertices[:, 1])
        vertices, bones = scale * vertices, scale * bones
        crown_m = vertices[:, 1].max() - bones[rig.HEAD, 1]
        skull = np.array([0, 0.3, 0.15]) * crown_m
        bodies.append(Body(Mesh(vertices, faces), bones, weights, _to_t_pose(bones), skull))
    return bodies


def _to_t_pose(rest_bones: Array) -> Array:
    """Anny rests in an A pose with bent elbows, so each half of each limb is straightened in turn."""
    rotations = rig.t_pose()
    for limb, direction in rig.REST_DIRECTIONS.items():
        for bone in (limb, limb + 1):
            along = rotations[bone] @ (rest_bones[bone + 1] - rest_bones[bone])
            rig.turn(rotations, bone, rotation_between(along, direction))
    return rotations
