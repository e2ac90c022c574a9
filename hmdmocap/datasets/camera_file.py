"""A recording's `camera.json`."""

import difflib
import logging
import math
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.hands import RAW_FINGER_PITCH_DEG
from hmdmocap.core.records import TYPICAL_PALM_M
from hmdmocap.core.transforms import Array, is_rigid, pose_row, row_pose
from hmdmocap.datasets.aliases import Facts, foreign_facts
from hmdmocap.formats.directions import parse_direction
from hmdmocap.formats.json_file import read_json

CAMERA_FILE = "camera.json"
VERSION = 1

log = logging.getLogger(__name__)
Positive = Annotated[float, msgspec.Meta(gt=0, lt=1e9)]
Number = Annotated[float, msgspec.Meta(gt=-1e9, lt=1e9)]
Row = tuple[Number, Number, Number, Number]


class CameraFile(msgspec.Struct, kw_only=True, frozen=True):
    """The defaults are those of the TUM RGB-D data sets."""

    version: int = VERSION
    fx: Positive | None = None
    fy: Number | None = None  # negative if the camera's y points up
    cx: Number | None = None
    cy: Number | None = None
    units_per_metre: Positive = 5000.0
    up: tuple[Number, Number, Number] = (0.0, 0.0, 1.0)
    floor: Number | None = None
    T_headset_camera: tuple[Row, Row, Row, Row] | None = None
    palm_m: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)  # in the axes of a controller's poses
    finger_pitch_deg: Annotated[float, msgspec.Meta(ge=-180, le=180)] | None = None  # below a controller's -z
    stabilized: bool = False
    own_poses: bool | None = None  # each frame came with its pose, which owes nothing to the mount

    def mount_matrix(self) -> Array:
        """`T_headset_camera`, made exactly rigid."""
        assert self.T_headset_camera
        return row_pose(pose_row(np.array(self.T_headset_camera)))

    def with_intrinsics(self, camera: Intrinsics) -> "CameraFile":
        return msgspec.structs.replace(self, fx=camera.fx, fy=camera.fy, cx=camera.cx, cy=camera.cy)

    def encode(self) -> bytes:
        given = {key: value for key, value in msgspec.structs.asdict(self).items() if value is not None}
        return msgspec.json.format(msgspec.json.encode(given), indent=0) + b"\n"


_KEYS = CameraFile.__struct_fields__


def camera_of(path: Path, facts: Facts) -> CameraFile:
    """`path` is the recording of which these are the facts."""
    try:
        return msgspec.convert({"up": (0, 1, 0)} | facts, CameraFile)
    except msgspec.ValidationError as error:
        cure = "Give the right one as an option: see docs/reference/recordings.md."
        raise HmdmocapError(f"{path} states a value that no camera has ({error}). {cure}") from None


def read_camera_facts(path: Path) -> Facts:
    """Only what it states, in whichever program's words."""
    if not path.exists():
        return {}
    facts = Facts()

    def tidy(table: Facts) -> Facts:
        foreign, understood = foreign_facts(path, table)
        facts.update(foreign | {key: table[key] for key in _KEYS if table.get(key) is not None})
        absent = {name.lower(): name for name in _KEYS if name not in facts}
        for key in table.keys() - understood - set(_KEYS):
            # Other programs may keep their own keys here, but a near miss would silently get a default.
            if meant := difflib.get_close_matches(key.strip().lower(), absent, 1, 0.75):
                raise HmdmocapError(f"{path} has the unknown key {key!r}. Did you mean {absent[meant[0]]!r}?")
        return facts | ({"up": parse_direction(facts["up"], f"{path}: `up`")} if "up" in facts else {})

    camera, keys = read_json(path, CameraFile, VERSION, "docs/reference/recordings.md", tidy)
    facts |= {key: getattr(camera, key) for key in _KEYS if key in facts}
    if camera.fy == 0:
        raise HmdmocapError(f"{path}: `fy` is zero. Give the focal length in pixels.")
    if camera.T_headset_camera:
        T = np.array(camera.T_headset_camera)
        if not is_rigid(T) or np.linalg.norm(T[:3, 3]) > 1:
            raise HmdmocapError(
                f"{path}: `T_headset_camera` is not a mount. Give four rows: a rotation, with the offset in metres "
                "in the last column."
            )
    if math.hypot(*camera.palm_m) > 0.5:
        raise HmdmocapError(f"{path}: `palm_m` is too far for a hand. Give it in metres, such as [0, 0, 0.11].")
    is_from_steamvr = {"version", "stabilized"} <= keys and _has_drivers_lens(camera)  # we always write those two
    if is_from_steamvr:
        facts.setdefault("finger_pitch_deg", RAW_FINGER_PITCH_DEG)
    if is_from_steamvr and "palm_m" not in keys and any(path.parent.glob("*_controller.txt")):
        log.info(
            f"{path.parent} seems to hold SteamVR's raw controller poses, so the palms are put 11 cm behind them. "
            f'If they are palms already, add "palm_m": [0, 0, 0] to {path.name}.'
        )
        facts["palm_m"] = TYPICAL_PALM_M
    return facts


def _has_drivers_lens(camera: CameraFile) -> bool:
    """Whether one of our own cameras gave these intrinsics, as opposed to a person or a simulation.

    Releases that wrote no `palm_m` or `finger_pitch_deg` took their poses from SteamVR with those. Both drivers give
    float32, which a double is by chance only if it is round: RealSense for the focal lengths, and OpenNI2 for the
    fields of view.
    """
    if camera.fx is None or camera.fy is None or camera.cx is None or camera.cy is None:
        return False
    focals = np.array([camera.fx, camera.fy])
    fields_rad = 2 * np.arctan((np.array([camera.cx, camera.cy]) + 0.5) / focals)
    return any(
        np.allclose(values, values.astype(np.float32), rtol=1e-13, atol=0) and (values * 64 % 1).any()
        for values in (focals, fields_rad)
    )
