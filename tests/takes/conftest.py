"""Result files of known motion."""

from dataclasses import replace

import numpy as np
import pytest

from hmdmocap import _native
from hmdmocap.core import skeleton as sk
from hmdmocap.core.fingers import GRIPPING, RESTING
from hmdmocap.core.humanoid import Humanoid, Skeleton
from hmdmocap.core.records import solved_body
from hmdmocap.core.transforms import Y, from_rotation_vectors, rigid, rotation_about
from hmdmocap.formats.result_lines import encode_line

FRAMES, LATE = 40, 12


def body(name, time_s, height_m=1.6):
    """Every bone turns, the hands close after a while, and the whole goes round more than once."""
    phases = np.random.default_rng(len(name)).uniform(0, 6, (22, 3))
    rotations = from_rotation_vectors(0.4 * np.sin(3 * time_s + phases))
    rotations[0] = rotation_about(Y, 6 * time_s) @ rotations[0]
    humanoid = Humanoid(height_m * sk.TYPICAL_LENGTHS, np.array([time_s + len(name), 0.9, -2.0]), rotations)
    skeleton = Skeleton(*_native.interpolate_humanoid(humanoid, humanoid, 1.0, rigid()))
    states = np.where(np.arange(15) < sk.L_KNEE, sk.JointState.SEEN, sk.JointState.INFERRED)
    fingers, error_m = GRIPPING if time_s > 0.5 else RESTING, np.linspace(0.01, 0.1, 15)
    return solved_body(name, time_s, skeleton, fingers, error_m, states, np.zeros((15, 3)), (True, time_s > 0.5))


def write_take(path, times_s, people):
    """`people` gives the bodies of a time, and the file's clock starts at 1000."""
    path.write_bytes(b"".join(encode_line(1000 + time_s, people(time_s)) for time_s in times_s))
    return path


def renamed(names):
    return lambda time_s: [replace(body("x" * (k + 1), time_s), id=name) for k, name in enumerate(names)]


@pytest.fixture(scope="package")
def take(tmp_path_factory):
    """A tall person throughout, and a short one who comes late."""

    def people(time_s):
        return [body("ana", time_s, 1.7), *[body("Zoë 2", time_s, 1.3)] * (time_s > (LATE - 0.5) / 30)]

    return write_take(tmp_path_factory.mktemp("take") / "take.jsonl", (np.arange(FRAMES) / 30).tolist(), people)
