"""A camera that hangs."""

import shutil

import numpy as np
import pytest

from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import Y, rigid, rotation_about
from hmdmocap.datasets.recording import Recording
from hmdmocap.devices.depth_watchdog import DepthWatchdog
from hmdmocap.jobs.evaluate import session_lines
from hmdmocap.session.options import SessionOptions
from tests.support import SAMPLE, SAMPLES, decode_lines

RECORDING = Recording(SAMPLE)
PICTURES = [RECORDING.depth_m(index) for index in range(30)]
RNG = np.random.default_rng(0)
HANGS = {
    "one picture": (lambda index: PICTURES[29], "repeats"),
    "a ring of buffers": (lambda index: PICTURES[26 + index % 4], "repeats"),
    "noise": (lambda index: RNG.uniform(0, 8, (240, 320)).astype(np.float32), "noise"),
    "one value": (lambda index: np.full((240, 320), 2.0, np.float32), "same reading"),
    "the largest value": (lambda index: np.full((240, 320), 65.535, np.float32), "same reading"),
}


def watch(pictures, turn_rad_s=0.5, is_lenient=False):
    """Which frames pass, and the problems at the end."""
    now_s = [0.0]
    problems, passed = Problems(lambda: now_s[0]), []
    watchdog = DepthWatchdog(problems, is_lenient)
    for index, depth_m in enumerate(pictures):
        now_s[0] = index / 30
        view = View(RECORDING.intrinsics, rigid(rotation_about(Y, turn_rad_s * now_s[0])))
        passed.append(watchdog.passes(DepthFrame(now_s[0], depth_m, view)))
    return np.array(passed), problems.current()


@pytest.mark.parametrize("is_lenient", [False, True])
@pytest.mark.parametrize(("picture", "cause"), HANGS.values(), ids=HANGS)
def test_a_hang_is_dropped_and_named_until_it_ends(picture, cause, is_lenient):
    hung = [*PICTURES, *map(picture, range(120))]
    passed, (problem,) = watch(hung, is_lenient=is_lenient)
    assert passed[:30].all() and not passed[32:].any() and problem.kind == "camera hung" and cause in problem.message
    passed, problems = watch([*hung, *PICTURES[:20], *PICTURES[:20]], is_lenient=is_lenient)
    assert passed[150:].all() and not problems


def test_a_camera_that_does_not_move_is_found_to_hang_too():
    passed, problems = watch([*PICTURES, *[PICTURES[-1]] * 120], turn_rad_s=0)
    assert passed[:60].all() and not passed[100:].any() and len(problems) == 1


def test_a_camera_that_was_never_well_is_named():
    for picture in (PICTURES[0], np.zeros((240, 320), np.float32)):
        assert len(watch([picture] * 120)[1]) == 1


def test_what_is_no_hang_passes_without_a_word(cases):
    still, placeholder = watch([PICTURES[0]] * 120, turn_rad_s=0), watch([PICTURES[0]] * 120, is_lenient=True)
    slow_camera = watch([each for each in PICTURES for _ in range(2)])
    assert all(passed.all() and not problems for passed, problems in (still, placeholder, slow_camera))
    for name in ("quest-desk", "stereo/d435", "empty/office", "real/a1_s1_t1"):
        passed, problems = watch([frame.depth_m for frame in Recording(cases / name)], turn_rad_s=0)
        assert passed.all() and not problems, name


@pytest.mark.slow
def test_a_frozen_picture_gives_no_ghost_in_a_session(tmp_path, caplog):
    shutil.copytree(SAMPLES, tmp_path / "takes")
    for index in range(41, 120):
        shutil.copyfile(tmp_path / "takes/a/depth/000040.png", tmp_path / f"takes/a/depth/{index:06}.png")
    lines = session_lines(tmp_path / "takes", SessionOptions(shared_origin=True))
    assert all({body.id for body in line.bodies} == {"a", "b"} for line in decode_lines(lines["b"])[10:])
    assert [record.message[:38] for record in caplog.records] == ["a: Your camera repeats one picture, so"]
