"""`make benchmark` times these. The ordinary test run calls each once."""

from dataclasses import replace
from itertools import count

import cv2
import numpy as np
import pytest

from hmdmocap import Stabilization, _native
from hmdmocap._native import HeadingFilter
from hmdmocap.core.transforms import invert, rigid
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.peer.pipeline import Pipeline
from hmdmocap.stabilize.cpu import CpuRenderer
from hmdmocap.tracking.detector import Detector
from hmdmocap.tracking.frames import Frames
from hmdmocap.tracking.joints import JointEstimator
from hmdmocap.tracking.learned import WEIGHTS
from hmdmocap.tracking.prior import NO_PRIOR
from tests.support import SAMPLE

RECORDING = Recording(SAMPLE)
FRAME = RECORDING.frame(30)
SENSOR = FRAME.view.intrinsics


def new_pipeline():
    return Pipeline(SENSOR, RECORDING.up, Stabilization(backend="cpu"))


LEVEL, SEEN = new_pipeline().level(FRAME), new_pipeline().track(FRAME)
TARGET, T_LEVEL_SENSOR = LEVEL.view.intrinsics, invert(LEVEL.view.T_world_camera) @ FRAME.view.T_world_camera


def test_read_frame(benchmark):
    assert benchmark(RECORDING.frame, 30).depth_m.any()


@pytest.mark.parametrize(
    ("shift_m", "max_edge_m"), [(0, 0.1), (0.05, 0.1), (0, None)], ids=["mesh", "mesh-fixed-reference", "points"]
)
def test_native(benchmark, shift_m, max_edge_m):
    T = rigid(translation=shift_m) @ T_LEVEL_SENSOR
    assert benchmark(CpuRenderer().draw, FRAME.depth_m, SENSOR, T, TARGET, max_edge_m).any()


def test_native_mesh_without_simd(benchmark):
    drawn_m = np.zeros_like(LEVEL.depth_m)
    benchmark(_native.draw_mesh, FRAME.depth_m, SENSOR, T_LEVEL_SENSOR, 0.1, TARGET, drawn_m, False)
    assert drawn_m.any()


def test_shader_mesh(benchmark, gpu):
    assert benchmark(gpu.draw, FRAME.depth_m, SENSOR, T_LEVEL_SENSOR, TARGET, 0.1).any()


def test_peer_opencv_image_warp(benchmark):
    """Less work than ours: it turns the image, but corrects no depth and keeps no edge apart."""
    K_sensor, K_level = (np.array([[k.fx, 0, k.cx], [0, k.fy, k.cy], [0, 0, 1]]) for k in (SENSOR, TARGET))
    homography = K_level @ T_LEVEL_SENSOR[:3, :3] @ np.linalg.inv(K_sensor)
    cv2.setNumThreads(1)
    assert benchmark(cv2.warpPerspective, FRAME.depth_m, homography, TARGET[4:]).any()


def test_detect_people(benchmark):
    assert benchmark(Detector(WEIGHTS).propose, LEVEL, [], 8)


def test_joints_of_one_person(benchmark):
    torso_world = SEEN.people[0].joints_world[8]
    estimate, frames = JointEstimator(WEIGHTS).estimate, Frames(LEVEL, lambda levelled: levelled)
    assert benchmark(estimate, frames, torso_world, NO_PRIOR, HeadingFilter(), 0).detection_logit > 0


def test_write_line(benchmark):
    assert b"head" in benchmark(encode_line, 0.0, SEEN.people)


def test_whole_frame(benchmark):
    """Read, level, find, joints and smoothing, playing the sample back and forth."""
    pipeline, steps, last = new_pipeline(), count(), len(RECORDING) - 1

    def next_frame():
        step = next(steps)
        return pipeline.track(replace(RECORDING.frame(last - abs(step % (2 * last) - last)), time_s=step / 30))

    assert benchmark(next_frame).people
