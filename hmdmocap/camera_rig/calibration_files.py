"""Other programs' camera calibrations: the TOML of Pose2Sim, Anipose and Caliscope, and the XML of Qualisys."""

import logging
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.formats.text import as_unicode, read_lines, read_text

_MAX_CHARS = 50_000_000  # Caliscope once kept every corner that it saw in the same file
_SUBPIXELS = 64  # in which Qualisys counts
_TOML_KEYS = {"size": "image_size", "matrix": "camera_matrix", "rotation": "rvec", "translation": "tvec"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Calibration:
    cameras: dict[str, dict[str, Any]]  # by name, with the keys of a rig file's cameras, but for `source`
    residual: str  # as the file states it, if it does


def is_calibration(path: Path) -> bool:
    """Our own files are JSON."""
    return path.suffix.lower() != ".json" and not next(read_lines(path, _MAX_CHARS), (0, "{"))[1].startswith("{")


def read_calibration(path: Path) -> Calibration:
    text = as_unicode(read_text(path, _MAX_CHARS))
    try:
        found = _read_qualisys(text) if text.lstrip().startswith("<") else _read_toml(path, tomllib.loads(text))
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        ElementTree.ParseError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise HmdmocapError(f"{path} cannot be read as a calibration ({cause}). Export it again.") from None
    if len(found.cameras) < 2:
        raise HmdmocapError(
            f"{path} holds {len(found.cameras)} calibrated cameras, and a rig needs two. "
            "Name the file that Pose2Sim, Anipose, Caliscope or Qualisys wrote after calibrating their poses."
        )
    return found


def _read_toml(path: Path, document: dict[str, Any]) -> Calibration:
    cameras, errors_px = {}, list[Any]()
    for key, table in document.get("cameras", document).items():
        if not isinstance(table, dict) or "matrix" not in table or table.get("ignore"):
            continue
        name = str(table.get("name") or f"cam_{table.get('cam_id', table.get('port', key))}".replace("cam_cam", "cam"))
        if any(isinstance(table.get(each, ""), str) for each in _TOML_KEYS):  # Caliscope writes "null"
            log.warning(f"{path}: {name} is not wholly calibrated, so it is left out.")
            continue
        cameras[key if name in cameras else name] = {ours: table[theirs] for theirs, ours in _TOML_KEYS.items()} | {
            "dist_coeffs": table.get("distortions", []),
            "fisheye": bool(table.get("fisheye")),
            "quarter_turns": int(table.get("rotation_count", 0)) % 4,
        }
        errors_px.append(table.get("error"))
    errors_px = [
        each for each in (*errors_px, document.get("metadata", {}).get("error")) if isinstance(each, float) and each
    ]
    return Calibration(cameras, f"{np.mean(errors_px):.2f} px" if errors_px else "")


def _read_qualisys(text: str) -> Calibration:
    if "<!ENTITY" in text:
        raise ValueError("it declares XML entities")
    every = [each for each in ElementTree.fromstring(text.strip()).iter("camera") if each.get("active") != "0"]
    # A lab's marker cameras are in the same file. If it has video cameras, those are the ones that leave images.
    chosen = [each for each in every if "video" in each.get("model", "").lower()] or every
    cameras = {each.get("serial", str(number)): _qualisys_camera(each) for number, each in enumerate(chosen, 1)}
    errors_mm = [float(each.get("avg-residual", 0)) for each in chosen]
    return Calibration(cameras, f"{np.mean(errors_mm):.2f} mm" if any(errors_mm) else "")


def _qualisys_camera(camera: ElementTree.Element) -> dict[str, Any]:
    parts = {part.tag: part.attrib for part in camera}
    lens, pose, window = parts["intrinsic"], parts["transform"], parts.get("fov_video") or parts["fov_marker"]
    left, top, right, bottom = (float(window[side]) for side in ("left", "top", "right", "bottom"))
    fx, fy, cx, cy = (float(lens[name + axis]) / _SUBPIXELS for name in ("focalLength", "centerPoint") for axis in "UV")
    # The window is on the whole sensor, also when the video is smaller.
    scale = int(camera.get("video_resolution", "1080p").removesuffix("p")) / 1080
    # Its camera has a headset's axes. The matrix is world to camera, and the position is the camera's own.
    rotation = T_HEADSET_STRAIGHT[:3, :3] @ [[float(pose[f"r{row}{column}"]) for column in "123"] for row in "123"]
    names = (
        "radialDistortion1",
        "radialDistortion2",
        "tangentalDistortion1",
        "tangentalDistortion2",
        "radialDistortion3",
    )
    return {
        "image_size": [round(scale * (right - left + 1)), round(scale * (bottom - top + 1))],
        "camera_matrix": [[scale * fx, 0, scale * (cx - left)], [0, scale * fy, scale * (cy - top)], [0, 0, 1]],
        "dist_coeffs": [float(lens.get(name, 0)) for name in names],  # ratios, so not in subpixels
        "rvec": rotation.tolist(),
        "tvec": (-rotation @ [float(pose[axis]) / 1000 for axis in "xyz"]).tolist(),
    }
