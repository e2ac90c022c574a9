"""What one camera saw of one person. It is kept in the camera's axes, so it moves as the geometry is refined."""

from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.residuals import TRACKED_JOINTS, apply
from hmdmocap.core.records import Person
from hmdmocap.core.skeleton import HEAD, TORSO
from hmdmocap.core.transforms import Array, Y, Z
from hmdmocap.offline.geometry import CameraAt, Geometry, moved
from hmdmocap.offline.spool import Spool, selected

_MAX_GAP_S, _REACH_S = 0.21, 0.02


class Views(NamedTuple):
    times_s: Array  # the frames' stamps, on the camera's journal's clock
    T_odom_camera: Array  # as it was live
    joints_camera: Array
    error_m: Array
    states: Array
    feet_forward_camera: Array


class PlacedViews(NamedTuple):
    """In the room, and on the take's clock."""

    times_s: Array
    joints: Array
    error_m: Array
    states: Array
    feet_forward: Array
    camera: Array


ViewsByCamera = dict[str, Spool[Views]]


def add_view(views: Spool[Views], stamp_s: float, T_odom_camera: Array, seen_camera: Person) -> None:
    joints, feet = seen_camera.joints_world, seen_camera.feet_forward_world
    views.add(stamp_s, T_odom_camera, joints, seen_camera.error_m, seen_camera.states, feet)


def level_rays(joints_room: Array, camera: CameraAt) -> Array:
    """Along which a tracker's bias in range lies."""
    rays = (joints_room[:, TORSO] - camera.T_room_camera[:, :3, 3]) * (1, 0, 1)
    return rays / (np.linalg.norm(rays, axis=1, keepdims=True) + 1e-9)


def ray_axes(rays: Array) -> Array:
    """Their columns point aside, up, and along each ray."""
    return np.stack([np.cross(Y, rays), np.broadcast_to(Y, rays.shape), rays], 2)


def device_biases(geometry: Geometry, observer: str, name: str) -> Array:
    """Of a wearer's head and hands, in the axes of the ray."""
    return geometry.pair_biases[observer, name].values + geometry.joint_ranges.values[0, [0, 1, 1], None] * Z


def place(views: Views, geometry: Geometry, observer: str, name: str) -> PlacedViews:
    """Without the tracker's steady errors, and without the frames that have no pose."""
    camera = geometry.cameras[observer].at(views.times_s, views.T_odom_camera)
    joints = moved(camera.T_room_camera, views.joints_camera)
    rays = level_rays(joints, camera)
    joints -= (camera.range_m[:, None] * rays)[:, None]
    if offset := geometry.head_offsets.get(name):
        R_room_headset = geometry.worn_at(name, camera.times_s).R_room_headset
        joints[:, HEAD] -= np.nan_to_num(apply(R_room_headset, offset.values[0]))
        joints[:, TRACKED_JOINTS] -= device_biases(geometry, observer, name) @ ray_axes(rays).swapaxes(1, 2)
    feet = views.feet_forward_camera @ camera.T_room_camera[:, :3, :3].swapaxes(1, 2) * (1, 0, 1)
    placed = PlacedViews(camera.times_s, joints, views.error_m, views.states, feet, camera.T_room_camera[:, :3, 3])
    return selected(placed, np.isfinite(joints).all(axis=(1, 2)))


def resampled(views: PlacedViews, times_s: Array) -> tuple[Array, PlacedViews]:
    """Whether there is a view at each of these times, and the views, between the nearest two."""
    after = views.times_s.searchsorted(times_s).clip(max=len(views.times_s) - 1)
    before = (after - 1).clip(min=0)
    since_s, until_s = times_s - views.times_s[before], views.times_s[after] - times_s
    is_between = (since_s >= 0) & (until_s >= 0) & (since_s + until_s < _MAX_GAP_S)
    nearest = np.where(abs(since_s) < abs(until_s), before, after)
    fraction = np.where(is_between, since_s / (since_s + until_s + 1e-9), nearest == after)

    def blended(values: Array) -> Array:
        return values[before] + fraction.reshape(-1, *[1] * (values.ndim - 1)) * (values[after] - values[before])

    joints, error_m, feet, camera = map(blended, (views.joints, views.error_m, views.feet_forward, views.camera))
    is_present = is_between | (abs(views.times_s[nearest] - times_s) < _REACH_S)
    return is_present, PlacedViews(times_s, joints, error_m, views.states[nearest], feet, camera)
