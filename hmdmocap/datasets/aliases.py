"""What other programs call a camera's lens and its unit of depth."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hmdmocap.core.errors import HmdmocapError

# Keys of `camera.json`, and three more: `fps`, `is_kinect`, and the `size` for which the intrinsics are.
Facts = dict[str, Any]
LENS_KEYS = ("fx", "fy", "cx", "cy", "size")

_ALIASES = {  # in lower case, and without punctuation
    "fx": "fx flx focalx focallengthx camerafx fu",
    "fy": "fy fly focaly focallengthy camerafy fv",
    "cx": "cx ppx principalpointx principalx centerx cameracx u0 cu",
    "cy": "cy ppy principalpointy principaly centery cameracy v0 cv",
    "focal": "focal focallength",
    "centre": "principalpoint pp",
    "matrix": "k camk intrinsics intrinsic intrinsicmatrix cameramatrix cameraintrinsics depthintrinsics",
    "unit": "unitspermetre unitspermeter depthscale depthunit depthunits depthfactor depthmapfactor depthshift "
    "pngdepthscale depthscalefactor depthunitscalefactor",
    "width": "width w imagewidth camerawidth",
    "height": "height h imageheight cameraheight",
    "fps": "fps framerate camerafps",
}
_CANONICAL_NAMES = {alias: canonical for canonical, aliases in _ALIASES.items() for alias in aliases.split()}
_SECTIONS = ("camera", "cameraparams", "intrinsic", "intrinsics", "depth", "depthcamera", "depthintrinsics")
_UNITS = {"mm": 1000.0, "millimeter": 1000.0, "millimetre": 1000.0, "cm": 100.0}

log = logging.getLogger(__name__)


def foreign_facts(path: Path, table: Mapping[str, Any]) -> tuple[Facts, set[str]]:
    """What a file says in other programs' words, and the keys that were understood."""
    facts, understood, sides = Facts(), set(), {}
    for key, value in table.items():
        plain = re.sub(r"[^a-z0-9]", "", key.lower())
        if isinstance(value, dict) and "data" not in value and plain in _SECTIONS:
            facts = foreign_facts(path, value)[0] | facts
        elif (canonical := _CANONICAL_NAMES.get(plain)) is None:
            continue
        elif canonical in ("width", "height"):
            sides[canonical] = _flat(value)
        elif found := _facts_of(canonical, value):
            facts = facts | found if canonical in found else found | facts  # `fx` itself beats a matrix
        elif value not in (None, "") and key not in (*LENS_KEYS, "units_per_metre"):  # ours get an error
            log.warning(
                f"{path}: the value of {key!r} is not understood, and ignored. See docs/reference/recordings.md."
            )
        understood.add(key)
    if [len(side) for side in sides.values()] == [1, 1] and min(size := (*sides["width"], *sides["height"])) >= 1:
        facts["size"] = size
    return facts, understood


def lens_facts(path: Path, values: Any) -> Facts:
    if not (facts := _facts_of("matrix", values)):
        raise HmdmocapError(f"{path} holds no camera matrix. Write three rows: fx 0 cx, 0 fy cy, and 0 0 1.")
    return facts


def _facts_of(canonical: str, value: Any) -> Facts:
    """Empty if the value cannot mean that."""
    numbers = _flat(value)
    if canonical == "unit" and not numbers:
        unit = _UNITS.get(str(value).strip().lower().removesuffix("s"))
        return {"units_per_metre": unit} if unit else {}
    if canonical == "matrix" and len(numbers) in (9, 12, 16):
        K = np.reshape(numbers, (-1, 3 if len(numbers) == 9 else 4))
        K = K.T if K[2, :2].any() else K  # Open3D and Matlab write it by columns
        numbers = K[[0, 1, 0, 1], [0, 1, 2, 2]].tolist() if K[2, 2] == 1 else []
    match canonical, numbers:
        case "matrix", [fx, fy, cx, cy] if fx > 0 and fy:
            return {"fx": fx, "fy": fy, "cx": cx, "cy": cy}
        case "focal", [fx] | [fx, _] if fx > 30:  # less is a lens's length in millimetres
            return {"fx": fx, "fy": numbers[-1]}
        case "centre", [cx, cy]:
            return {"cx": cx, "cy": cy}
        case "unit", [scale] if scale > 0:
            # RealSense gives the metres in a unit, BOP the millimetres in one, and Open3D the units in a metre.
            return {"units_per_metre": round(1 / scale if scale < 0.05 else 1000 / scale if scale <= 10 else scale, 2)}
        case ("fx" | "fps", [number]) if number > 0:
            return {canonical: number}
        case ("fy" | "cx" | "cy", [number]) if number or canonical != "fy":
            return {canonical: number}
    return {}


def _flat(value: Any) -> list[float]:
    try:
        numbers = np.array(value["data"] if isinstance(value, dict) else value, float).ravel()  # as ROS and OpenCV do
    except (TypeError, ValueError, KeyError, OverflowError):
        return []
    return numbers.tolist() if (abs(numbers) < 1e9).all() else []
