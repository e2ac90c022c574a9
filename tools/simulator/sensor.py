"""Exact depth images, and what a structured-light camera makes of them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hmdmocap import _native
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import View
from hmdmocap.core.transforms import Array, invert, transform
from tools.simulator.optics import Noise, dilated, fattened, inverse, shadowed
from tools.simulator.shapes import Mesh, join

XTION = Intrinsics(285.17, 285.17, 159.5, 119.5, 320, 240)
BASELINE_M = 0.075
DISPARITY_STEP = 0.00292  # per metre: 26 mm at 3 m
MAX_LABEL = 255

_SURFACE_M = np.array([0.22, 0.22, 0.2, 0.2, 0.15, 0.15, 0.15, 0.15, 0.3, 0.26, 0.26, 0.16, 0.16, 0.16, 0.16])


def render(view: View, meshes: list[Mesh], labels: list[int]) -> tuple[Array, Array]:
    """Exact depth, and the label of the mesh at each pixel."""
    scene, camera = join(meshes), view.intrinsics
    face_labels = np.repeat(np.array(labels, np.uint8), [len(mesh.faces) for mesh in meshes])
    depth_m = np.empty((camera.height, camera.width), np.float32)
    pixel_labels = np.empty(depth_m.shape, np.uint8)
    vertices_camera = transform(invert(view.T_world_camera), scene.vertices).astype(np.float32)
    _native.draw_triangles(vertices_camera, scene.faces, face_labels, camera, depth_m, pixel_labels)
    return depth_m, pixel_labels


def seen_joints(view: View, depth_m: Array, joints_world: Array) -> Array:
    """Whether the image shows each joint's own surface, rather than nothing or something before it."""
    joints_camera, camera = transform(invert(view.T_world_camera), joints_world), view.intrinsics
    around = np.rint(camera.project(joints_camera))[:, None] + [(0, 0), (2, 0), (-2, 0), (0, 2), (0, -2)]
    u, v = around.clip(0, (camera.width - 1, camera.height - 1)).astype(int).T
    before_m = joints_camera[:, 2] - depth_m[v, u]
    return camera.sees(joints_camera) & ((before_m > -0.08) & (before_m < _SURFACE_M)).any(axis=0)


class NoiseModel(Protocol):
    def measure(self, exact_m: Array, focal_px: float, noise: Noise) -> Array: ...


@dataclass(frozen=True)
class Faults:
    """The noise model of structured light."""

    noise_steps: float = 0.5  # in disparity steps
    edge_noise_px: float = 0.4
    correlation_px: float = 2.0  # the size over which noise is correlated
    fatten: bool = False  # near surfaces spill over their edges
    shadow: float = 1.0  # the projector's offset, in baselines; the sign is its side
    edge_loss: float = 0.2  # the fraction of pixels at depth edges that are lost
    holes: float = 0.003  # the fraction of the image that is lost in patches
    near_m: float = 0.45
    far_m: float = 8.0

    @staticmethod
    def random(rng: np.random.Generator) -> "Faults":
        return Faults(
            noise_steps=rng.uniform(0.1, 0.9),
            edge_noise_px=rng.uniform(0.1, 0.8),
            correlation_px=rng.choice([1, 2, 3, 4]),
            fatten=rng.random() < 0.4,
            shadow=rng.choice([-1, 0, 1]) * rng.uniform(0.3, 1),
            edge_loss=rng.choice([0, rng.random()]),
            holes=0.15 * rng.random() ** 6,
            near_m=rng.uniform(0.3, 0.6),
            far_m=rng.uniform(5, 10),
        )

    def measure(self, exact_m: Array, focal_px: float, noise: Noise) -> Array:
        inverse_depth = inverse(exact_m)
        if self.fatten:
            inverse_depth = fattened(inverse_depth, 2)
        if self.shadow:
            inverse_depth[shadowed(inverse_depth, focal_px * BASELINE_M * self.shadow)] = 0
        inverse_depth = noise.displaced(inverse_depth, self.edge_noise_px, self.correlation_px)

        lost = (inverse_depth < 1 / self.far_m) | (inverse_depth > 1 / self.near_m)
        if self.edge_loss:
            lost |= (dilated(inverse_depth, 3) - inverse_depth > 0.03) & (noise.draw(2) > 2 - 4 * self.edge_loss)
        lost |= noise.patches(self.holes)

        steps = np.rint(inverse_depth / DISPARITY_STEP + self.noise_steps * noise.draw(self.correlation_px))
        return np.where(lost, 0, 1 / (DISPARITY_STEP * np.maximum(steps, 1))).astype(np.float32)


class Sensor:
    """Adds noise to exact images of any size, as any kind of camera would."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._noises: dict[tuple[int, int], Noise] = {}

    def measure(self, exact_m: Array, focal_px: float, faults: NoiseModel) -> Array:
        if exact_m.shape not in self._noises:
            self._noises[exact_m.shape] = Noise(self._rng, exact_m.shape)
        return faults.measure(exact_m, focal_px, self._noises[exact_m.shape])
