"""The poses that a silhouette may show, taken from the user's clips."""

import math
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.formats.bvh import read_bvh
from hmdmocap.formats.bvh_joints import clip_joints
from hmdmocap.formats.files import replacing
from hmdmocap.formats.json_file import check_version
from hmdmocap.silhouettes import body_model

VERSION = 1
_MAX_UNPACKED_BYTES = 100_000_000
MIN_ANGLE_DEG = 14.0
_BLOCK = 512


def clip_poses(path: Path) -> tuple[Array, float]:
    """Each frame's pose, facing +z, and the time between frames."""
    clip = read_bvh(path)
    poses = body_model.pose_of(body_model.upright_joints(clip_joints(clip, path)))
    return body_model.yawed(poses, -body_model.heading_rad(poses)), clip.frame_time_s


class Dictionary:
    def __init__(self, poses: Array) -> None:
        self.poses = poses
        self._flat = poses.reshape(len(poses), -1)

    @staticmethod
    def build(paths: Iterable[Path], min_angle_deg: float = MIN_ANGLE_DEG) -> "Dictionary":
        """Drops each pose in which no bone differs by `min_angle_deg` from one that is kept. Adds the mirror images."""
        kept, alike = np.empty((0, body_model.BONE_COUNT, 3), np.float32), math.cos(math.radians(min_angle_deg))
        for path in paths:
            poses = clip_poses(path)[0]
            for block in np.array_split(poses, len(poses) // _BLOCK + 1):
                fresh = block[~_are_duplicates(block, kept, alike).any(axis=1)]
                is_duplicate, chosen = _are_duplicates(fresh, fresh, alike), list[int]()
                for index in range(len(fresh)):
                    if not is_duplicate[index, chosen].any():
                        chosen.append(index)
                kept = np.concatenate([kept, fresh[chosen]])
        return Dictionary(np.concatenate([kept, body_model.mirrored(kept)]))

    @staticmethod
    def load(path: Path) -> "Dictionary":
        try:
            with np.load(path) as stored:
                if sum(each.file_size for each in stored.zip.infolist()) > _MAX_UNPACKED_BYTES:
                    limit = f"{_MAX_UNPACKED_BYTES // 10**6} MB"
                    raise HmdmocapError(f"{path} unpacks to over {limit}. Make a dictionary from fewer clips.")
                check_version(path, int(stored["version"]), VERSION)
                poses = stored["poses"].astype(np.float32)
            if poses.shape[1:] == (body_model.BONE_COUNT, 3) and len(poses) and np.isfinite(poses).all():
                return Dictionary(poses)
        except (OSError, EOFError, ValueError, KeyError, TypeError, MemoryError, zipfile.BadZipFile, zlib.error):
            pass
        raise HmdmocapError(f"{path} is missing or no pose dictionary. Make one with `hmdmocap room dictionary`.")

    def save(self, path: Path) -> None:
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez_compressed(file, version=VERSION, poses=self.poses.astype(np.float16))

    def near(self, pose: Array, count: int) -> Array:
        """The nearest poses, the nearest first, turned to face as this one does."""
        heading_rad = float(body_model.heading_rad(pose))
        # Not a matrix product, which would wake the threads of BLAS. They then spin for the rest of the frame.
        distances = -np.einsum("pk,k->p", self._flat, body_model.yawed(pose, -heading_rad).ravel())
        nearest = np.argpartition(distances, min(count, len(distances) - 1))[:count]
        return body_model.yawed(self.poses[nearest[np.argsort(distances[nearest])]], heading_rad)


def _are_duplicates(poses: Array, others: Array, cosine: float) -> Array:
    """(poses, others). One product over all bones rules out nearly every pair before the bones are looked at."""
    size = 3 * body_model.BONE_COUNT
    alike = poses.reshape(-1, size) @ others.reshape(-1, size).T > body_model.BONE_COUNT * cosine
    rows, columns = np.nonzero(alike)
    alike[rows, columns] = (poses[rows] * others[columns]).sum(axis=2).min(axis=1) > cosine
    return alike
