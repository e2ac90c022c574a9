"""A recording's intrinsics, from what its files and its user say."""

import logging
import math
from pathlib import Path

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.datasets.aliases import LENS_KEYS, Facts
from hmdmocap.datasets.camera_file import CAMERA_FILE

_KINECT_FOCAL_PX, _KINECT_SIZE = 525.0, (640, 480)

log = logging.getLogger(__name__)


def choose_lens(path: Path, sources: list[Facts], width: int, height: int, is_stabilized: bool) -> Intrinsics:
    """The last source with a focal length holds. Without any, it is a Kinect's, scaled. `fy` keeps its sign."""
    lens = Facts()
    for facts in sources:
        stated = {key: facts[key] for key in LENS_KEYS if key in facts}
        lens = (
            stated
            if {"fx", "fy"} & stated.keys()
            else lens | {key: stated[key] for key in ("cx", "cy") if key in stated}
        )
    cure = f"Give fx, fy, cx and cy in pixels, for this resolution: in {CAMERA_FILE}, or with --intrinsics."
    if not {"fx", "fy"} & lens.keys():
        lens["fx"] = _KINECT_FOCAL_PX * width / _KINECT_SIZE[0]
        if (width, height) != _KINECT_SIZE or not sources[0].get("is_kinect"):
            log.warning(f"{path} gives no focal length, so a Kinect's field of view is assumed. {cure}")
    fx = lens.get("fx") or abs(lens["fy"])
    cx, cy = lens.get("cx", (width - 1) / 2), lens.get("cy", (height - 1) / 2)
    camera = Intrinsics(fx, lens.get("fy") or fx, cx, cy, width, height)
    full_width, full_height = lens.get("size", (width, height))
    # The size may be a stale one, or the colour camera's. The principal point shows which one the lens was measured at.
    if math.hypot(cx - full_width / 2, cy - full_height / 2) < math.hypot(cx - width / 2, cy - height / 2) / 3:
        log.warning(
            f"{path}: the intrinsics are for {full_width:g}x{full_height:g}, so they are scaled to {width}x{height}."
        )
        sx, sy = width / full_width, height / full_height
        camera = Intrinsics(sx * fx, sy * camera.fy, sx * (cx + 0.5) - 0.5, sy * (cy + 0.5) - 0.5, width, height)
    fx, fy, cx, cy = camera[:4]
    # A levelled image may lie wholly off its axis; a real camera's never does.
    centred = is_stabilized or (0 <= cx <= width - 1 and 0 <= cy <= height - 1 and max(cx / width, cy / height) < 0.95)
    if not centred or not all(0.05 <= span <= 20 for span in (width / fx, height / abs(fy))):
        raise HmdmocapError(
            f"{path}: fx {fx:g}, fy {fy:g}, cx {cx:g} and cy {cy:g} do not fit images of {width}x{height}. {cure}"
        )
    return camera
