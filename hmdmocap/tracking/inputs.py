"""The images that the two networks take. Training extracts them with this same code."""

import math
from dataclasses import replace

import numpy as np

from hmdmocap import _native
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import MAX_EDGE_M, DepthFrame, View
from hmdmocap.core.transforms import Array, Y, invert, level_rotation, rigid

CROP_CELLS = 96
CELL_M = 0.026
CROP_HALF_DEPTH_M = 1.0
TORSO_CROP = np.array([0.0, -0.08, 0.0])  # legs reach further from the torso than raised arms do
HEADING_BINS = 12
PATCHES_SHAPE = (49, 49, 20)

OVERVIEW_FOCAL_PX = 100.0
OVERVIEW_MAX_TANGENT = 2.0
VOTE_STRIDE = 4

_FINEST_FOCAL_PX = 340.0  # of the cameras in training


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


def extract_patches(crops: Array) -> Array:
    """What the joint network takes of each crop. native/tracking/patches.h lays it out."""
    patches = np.empty((len(crops), *PATCHES_SHAPE), np.uint8)
    _native.extract_patches(crops, patches)
    return patches


def overview(frame: DepthFrame) -> tuple[Array, Intrinsics]:
    """The detector's input: the whole frame at one coarse angular resolution, with sides a multiple of 8."""
    camera = frame.view.intrinsics
    columns, cx = _samples(camera.fx, camera.cx, camera.width)
    rows, cy = _samples(camera.fy, camera.cy, camera.height)
    depth_m = np.zeros((len(rows) // 8 * 8 + 8, len(columns) // 8 * 8 + 8), np.float32)
    depth_m[: len(rows), : len(columns)] = frame.depth_m[rows][:, columns]
    return depth_m, Intrinsics(OVERVIEW_FOCAL_PX, OVERVIEW_FOCAL_PX, cx, cy, depth_m.shape[1], depth_m.shape[0])


def vote_points(overview_m: Array, camera: Intrinsics) -> Array:
    """The surface point (rows, columns, 3) behind each cell of the detector's output; zeros where there is none."""
    v, u = np.mgrid[0 : camera.height : VOTE_STRIDE, 0 : camera.width : VOTE_STRIDE]
    return camera.unproject(u, v, overview_m[::VOTE_STRIDE, ::VOTE_STRIDE])


def _samples(focal: float, centre: float, size: int) -> tuple[Array, float]:
    """The pixels to take along one axis, and the principal point among them."""
    first = max(-centre / focal, -OVERVIEW_MAX_TANGENT)
    last = min((size - 1 - centre) / focal, OVERVIEW_MAX_TANGENT)
    tangents = np.arange(first, last, 1 / OVERVIEW_FOCAL_PX)
    return np.rint(tangents * focal + centre).astype(int), -first * OVERVIEW_FOCAL_PX
