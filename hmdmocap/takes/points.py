"""Everyone's joints as the points of a gait lab's file, labelled `NAME:JOINT`, in millimetres."""

import warnings
from pathlib import Path

import c3d
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.takes.frames import Frames
from hmdmocap.takes.names import plain_names

_MAX_C3D_POINTS = 255
_TRC_KEYS = "DataRate CameraRate NumFrames NumMarkers Units OrigDataRate OrigDataStartFrame OrigNumFrames"


def write_trc(path: Path, frames: Frames) -> None:
    labels, rate = _labels(frames), f"{frames.rate_hz:.10g}"
    header = [
        ["PathFileType", "4", "(X/Y/Z)", plain_names([path.stem], is_ascii=True)[0] + ".trc"],
        _TRC_KEYS.split(),
        [rate, rate, str(frames.count), str(len(labels)), "mm", rate, "1", str(frames.count)],
        ["Frame#", "Time", *(cell for label in labels for cell in (label, "", ""))],
        ["", "", *(f"{axis}{number}" for number in range(1, len(labels) + 1) for axis in "XYZ")],
        [],
    ]
    row_format = "%d\t%.6f" + 3 * len(labels) * "\t%.1f" + "\n"
    rows = (row for block in frames.joints_world() for row in (1000 * block).reshape(len(block), -1).tolist())
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines("\t".join(cells) + "\n" for cells in header)
        for index, row in enumerate(rows):
            file.write((row_format % (index + 1, index / frames.rate_hz, *row)).replace("nan", ""))


def write_c3d(path: Path, frames: Frames) -> None:
    labels = _labels(frames)
    if len(labels) > _MAX_C3D_POINTS:
        most = _MAX_C3D_POINTS // len(JOINTS)
        raise HmdmocapError(
            f"{frames.path} has {len(frames.names)} people, and a C3D file holds {most}. Choose some with --person."
        )
    with warnings.catch_warnings(action="ignore"):  # of analog data, which there is none of
        writer = c3d.Writer(point_rate=frames.rate_hz, point_scale=-1.0, point_units="mm")
        writer.set_point_labels(labels)
        writer.set_screen_axis("+X", "+Y")
        for block in frames.joints_world():
            points = np.zeros((len(block), len(labels), 5), np.float32)
            points[..., :3] = np.nan_to_num(1000 * block.reshape(len(block), -1, 3))
            points[..., 3] = -1.0 * np.isnan(block[..., 0]).reshape(len(block), -1)  # 0 says that it is modelled
            for frame in points:
                writer.add_frames([(frame, np.empty((0, 0)))])
        with path.open("wb") as file:
            writer.write(file)


def _labels(frames: Frames) -> list[str]:
    return [f"{name}:{joint}" for name in plain_names(frames.names, is_ascii=True) for joint in JOINTS]
