"""A structured-light depth camera, with its faults."""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap import _native
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import View
from hmdmocap.core.transforms import Array, invert, transform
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
    """Whether the picture shows each joint's own surface, rather than nothing or something before it."""
    joints_camera, camera = transform(invert(view.T_world_camera), joints_world), view.intrinsics
    around = np.rint(camera.project(joints_camera))[:, None] + [(0, 0), (2, 0), (-2, 0), (0, 2), (0, -2)]
    u, v = around.clip(0, (camera.width - 1, camera.height - 1)).astype(int).T
    before_m = joints_camera[:, 2] - depth_m[v, u]
    return camera.sees(joints_camera) & ((before_m > -0.08) & (before_m < _SURFACE_M)).any(axis=0)


@dataclass(frozen=True)
class Faults:
    noise_steps: float = 0.5  # in disparity steps
    ragged_px: float = 0.4
    grain_px: float = 2.0  # the size over which noise is alike
    fatten: bool = False  # near surfaces spill over their edges
    shadow: float = 1.0  # the projector's offset, in baselines; the sign is its side
    edge_loss: float = 0.2  # the share of pixels at depth edges that are lost
    holes: float = 0.003  # the share of the picture that is lost in patches
    near_m: float = 0.45
    far_m: float = 8.0

    @staticmethod
    def random(rng: np.random.Generator) -> "Faults":
        return Faults(
            noise_steps=rng.uniform(0.1, 0.9),
            ragged_px=rng.uniform(0.1, 0.8),
            grain_px=rng.choice([1, 2, 3, 4]),
            fatten=rng.random() < 0.4,
            shadow=rng.choice([-1, 0, 1]) * rng.uniform(0.3, 1),
            edge_loss=rng.choice([0, rng.random()]),
            holes=0.15 * rng.random() ** 6,
            near_m=rng.uniform(0.3, 0.6),
            far_m=rng.uniform(5, 10),
        )


class Sensor:
    def __init__(self, rng: np.random.Generator, camera: Intrinsics = XTION) -> None:
        self._rng, self._shape = rng, (camera.height, camera.width)
        # Fresh random numbers would cost more than the rendering, so windows are cut from one large field.
        self._field = rng.standard_normal((camera.height + 800, camera.width + 800), np.float32)
        self._v, self._u = np.indices(self._shape, np.float32)

    def measure(self, exact_m: Array, focal_px: float, faults: Faults) -> Array:
        disparity = np.divide(1, exact_m, out=np.zeros_like(exact_m), where=exact_m > 0)
        if faults.fatten:
            disparity = _fatten(disparity)
        if faults.shadow:
            disparity[self._in_shadow(disparity, focal_px * BASELINE_M * faults.shadow)] = 0
        u, v = (axis + faults.ragged_px * self._noise(faults.grain_px) for axis in (self._u, self._v))
        disparity = cv2.remap(disparity, u, v, cv2.INTER_NEAREST)

        lost = (disparity < 1 / faults.far_m) | (disparity > 1 / faults.near_m)
        if faults.edge_loss:
            at_edge = cv2.dilate(disparity, np.ones((3, 3), np.uint8)) - disparity > 0.03
            lost |= at_edge & (self._noise(2) > 2 - 4 * faults.edge_loss)
        patches = self._noise(self._rng.uniform(4, 25)) + 0.3 * self._noise(2)
        lost |= patches > np.quantile(patches[::6, ::6], 1 - faults.holes)

        steps = np.rint(disparity / DISPARITY_STEP + faults.noise_steps * self._noise(faults.grain_px))
        return np.where(lost, 0, 1 / (DISPARITY_STEP * np.maximum(steps, 1))).astype(np.float32)

    def _noise(self, grain_px: float) -> Array:
        height, width = self._shape
        top, left = self._rng.integers(800, size=2)
        window = self._field[top : top + int(height / grain_px), left : left + int(width / grain_px)]
        return window if grain_px == 1 else 1.4 * cv2.resize(window, (width, height))

    def _in_shadow(self, disparity: Array, shift_px: float) -> Array:
        """Pixels that the projector cannot light, because a nearer surface takes their column of its pattern."""
        side = 1 if shift_px < 0 else -1
        column = self._u + np.float32(abs(shift_px)) * disparity[:, ::side]
        return (np.maximum.accumulate(column, axis=1) > column + 0.3)[:, ::side]


def _fatten(disparity: Array) -> Array:
    grown = cv2.dilate(disparity, np.ones((2, 2), np.uint8))
    return np.where(grown - disparity > 0.015, grown, disparity)
