"""Opening a recording with the unit of depth and the up that its data shows.

Distances and poses can only raise a doubt, since a camera may be close up, or mounted on its side. People settle it:
the tracker finds them only at their true size, and standing.
"""

import logging
import math
import os
from contextlib import closing
from dataclasses import replace

import numpy as np

from hmdmocap.calibration.upright import estimate_up
from hmdmocap.core import skeleton as sk
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import DepthFrame, Person
from hmdmocap.core.transforms import Array, invert, transform, unit
from hmdmocap.datasets.camera_file import CAMERA_FILE
from hmdmocap.datasets.overrides import NO_OVERRIDES, Overrides
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.directions import show_direction
from hmdmocap.peer.pipeline import Pipeline, Stabilization

_SCREENING_FRAMES, _DECIDING_FRAMES = 5, 10  # the frames that may raise a doubt, and those that settle it
_ROOM_M = 3.0  # any room reaches further than this
_SURE_JOINTS = 6.0  # in a frame, below which nobody counts as found
_UNIT_CURE = f"Set units_per_metre in {CAMERA_FILE}, or --units-per-metre: 1000 for millimetres, 5000 for TUM."
_UP_CURE = f"Set `up` in {CAMERA_FILE}, or --up."

log = logging.getLogger(__name__)


def open_recording(path: str | os.PathLike[str], overrides: Overrides = NO_OVERRIDES) -> Recording:
    recording = Recording(path, overrides)
    units, frames = recording.camera_file.units_per_metre, recording.sample(_SCREENING_FRAMES)
    if recording.has_poses and not recording.knows_up:
        recording = recording.with_settings(units, estimate_up(frames, _held_directions(recording)))
        log.info(f"{path} does not say which way is up. By its surfaces, it is {show_direction(recording.up)}.")
    if recording.is_mirrored:
        log.info(f"{path} has a left-handed world. Except in `track` and `evaluate`, people are their mirror images.")
    spread_m = _spread_m(frames)
    other_units, other_up = _other_units(units, spread_m), _other_up(recording, frames)
    readings = [
        recording.with_settings(each, up)
        for each in (units, *other_units)
        for up in (recording.up, other_up)
        if up is not None
    ]
    if len(readings) > 1:
        as_stated, *rivals = map(_people_found, readings)
        if max(rivals) > 2 * as_stated:
            return _switched(recording, readings[1 + int(np.argmax(rivals))], "people are found only")
        if as_stated:
            return recording
    units, up = _likeliest_units(recording, spread_m, other_units), _likeliest_up(recording, frames, other_up)
    return _switched(recording, recording.with_settings(units, up), "the data makes sense only")


def _switched(before: Recording, after: Recording, reason: str) -> Recording:
    if (units := after.camera_file.units_per_metre) != (stated := before.camera_file.units_per_metre):
        log.warning(
            f"{after.path}: {reason} at {units:g} units per metre, so that is used, not {stated:g}. {_UNIT_CURE}"
        )
    if after.up @ before.up < 0.999:
        ups = f"{show_direction(after.up)} as up, so that is used, not {show_direction(before.up)}"
        log.warning(f"{after.path}: {reason} with {ups}. {_UP_CURE}")
    return before if units == stated and after.up @ before.up >= 0.999 else after


def _spread_m(frames: list[DepthFrame]) -> Array:
    """The near, middle and far depth; those of an ordinary room if there is none."""
    sampled_m = np.concatenate([[], *(frame.depth_m[::4, ::4].ravel() for frame in frames)])
    readings_m = np.sort(sampled_m[sampled_m > 0])
    if not len(readings_m):
        return np.array([1.0, 2.0, 3.0])
    return readings_m[(np.array([0.05, 0.5, 0.95]) * len(readings_m)).astype(int)]


def _other_units(units: float, spread_m: Array) -> list[float]:
    """The likeliest first."""
    near_m, middle_m, far_m = spread_m
    if near_m > 0.5 and 2 < far_m < 12 and (near_m < 2.2 or far_m < 7):
        return []
    # People of half or twice the size may still be found, so units that close are not told apart.
    others = (other for other in (1000.0, 5000.0, 10000.0) if not 0.4 < other / units < 2.5)
    return [other for other in others if 0.7 < middle_m * units / other < 8]


def _likeliest_units(recording: Recording, spread_m: Array, others: list[float]) -> float:
    """With nobody in view. Only a setting that was left to its default is overruled."""
    units, (near_m, middle_m, far_m) = recording.camera_file.units_per_metre, spread_m
    if others and "units_per_metre" not in recording.stated and ((near_m < 0.35 and far_m < 1.6) or middle_m > 8):
        return others[0]
    advice = (
        f"{recording.path}: at {units:g} units per metre, most depth lies between {near_m:.3g} and {far_m:.3g} m, "
        f"so its unit seems wrong. {_UNIT_CURE}"
    )
    if not 0.25 < middle_m < 12:
        raise HmdmocapError(advice)
    # A headset's wide view has its wearer's own hands in it, and junk that reads far off at its edge.
    is_too_near = far_m < 0.9 or (near_m < (0.35 if 1000 in others else 0.25) and far_m < _ROOM_M)
    if is_too_near or near_m > 5 or (far_m > 12 and middle_m > 5):
        log.warning(advice)
    return units


def _held_directions(recording: Recording) -> Array:
    """The right, up and ahead of the headset, or else of the image, at some moments."""
    found = map(recording.poses.at, recording.times_s[:: len(recording) // 50 + 1].tolist())
    poses = np.array([T for T in found if T is not None] or [next(recording.camera_poses())])
    if recording.T_headset_camera is not None:
        return (poses @ invert(recording.T_headset_camera))[:, :3, :3].transpose(0, 2, 1) * [[1], [1], [-1]]
    is_y_up = recording.is_mirrored or (recording.is_flipped and not recording.knows_up)
    return poses[:, :3, :3].transpose(0, 2, 1) * [[1], [1 if is_y_up else -1], [1]]


def _uprightness(recording: Recording) -> float:
    return float(unit(_held_directions(recording)[:, 1].mean(axis=0)) @ recording.up)


def _other_up(recording: Recording, frames: list[DepthFrame]) -> Array | None:
    if not (recording.has_poses and recording.knows_up) or _uprightness(recording) > math.cos(math.radians(35)):
        return None
    up = estimate_up(frames, _held_directions(recording))
    return up if up @ recording.up < math.cos(math.radians(25)) else None


def _likeliest_up(recording: Recording, frames: list[DepthFrame], other: Array | None) -> Array:
    """With nobody in view. A stated `up` is overruled only for a headset, and only if the floor is against it too."""
    if other is None or _uprightness(recording) > 0.4 or _lies_on_floor(recording, frames):
        return recording.up
    if "up" not in recording.stated or recording.T_headset_camera is not None:
        return other
    log.warning(
        f"{recording.path}: with {show_direction(recording.up)} as up, the camera is far from upright. Unless it was "
        f"mounted so, up is {show_direction(other)}. {_UP_CURE}"
    )
    return recording.up


def _lies_on_floor(recording: Recording, frames: list[DepthFrame]) -> bool:
    """Whether the cameras are over the stated floor, and what they saw reaches no deeper."""
    if (floor_m := recording.camera_file.floor) is None or not frames:
        return False
    points = [transform(each.view.T_world_camera, each.view.intrinsics.points(each.depth_m)[::16]) for each in frames]
    eyes = np.array([each.view.T_world_camera[:3, 3] for each in frames])
    heights_m = np.vstack([eyes, *points]) @ recording.up - floor_m
    return bool(heights_m[: len(eyes)].min() > 0 and np.mean(heights_m < -0.3) < 0.02)


def _people_found(recording: Recording) -> float:
    """How many joints of upright people the tracker is sure of, over some frames."""
    total = 0.0
    with closing(Pipeline(recording.intrinsics, recording.up, Stabilization(backend="cpu"))) as pipeline:
        for minute, frame in enumerate(recording.sample(_DECIDING_FRAMES)):  # so far apart that it forgets
            for repeat in range(3):  # it believes in nobody at first sight
                people = pipeline.track(replace(frame, time_s=60 * minute + repeat / 10)).people
            total += max((_sure_joints(person, recording.up) for person in people), default=0)
    return total


def _sure_joints(person: Person, up: Array) -> float:
    count = float(person.confidence[person.states == sk.JointState.SEEN].sum())
    is_upright = unit(person.joints_world[sk.NECK] - person.joints_world[sk.TORSO]) @ up > 0.7
    return count if is_upright and count > _SURE_JOINTS else 0.0
