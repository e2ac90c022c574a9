"""Reading a rig: from our own file, or from another program's calibration and the videos near it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import normpath
from pathlib import Path
from typing import Any

import cv2
import msgspec
import numpy as np

from hmdmocap.camera_rig import up_direction
from hmdmocap.camera_rig.calibration_files import Calibration, is_calibration, read_calibration
from hmdmocap.camera_rig.footage import video_rate_hz
from hmdmocap.camera_rig.rig import VERSION, Rig
from hmdmocap.camera_rig.video_search import find_background, find_sources, relative_path
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array, Z, is_rigid, length, rigid, unit
from hmdmocap.formats.directions import AXES, Direction, parse_direction, show_direction
from hmdmocap.formats.json_file import Table, read_json

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What a calibration lacks."""

    sources: Sequence[Path | int] = ()
    up: Direction | None = None
    fps: float | None = None
    metres_per_unit: float | None = None


def read_rig(path: Path) -> Rig:
    if not is_calibration(path):
        rig, keys = read_json(path, Rig, VERSION, "docs/guides/room-cameras.md", lambda table: _normalized(path, table))
        return _with_corrected_up(path, _checked(path, rig if "fps" in keys else _with_videos_rate(rig, path.parent)))
    calibration = read_calibration(path)
    if (sources := find_sources(path, list(calibration.cameras))) is None:
        raise HmdmocapError(
            f"{path} has no video near it for each of {', '.join(calibration.cameras)}. "
            "Make a rig file with `hmdmocap room rig`, and name them with --source."
        )
    pairs = (f"{name} is {each.name}" for name, each in zip(calibration.cameras, sources, strict=True))
    log.info(f"{path}: {', '.join(pairs)}.")
    return rig_from(path, calibration, Extras(sources=sources), path.parent)


def rig_from(path: Path, calibration: Calibration, extras: Extras, folder: Path) -> Rig:
    """With paths that lead from `folder`."""
    if len(extras.sources) != len(calibration.cameras):
        raise HmdmocapError(
            f"{path} has the cameras {', '.join(calibration.cameras)}. Give one --source for each, in that order."
        )
    cameras = []
    for camera, source in zip(calibration.cameras.values(), extras.sources, strict=True):
        background = None if isinstance(source, int) else find_background(source)
        named = source if isinstance(source, int) else relative_path(folder, source)
        cameras.append(camera | {"source": named, "background": background and relative_path(folder, background)})
    try:
        rig = msgspec.convert(_normalized(path, {"cameras": cameras, "fps": extras.fps or 30}), Rig, strict=False)
    except msgspec.ValidationError as error:
        raise HmdmocapError(f"{path} is not a valid calibration: {error}. Export it again.") from None
    rig = _checked(
        path, _in_metres(path, rig if extras.fps else _with_videos_rate(rig, folder), extras.metres_per_unit)
    )
    return _with_up_and_floor(rig, None if extras.up is None else unit(np.array(extras.up)))


def encode_rig(rig: Rig) -> bytes:
    """A line for each camera."""
    table = {"version": VERSION, "fps": rig.fps, "up": rig.up, "floor": rig.floor}
    head, *cameras = (msgspec.json.format(msgspec.json.encode(each), indent=0) for each in (table, *rig.cameras))
    return head[:-1] + b', "cameras": [\n  ' + b",\n  ".join(cameras) + b"\n]}\n"


def _normalized(path: Path, table: Table) -> Table:
    cameras = table.get("cameras")
    normalized: Table = {"up": parse_direction(table["up"], f"{path}: `up`")} if "up" in table else {}
    if isinstance(cameras, list):
        normalized["cameras"] = [
            {key: _normalized_value(key, value) for key, value in each.items()} if isinstance(each, dict) else each
            for each in cameras
        ]
    return table | normalized


def _normalized_value(key: str, value: Any) -> Any:
    """OpenCV's arrays have a dimension to spare, and a rotation may be a matrix. Anything else is refused later."""
    if key in ("source", "background") and isinstance(value, str):
        return value.replace("\\", "/")
    if key not in ("image_size", "camera_matrix", "dist_coeffs", "rvec", "tvec"):
        return value
    try:
        numbers = np.array(value, float).ravel()
    except (TypeError, ValueError, OverflowError):
        return value
    if len(numbers) == 9 and key == "rvec" and is_rigid(rigid(numbers.reshape(3, 3))):
        numbers = cv2.Rodrigues(numbers.reshape(3, 3))[0].ravel()
    return (numbers.reshape(3, 3) if len(numbers) == 9 and key == "camera_matrix" else numbers).tolist()


def _checked(path: Path, rig: Rig) -> Rig:
    for number, camera in enumerate(rig.cameras, 1):
        (fx, _, cx), (_, fy, cy), last = camera.camera_matrix
        where, (width, height) = f"{path}, camera {number}", camera.image_size
        if last != (0, 0, 1) or min(fx, fy) < 10 or not (0 < cx < width and 0 < cy < height):
            raise HmdmocapError(
                f"{where}: camera_matrix does not fit its image. Give [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]."
            )
        if len(camera.dist_coeffs) not in ((0, 4) if camera.fisheye else (0, 4, 5, 8, 12, 14)):
            raise HmdmocapError(
                f"{where} has {len(camera.dist_coeffs)} dist_coeffs. Give 4, 5, 8, 12 or 14, or 4 for a fisheye."
            )
        if length(np.array(camera.rvec)) > 7 or length(np.array(camera.tvec)) > 100:
            raise HmdmocapError(f"{where} has a pose out of range. Give rvec in radians and tvec in metres.")
    if np.ptp(rig.centres_world, axis=0).max() < 0.05:
        raise HmdmocapError(f"{path} puts all cameras in one place. Give each its own rvec and tvec, in metres.")
    return rig


def _with_videos_rate(rig: Rig, folder: Path) -> Rig:
    source = rig.cameras[0].source
    rate_hz = None if isinstance(source, int) else video_rate_hz(Path(normpath(folder / source)))
    if rate_hz is None or abs(rate_hz - rig.fps) < 0.01:
        return rig
    log.info(f"The rig gives no `fps`, so that of {source} is used: {rate_hz:.5g}.")
    return msgspec.structs.replace(rig, fps=rate_hz)


def _in_metres(path: Path, rig: Rig, metres_per_unit: float | None) -> Rig:
    """Anipose's unit is that in which its board was measured."""
    if metres_per_unit is None:
        span = float(np.ptp(rig.centres_world, axis=0).max())
        metres_per_unit = 1 if span < 50 else 0.01 if span < 1200 else 0.001
        if metres_per_unit < 1:
            log.warning(
                f"{path}: the cameras are {span:.0f} apart, which is taken to mean {span * metres_per_unit:.1f} m. "
                "If that is wrong, give `room rig` --metres-per-unit."
            )
    cameras = [
        msgspec.structs.replace(each, tvec=tuple(metres_per_unit * x for x in each.tvec)) for each in rig.cameras
    ]
    return msgspec.structs.replace(rig, cameras=cameras)


def _with_up_and_floor(rig: Rig, given_up: Array | None) -> Rig:
    """A world either lies on the floor, mostly with z up, or is the first camera's own."""
    on_floor = msgspec.structs.replace(rig, floor=0.0)
    up = up_direction.estimate_up(rig) if given_up is None else given_up
    has_floor = False
    for axis in (AXES[(AXES @ up).argmax()], Z) if given_up is None else (up,):
        may_be_up = (
            given_up is not None or up_direction.stands_upright(rig, axis) or up_direction.may_be_turned(on_floor, axis)
        )
        if has_floor := bool(may_be_up and (rig.centres_world @ axis > 0.1).all()):
            up = axis
            break
    turns = np.rint(up_direction.rolls_deg(rig, up) / 90).astype(int).tolist()
    cameras = [
        msgspec.structs.replace(each, quarter_turns=(each.quarter_turns + more) % 4)
        for each, more in zip(rig.cameras, turns, strict=True)
    ]
    return msgspec.structs.replace(
        rig, up=tuple(up.round(5).tolist()), floor=0.0 if has_floor else None, cameras=cameras
    )


def _with_corrected_up(path: Path, rig: Rig) -> Rig:
    if up_direction.stands_upright(rig, rig.up_world):
        return rig
    up = up_direction.estimate_up(rig)
    found = f"{path}: with {show_direction(rig.up_world)} as `up`, the cameras are on their sides or upside down"
    if up_direction.may_be_turned(rig, rig.up_world) or not up_direction.stands_upright(rig, up):
        log.warning(
            f"{found}. If they are mounted so, give each its `quarter_turns`. Or else `up` is {show_direction(up)}."
        )
        return rig
    log.warning(f"{found}, and look up or lie under the floor. So {show_direction(up)} is used: correct `up`.")
    return msgspec.structs.replace(rig, up=tuple(up.tolist()))
