"""Compares what `room markers` made of a Plug-in Gait take with the joint centres that Vicon stored in it."""

import argparse
import json
from pathlib import Path

import numpy as np

from hmdmocap.formats.results import read_results
from hmdmocap.markers.marker_files import read_markers

_CENTRES = {"hip": "FEP", "knee": "FEO", "foot": "TIO", "shoulder": "HUP", "elbow": "HUO"}


def mean_errors_cm(take_path: Path, truth_path: Path) -> dict[str, float]:
    """Over both sides, and every frame in which Vicon has the joint. One that we lack then counts as a metre off."""
    take, lines = read_markers(take_path), read_results(truth_path)
    paths = {label.rpartition(":")[2]: take.points[:, column] for column, label in enumerate(take.labels)}
    errors_cm = {}
    for joint, label in _CENTRES.items():
        apart_m = [
            np.linalg.norm(ours - centre)
            if (ours := line.bodies and line.bodies[0].joints.get(f"{side}_{joint}"))
            else 1
            for side in ("left", "right")
            for line, centre in zip(lines, paths.get(side[0].upper() + label, ()), strict=False)
            if np.isfinite(centre).all()
        ]
        if apart_m:
            errors_cm[joint] = round(100 * float(np.mean(np.array(apart_m))), 1)
    return errors_cm


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("take", type=Path)
    parser.add_argument("truth", type=Path)
    print(json.dumps(mean_errors_cm(*vars(parser.parse_args()).values())))
