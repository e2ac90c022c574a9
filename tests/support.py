import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import cv2
import msgspec
import numpy as np
import pytest
from hypothesis import strategies as st

from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import quaternion_to_matrix, rigid, unit
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.results import Line

ROOT = Path(__file__).parent.parent
WEB = ROOT / "web"
SAMPLES = ROOT / "sample_data"
SAMPLE = SAMPLES / "b"
PHRASE = "copper walrus meadow pickle lantern lentil"


class Still:
    """A pose source: the sample's headset as it starts."""

    def __init__(self):
        self._T_world_headset = Recording(SAMPLE).wearer(0).T_world_headset

    def at(self, time_s):
        return WearerPose(time_s, self._T_world_headset)

    def close(self):
        pass


def vectors(size, limit):
    return st.lists(st.floats(-limit, limit), min_size=size, max_size=size).map(np.array)


def directions(size=3):
    return vectors(size, 1).filter(lambda vector: np.linalg.norm(vector) > 0.1).map(unit)


rotations = directions(4).map(quaternion_to_matrix)
poses = st.builds(rigid, rotations, vectors(3, 5))


def unavailable(reason):
    """Skips for a user. CI must have everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need_namespaces():
    if sys.platform != "linux" or os.geteuid() or not shutil.which("ip"):
        unavailable("network namespaces need Linux, root and iproute2")


def write_png(path, picture, options=()):
    """OpenCV's own writer opens paths as ANSI on Windows."""
    path.write_bytes(cv2.imencode(".png", picture, options)[1])


def decode_lines(lines):
    return [msgspec.json.decode(line, type=Line) for line in lines]


def read_jsonl(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def reference_scores(cases, results, folders, *options):
    """What the scorer that comes with the cases says."""
    command = [sys.executable, cases.parent / "score.py", results, *folders, *options]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def eventually(condition, timeout_s=30):
    """Waits for something to become true, and returns it. The limit only ends a test that has failed."""
    end_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.02)
    return result
