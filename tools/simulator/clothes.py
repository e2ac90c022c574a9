"""What people wear and carry."""

from dataclasses import replace

import numpy as np

from hmdmocap.core.skeleton import HEAD, L_HAND, L_HIP, L_KNEE, R_HAND, R_HIP, R_KNEE, TORSO
from hmdmocap.core.transforms import Array, X, length, rigid
from tools.simulator import rig
from tools.simulator.body import Body
from tools.simulator.shapes import Mesh, box, circle, crumpled, ellipsoid, join, rod, sheet, smooth_noise


def dress(rng: np.random.Generator, body: Body, looseness: float) -> Body:
    """The body in a top and trousers, from skin-tight at `looseness` 0 to a winter coat at 1."""
    vertices = body.rest.vertices.copy()
    arms, legs = np.array(rig.ARMS), np.array(rig.LEGS)

    def fraction(*bones: int) -> Array:
        return body.weights[:, list(bones)].sum(axis=1, keepdims=True)

    trunk = fraction(rig.HIPS, rig.LOWER_BACK, rig.SPINE, rig.CHEST, *(arms - 1), *(legs - 1))
    top_m, trousers_m = 0.003 + looseness * rng.uniform(0.01, 0.035, 2)
    thickness_m = (
        top_m * (trunk + fraction(*arms) + rng.choice([0.1, 0.8]) * fraction(*(arms + 1)))
        + trousers_m * (0.8 * fraction(*legs) + rng.uniform(0.3, 1.6) * fraction(*(legs + 1)))
        + rng.uniform(0.003, 0.018) * fraction(*(legs + 2), *(legs + 3))
        + rng.uniform(0, 0.03) * looseness * fraction(rig.NECK, rig.UPPER_NECK)
        + rng.uniform(0, 0.02) * fraction(rig.HEAD) * (vertices[:, 1:2] > body.rest_bones[rig.HEAD, 1] + 0.06)
    )
    vertices += trunk * min(1.0, 2.5 * looseness) * rng.uniform(0.4, 1) * _drape(rng, body, trunk[:, 0] > 0.7)
    folds = 1 + 0.45 * smooth_noise(rng, vertices, 0.25)[:, :1]
    vertices += _normals(body.rest) * thickness_m * folds.clip(0, 2)
    return replace(body, rest=Mesh(vertices, body.rest.faces))


def _drape(rng: np.random.Generator, body: Body, is_trunk: Array) -> Array:
    """How far each vertex moves if the top hangs straight from the chest and belly instead of hugging the waist."""
    vertices = body.rest.vertices
    hem_m, chest_m = body.rest_bones[rig.LEGS[0], 1] - 0.08, body.rest_bones[rig.CHEST, 1]
    cloth = is_trunk & (vertices[:, 1] > hem_m) & (vertices[:, 1] < chest_m)
    low, high = vertices[cloth].min(axis=0), vertices[cloth].max(axis=0)
    radii = (high - low) / 2 * rng.uniform(0.95, 1.2, 3)
    outward = (vertices - (low + high) / 2) * (1, 0, 1)
    filled = np.linalg.norm(outward / radii, axis=1, keepdims=True)
    fade = np.interp(vertices[:, 1:2], [hem_m, hem_m + 0.08, chest_m - 0.08, chest_m + 0.06], [0, 1, 1, 0])
    return fade * outward * (1 / filled.clip(0.55, 1) - 1)


def _normals(mesh: Mesh) -> Array:
    a, b, c = mesh.vertices[mesh.faces.T]
    normals = np.zeros_like(mesh.vertices)
    np.add.at(normals, mesh.faces, np.cross(b - a, c - a)[:, None])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)


def headset(T_world_headset: Array) -> Mesh:
    """The visor, with a depth camera on top."""
    parts = [box((0.18, 0.1, 0.11), (0, 0, -0.04)), box((0.18, 0.035, 0.04), (0, 0.07, -0.04))]
    return join(parts).moved(T_world_headset)


def _any_headset(rng: np.random.Generator) -> Mesh:
    """From the eyes. A camera that looks down has to reach over the visor's edge."""
    size = rng.uniform((0.15, 0.07, 0.07), (0.21, 0.13, 0.14))
    centre, front_m = (0, 0, -size[2] / 2), -size[2]
    parts = [box(size, centre) if rng.random() < 0.5 else ellipsoid(size / 2, centre, rng.uniform(0.5, 1))]
    if rng.random() < 0.75:
        camera = rng.uniform((0.09, 0.025, 0.025), (0.19, 0.045, 0.06))
        above_m, over_m = rng.uniform(0, 0.02), rng.uniform(-0.015, 0.03)
        parts.append(box(camera, (0, (size[1] + camera[1]) / 2 + above_m, front_m - over_m + camera[2] / 2)))
    if rng.random() < 0.3:  # a strap with a dial or a battery
        parts.append(ellipsoid(rng.uniform((0.05, 0.03, 0.02), (0.08, 0.05, 0.04)), (0, 0, 0.19), 0.4))
    return join(parts)


def extras(rng: np.random.Generator, body: Body, pose: Array, wears_headset: bool) -> list[Mesh]:
    """Random hair, gear, bags and skirts, placed from the hips."""
    joints, head, chest = body.joints(pose), pose[rig.HEAD], pose[rig.CHEST]
    T_hips_head, scale = rigid(head, joints[HEAD]), body.height_m / 1.75
    parts = []
    if wears_headset:
        parts.append(_any_headset(rng).moved(body.headset(pose)))
    if rng.random() < 0.25:
        drop_m = rng.uniform(0, 0.12)
        radii = (rng.uniform(0.085, 0.125), 0.12 + drop_m, rng.uniform(0.07, 0.11))
        parts.append(ellipsoid(radii, (0, 0.01 - drop_m, -0.03)).moved(T_hips_head))
    if rng.random() < (0.5 if wears_headset else 0.1):
        for hand, arm in zip((L_HAND, R_HAND), rig.ARMS, strict=True):
            along = pose[arm + 2] @ rng.normal((0, 0, 0.07), 0.03)
            parts.append(rod(joints[hand] - 0.7 * along, joints[hand] + along, rng.uniform(0.018, 0.04), 6))
    if rng.random() < 0.06:
        backpack = rng.uniform((0.12, 0.15, 0.05), (0.18, 0.25, 0.11))
        parts.append(ellipsoid(backpack, (0, 0.08, -0.17), 0.4).moved(rigid(chest, joints[TORSO])))
    if rng.random() < 0.22:
        parts.append(_skirt(rng, pose[rig.HIPS], joints, scale))
    return parts


def _skirt(rng: np.random.Generator, hips: Array, joints: Array, scale: float) -> Mesh:
    """A long top, a skirt or a coat: a tube from the waist that widens to go round both thighs."""
    tops, knees = joints[[L_HIP, R_HIP]], joints[[L_KNEE, R_KNEE]]
    ring = circle(14) @ hips.T
    rings = [tops.mean(axis=0) + 0.15 * scale * (hips[:, 1] + ring * 0.8)]
    for fraction in np.linspace(0, 0.12 + 1.1 * rng.random() ** 2.5, 3):
        left, right = tops + fraction * (knees - tops)
        across = (left - right) if length(left - right) > 1e-3 else hips @ X
        side = np.tanh(3 * ring @ across / length(across))[:, None]
        rings.append((left + right) / 2 + side * across / 2 + ring * rng.uniform(0.11, 0.14) * scale)
    return crumpled(rng, sheet(np.array(rings)), 0.008, 0.2)
