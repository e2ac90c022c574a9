"""The images that the two networks take. Training extracts them with this same code."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmdmocap import _native
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import MAX_EDGE_M, DepthFrame, View
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array, Y, invert, level_rotation, rigid

CROP_CELLS = 96
CELL_M = 0.026
CROP_HALF_DEPTH_M = 1.0
TORSO_CROP = np.array([0.0, -0.08, 0.0])  # legs reach further from the torso than raised arms do
HEADING_BINS = 12
PATCHES_SHAPE = (49, 49, 20)
PRIOR_MAPS_SHAPE = (2 * len(JOINTS), 24, 24)
CONTEXT_SIZE = 4 * len(JOINTS) + 6

OVERVIEW_FOCAL_PX = 100.0
OVERVIEW_MAX_TANGENT = 2.0
VOTE_STRIDE = 4

_FINEST_FOCAL_PX = 340.0  # of the cameras in training
_VIEWPOINT_SCALES = np.array([0.3, 1, 60], np.float32)


class CropPriors(NamedTuple):
    """What is known of the person in each crop, before it is looked at."""

    joints_crop: Array
    error_m: Array  # infinite where nothing is known
    visor_forward_crop: Array  # zeros unless they are known to wear a headset
    viewpoint: Array


def downsampled(frame: DepthFrame) -> DepthFrame:
    """A fine image at a resolution that the networks know, with its depth discontinuities cut again.

    Stereo smears each edge over many fine pixels, whose steps are too small for the mesh to have cut them.
    """
    fx, fy, cx, cy, _, _ = frame.view.intrinsics
    step = min(math.ceil(fx / _FINEST_FOCAL_PX), min(frame.depth_m.shape) // 4)  # the native code takes none smaller
    if step <= 1:
        return frame
    depth_m = frame.depth_m[::step, ::step].copy()
    valid = depth_m > 0
    across = (abs(depth_m[:, 1:] - depth_m[:, :-1]) > MAX_EDGE_M) & valid[:, 1:]
    down = (abs(depth_m[1:] - depth_m[:-1]) > MAX_EDGE_M) & valid[1:]
    depth_m[:, :-1][across] = depth_m[:-1][down] = 0
    camera = Intrinsics(fx / step, fy / step, cx / step, cy / step, depth_m.shape[1], len(depth_m))
    return replace(frame, depth_m=depth_m, view=View(camera, frame.view.T_world_camera))


def posed_depth(frame: DepthFrame) -> tuple[Array, Intrinsics, Array]:
    """As the native module takes a frame."""
    return frame.depth_m, frame.view.intrinsics, frame.view.T_world_camera


def crop_pose(torso_camera: Array) -> Array:
    """`T_camera_crop` of the upright box around a person, with its z pointing away from the camera."""
    return rigid(level_rotation(torso_camera, -Y), torso_camera - TORSO_CROP)


def extract_crop(frame: DepthFrame, T_camera_crop: Array, cells: int = CROP_CELLS) -> Array:
    """The box's content as a square uint8 image: 0 empty, 1 hidden, 2 to 255 depth from front to back."""
    sensor = frame.sensor or frame.view
    T_sensor_camera = invert(sensor.T_world_camera) @ frame.view.T_world_camera
    image = np.empty((cells, cells), np.uint8)
    _native.extract_crop(
        frame.depth_m,
        frame.view.intrinsics,
        T_camera_crop,
        CELL_M,
        CROP_HALF_DEPTH_M,
        sensor.intrinsics,
        T_sensor_camera,
        image,
    )
    return image


def viewpoint(frame: DepthFrame, T_camera_crop: Array) -> Array:
    """How far ahead of the camera a crop is, how far below it, and the size there of one of the sensor's pixels."""
    x_m, below_m, z_m = T_camera_crop[:3, 3].tolist()
    range_m, focal_px = math.hypot(x_m, z_m), min((frame.sensor or frame.view).intrinsics.fx, _FINEST_FOCAL_PX)
    return np.array([range_m, below_m, range_m / focal_px], np.float32)


def extract_patches(crops: Array) -> Array:
    """What the joint network takes of each crop. native/tracking/patches.h lays it out."""
    patches = np.empty((len(crops), *PATCHES_SHAPE), np.uint8)
    _native.extract_patches(crops, patches)
    return patches


def encode_priors(crops: Array, priors: CropPriors) -> tuple[Array, Array]:
    """The joint network's maps and context for each crop. native/tracking/prior_maps.h lays them out."""
    maps = np.empty((len(crops), *PRIOR_MAPS_SHAPE), np.float32)
    summaries = np.empty((len(crops), len(JOINTS), 4), np.float32)
    _native.draw_priors(crops, CELL_M, CROP_HALF_DEPTH_M, priors.joints_crop, priors.error_m, maps, summaries)
    parts = summaries.reshape(len(crops), -1), priors.visor_forward_crop, priors.viewpoint * _VIEWPOINT_SCALES
    return maps, np.concatenate(parts, axis=1, dtype=np.float32)


def joint_feed(crops: Array, log_heading_priors: Array, priors: CropPriors) -> dict[str, Array]:
    """All that the joint network takes, by its names."""
    maps, context = encode_priors(crops, priors)
    return {"patches": extract_patches(crops), "facing_prior": log_heading_priors, "maps": maps, "context": context}


def overview(frame: DepthFrame) -> tuple[Array, Intrinsics]:
    """The detector's input: the whole frame at one coarse angular resolution, with sides a multiple of 8."""
    camera = frame.view.intrinsics
    columns, cx = _samples(camera.fx, camera.cx, camera.width)
    rows, cy = _samples(camera.fy, camera.cy, camera.height)
    depth_m = np.zeros((len(rows) // 8 * 8 + 8, len(columns) // 8 * 8 + 8), np.float32)
    depth_m[: len(rows), : len(columns)] = frame.depth_m.take(rows, 0).take(columns, 1)
    return depth_m, Intrinsics(OVERVIEW_FOCAL_PX, OVERVIEW_FOCAL_PX, cx, cy, depth_m.shape[1], depth_m.shape[0])


def _samples(focal: float, centre: float, size: int) -> tuple[Array, float]:
    """The pixels to take along one axis, and the principal point among them."""
    first = max(-centre / focal, -OVERVIEW_MAX_TANGENT)
    last = min((size - 1 - centre) / focal, OVERVIEW_MAX_TANGENT)
    tangents = np.arange(first, last, 1 / OVERVIEW_FOCAL_PX)
    return np.rint(tangents * focal + centre).astype(int), -first * OVERVIEW_FOCAL_PX
