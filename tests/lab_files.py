"""Writers of a lab's files, at 30 Hz."""

import warnings

import c3d
import numpy as np


def write_trc(path, labels, points_mm, unit="mm"):
    lines = [
        "PathFileType\t4\t(X/Y/Z)\tx.trc",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits",
        f"30\t30\t{len(points_mm)}\t{len(labels)}\t{unit}",
    ]
    lines += ["Frame#\tTime\t" + "\t\t\t".join(labels), "\t\tX1\tY1\tZ1", ""]
    for index, frame in enumerate(points_mm):
        lines.append(
            "\t".join([str(index + 1), str(index / 30), *("" if np.isnan(x) else str(x) for x in frame.ravel())])
        )
    path.write_bytes("\r\n".join(lines).encode("utf-8-sig"))


def write_c3d(path, labels, points_mm, unit="mm"):
    writer = c3d.Writer(point_rate=30, point_units=unit)
    for frame in points_mm:
        residuals = np.where(np.isnan(frame[:, :1]), -1, 1)
        writer.add_frames(
            [(np.hstack([np.nan_to_num(frame), residuals, 0 * residuals]).astype(np.float32), np.zeros((0, 0)))]
        )
    writer.set_point_labels(labels)
    with path.open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
