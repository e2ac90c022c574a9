import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from hmdmocap.core.transforms import quaternion_to_matrix, rigid, unit

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_data"
SAMPLE = SAMPLES / "b"


def vectors(size, limit):
    return st.lists(st.floats(-limit, limit), min_size=size, max_size=size).map(np.array)


def directions(size=3):
    return vectors(size, 1).filter(lambda vector: np.linalg.norm(vector) > 0.1).map(unit)


rotations = directions(4).map(quaternion_to_matrix)
poses = st.builds(rigid, rotations, vectors(3, 5))


def unavailable(reason):
    """Skips for a user. CI must have everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def read_jsonl(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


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
