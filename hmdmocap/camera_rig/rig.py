"""A rig: each fixed camera's lens and pose, in OpenCV's terms."""

from functools import cached_property
from types import ModuleType
from typing import Annotated

import cv2
import msgspec
import numpy as np

from hmdmocap.core.transforms import Array, invert, rigid, unit

VERSION = 1
MAX_CAMERAS = 64
Number = Annotated[float, msgspec.Meta(gt=-1e9, lt=1e9)]
Triple = tuple[Number, Number, Number]
Side = Annotated[int, msgspec.Meta(ge=16, le=8192)]


class RigCamera(msgspec.Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, dict=True):
    source: str | int  # a video file or a folder of images, from the rig file's folder; or a live camera's number
    image_size: tuple[Side, Side]
    camera_matrix: tuple[Triple, Triple, Triple]
    dist_coeffs: list[Number] = []
    rvec: Triple  # world to camera, as cv2.solvePnP gives them
    tvec: Triple
    background: str | None = None  # an image of the empty room
    fisheye: bool = False  # whether dist_coeffs are those of cv2.fisheye
    quarter_turns: Annotated[int, msgspec.Meta(ge=0, le=3)] = 0  # clockwise, that would set its image upright

    @cached_property
    def lens(self) -> tuple[Array, Array]:
        return np.array(self.camera_matrix), np.array(self.dist_coeffs or [0.0] * 4)

    @property
    def optics(self) -> ModuleType:
        return cv2.fisheye if self.fisheye else cv2

    @cached_property
    def T_world_camera(self) -> Array:
        return invert(rigid(cv2.Rodrigues(np.array(self.rvec))[0], self.tvec))

    def rays(self, pixels: Array) -> Array:
        """Unit directions in the world."""
        undistort = self.optics.undistortPoints
        normalized = (
            undistort(pixels.reshape(-1, 1, 2).astype(float), *self.lens).reshape(-1, 2) if len(pixels) else pixels
        )
        rays = np.column_stack([normalized, np.ones(len(normalized))]) @ self.T_world_camera[:3, :3].T
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)


class Rig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    version: int = VERSION
    fps: Annotated[float, msgspec.Meta(ge=1, le=1000)] = 30.0
    up: Triple = (0.0, 1.0, 0.0)
    floor: Number | None = None
    cameras: Annotated[list[RigCamera], msgspec.Meta(min_length=2, max_length=MAX_CAMERAS)]

    @property
    def up_world(self) -> Array:
        return unit(np.array(self.up))

    @property
    def centres_world(self) -> Array:
        return np.array([camera.T_world_camera[:3, 3] for camera in self.cameras])


def nearest_point_to_rays(origins: Array, directions: Array) -> Array:
    """In the least-squares sense."""
    projectors = np.eye(3) - directions[:, :, None] * directions[:, None]
    return np.linalg.solve(projectors.sum(axis=0) + 1e-9 * np.eye(3), np.einsum("nij,nj->i", projectors, origins))
