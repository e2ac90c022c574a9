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
from hmdmocap.core.transforms import is_rigid
from hmdmocap.formats.json_file import read_json
from hmdmocap.sources.openvr_grips import TYPICAL_PALM_M

CAMERA_FILE = "camera.json"
VERSION = 1
_TUM = Intrinsics(525.0, 525.0, 319.5, 239.5, 640, 480)

log = logging.getLogger(__name__)
Positive = Annotated[float, msgspec.Meta(gt=0, lt=1e9)]
Number = Annotated[float, msgspec.Meta(gt=-1e9, lt=1e9)]
Row = tuple[Number, Number, Number, Number]


class CameraFile(msgspec.Struct, kw_only=True, frozen=True):
    """The defaults are those of the TUM RGB-D data sets."""

    version: int = VERSION
    fx: Positive | None = None
    fy: Positive | None = None
    cx: Number | None = None
    cy: Number | None = None
    units_per_metre: Positive = 5000.0
    up: tuple[Number, Number, Number] = (0.0, 0.0, 1.0)
    floor: Number | None = None
    T_headset_camera: tuple[Row, Row, Row, Row] | None = None
    palm_m: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)  # in the axes of a controller's poses
    stabilized: bool = False

    def intrinsics(self, path: Path, width: int, height: int) -> Intrinsics:
        """What is not given is TUM's, scaled to the image."""
        if self.fx is None and self.fy is None and (width, height) != (_TUM.width, _TUM.height):
            log.warning(f"{path} gives no focal length, so a Kinect's field of view is assumed. Add fx, fy, cx and cy.")
        fx = self.fx or self.fy or _TUM.fx * width / _TUM.width
        cx = (width - 1) / 2 if self.cx is None else self.cx
        cy = (height - 1) / 2 if self.cy is None else self.cy
        camera = Intrinsics(fx, self.fy or fx, cx, cy, width, height)
        spans = np.array([width / camera.fx, height / camera.fy])
        # A levelled picture may lie wholly off its axis; a real camera's never does.
        centred = self.stabilized or (
            0 <= cx <= width - 1 and 0 <= cy <= height - 1 and max(cx / width, cy / height) < 0.95
        )
        if not centred or spans.min() < 0.05 or spans.max() > 20:
            raise HmdmocapError(
                f"{path}: fx {camera.fx:g}, fy {camera.fy:g}, cx {cx:g} and cy {cy:g} do not fit images of "
                f"{width}x{height}. Give them in pixels, for this resolution."
            )
        return camera

    def with_intrinsics(self, camera: Intrinsics) -> "CameraFile":
        return msgspec.structs.replace(self, fx=camera.fx, fy=camera.fy, cx=camera.cx, cy=camera.cy)

    def encode(self) -> bytes:
        given = {key: value for key, value in msgspec.structs.asdict(self).items() if value is not None}
        return msgspec.json.format(msgspec.json.encode(given), indent=0) + b"\n"


def read_camera_file(path: Path) -> CameraFile:
    if not path.exists():
        return CameraFile()
    camera, keys = read_json(path, CameraFile, VERSION, "docs/recordings.md")
    absent = {name.lower(): name for name in CameraFile.__struct_fields__ if name not in keys}
    for key in keys - set(CameraFile.__struct_fields__):
        # Other programs may keep their own keys here, but a near miss would silently get a default.
        if meant := difflib.get_close_matches(key.strip().lower(), absent, 1, 0.75):
            raise HmdmocapError(f"{path} has the unknown key {key!r}. Did you mean {absent[meant[0]]!r}?")
    if np.linalg.norm(camera.up) < 1e-6:
        raise HmdmocapError(f"{path}: `up` is zero. Give the world's up vector, such as [0, 1, 0].")
    if camera.T_headset_camera:
        T = np.array(camera.T_headset_camera)
        if not is_rigid(T) or np.linalg.norm(T[:3, 3]) > 1:
            raise HmdmocapError(
                f"{path}: `T_headset_camera` is not a mount. Give four rows: a rotation, with the offset in metres "
                "in the last column."
            )
    if math.hypot(*camera.palm_m) > 0.5:
        raise HmdmocapError(f"{path}: `palm_m` is too far for a hand. Give it in metres, such as [0, 0, 0.11].")
    is_unmarked = "palm_m" not in keys and {"version", "stabilized"} <= keys  # we have always written those two
    if is_unmarked and _has_drivers_lens(camera) and any(path.parent.glob("*_controller.txt")):
        log.info(
            f"{path.parent} seems to hold SteamVR's raw controller poses, so the palms are put 11 cm behind them. "
            f'If they are palms already, add "palm_m": [0, 0, 0] to {path.name}.'
        )
        return msgspec.structs.replace(camera, palm_m=TYPICAL_PALM_M)
    return camera


def _has_drivers_lens(camera: CameraFile) -> bool:
    """Whether one of our own cameras gave these intrinsics, as opposed to a person or a simulation.

    The release that wrote no `palm_m` took its poses from SteamVR with those. Both drivers give float32, which a
    double is by chance only if it is round: RealSense for the focal lengths, and OpenNI2 for the fields of view.
    """
    if camera.fx is None or camera.fy is None or camera.cx is None or camera.cy is None:
        return False
    focals = np.array([camera.fx, camera.fy])
    fields_rad = 2 * np.arctan((np.array([camera.cx, camera.cy]) + 0.5) / focals)
    return any(
        np.allclose(values, values.astype(np.float32), rtol=1e-13, atol=0) and (values * 64 % 1).any()
        for values in (focals, fields_rad)
    )
