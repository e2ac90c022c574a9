"""The rig file: each fixed camera's lens and pose, in OpenCV's terms."""

from functools import cached_property
from pathlib import Path
from typing import Annotated

import cv2
import msgspec
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array, invert, length, rigid, unit
from hmdmocap.formats.json_file import read_json

VERSION = 1
MAX_CAMERAS = 64
Number = Annotated[float, msgspec.Meta(gt=-1e9, lt=1e9)]
Triple = tuple[Number, Number, Number]
Side = Annotated[int, msgspec.Meta(ge=16, le=8192)]


class RigCamera(msgspec.Struct, kw_only=True, forbid_unknown_fields=True, dict=True):
    source: str | int  # a video file or a folder of images, from the rig file's folder; or a live camera's number
    image_size: tuple[Side, Side]
    camera_matrix: tuple[Triple, Triple, Triple]
    dist_coeffs: list[Number] = []
    rvec: Triple  # world to camera, as cv2.solvePnP gives them
    tvec: Triple
    background: str | None = None  # a picture of the empty room

    @cached_property
    def lens(self) -> tuple[Array, Array]:
        return np.array(self.camera_matrix), np.array(self.dist_coeffs or [0.0] * 4)

    @cached_property
    def T_world_camera(self) -> Array:
        return invert(rigid(cv2.Rodrigues(np.array(self.rvec))[0], self.tvec))

    def rays(self, pixels: Array) -> Array:
        """Unit directions in the world."""
        flat = (
            cv2.undistortPoints(pixels.reshape(-1, 1, 2).astype(float), *self.lens).reshape(-1, 2)
            if len(pixels)
            else pixels
        )
        rays = np.column_stack([flat, np.ones(len(flat))]) @ self.T_world_camera[:3, :3].T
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


def read_rig(path: Path) -> Rig:
    rig, _ = read_json(path, Rig, VERSION, "docs/room-cameras.md")
    if length(np.array(rig.up)) < 1e-6:
        raise HmdmocapError(f"{path}: `up` is zero. Give the world's up vector, such as [0, 1, 0].")
    for number, camera in enumerate(rig.cameras, 1):
        (fx, _, cx), (_, fy, cy), last = camera.camera_matrix
        where, (width, height) = f"{path}, camera {number}", camera.image_size
        if last != (0, 0, 1) or min(fx, fy) < 10 or not (0 < cx < width and 0 < cy < height):
            raise HmdmocapError(
                f"{where}: camera_matrix does not fit its image. Give [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]."
            )
        if len(camera.dist_coeffs) not in (0, 4, 5, 8, 12, 14):
            raise HmdmocapError(
                f"{where} has {len(camera.dist_coeffs)} dist_coeffs. Give 4, 5, 8, 12 or 14, as OpenCV does."
            )
        if length(np.array(camera.rvec)) > 7 or length(np.array(camera.tvec)) > 100:
            raise HmdmocapError(f"{where} has a pose out of range. Give rvec in radians and tvec in metres.")
    if np.ptp(rig.centres_world, axis=0).max() < 0.05:
        raise HmdmocapError(f"{path} puts all cameras in one place. Give each its own rvec and tvec, in metres.")
    return rig


def meet(origins: Array, directions: Array) -> Array:
    """The point nearest to some rays."""
    across = np.eye(3) - directions[:, :, None] * directions[:, None]
    return np.linalg.solve(across.sum(axis=0) + 1e-9 * np.eye(3), np.einsum("nij,nj->i", across, origins))
