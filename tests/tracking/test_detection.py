"""What the tracker does besides running its networks: their inputs, motion detection, its schedule, and jitter."""

import numpy as np
import pytest

from hmdmocap._native import MovingSurface
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import X, Y, Z, level_rotation, rigid, rotation_about
from hmdmocap.tracking import inputs
from hmdmocap.tracking.detection_schedule import DetectionSchedule
from hmdmocap.tracking.frames import Frames
from hmdmocap.tracking.jitter import JitterEstimator
from hmdmocap.tracking.motion import MotionDetector
from tools.simulator.sensor import XTION, Faults, Sensor, render
from tools.simulator.shapes import box
from tools.simulator.stereo import Stereo

SENSOR = Sensor(np.random.default_rng(0))
PILLAR = np.array([0, 1.0, 2])


def render_frame(time_s, pillar_world=PILLAR, yaw_rad=0.0, faults=None):
    view = View(XTION, rigid(level_rotation(rotation_about(Y, yaw_rad) @ Z, Y), Y + 0.2 * yaw_rad * X))
    exact_m, _ = render(view, [box((8, 3, 8), (0, 1.5, 0)), box((0.4, 1.6, 0.3), pillar_world)], [0, 1])
    return DepthFrame(time_s, SENSOR.measure(exact_m, XTION.fx, faults or Faults()), view)


def test_a_fine_image_loses_its_smeared_edges_and_keeps_its_geometry():
    fine = Intrinsics(900, 900, 449.5, 299.5, 900, 600)
    depth_m = np.tile(np.interp(np.arange(900), (600, 620), (3, 4)).astype(np.float32), (600, 1))
    coarse = inputs.downsampled(DepthFrame(0, depth_m, View(fine, np.eye(4))))
    points = coarse.view.intrinsics.points(coarse.depth_m)
    assert coarse.depth_m.shape == (200, 300) and depth_m.all() and (abs(points[:, 2] - 3.5) > 0.39).all()
    assert points[points[:, 2] == 3, 0].max() == pytest.approx(0.5, abs=0.015)


def test_a_coarse_image_is_left_alone():
    assert inputs.downsampled(frame := render_frame(0)) is frame


@pytest.mark.parametrize("faults", [Faults(), Stereo()])
def test_a_turning_camera_detects_motion_only_where_something_moves(faults):
    for speed_m_s in (0, 1):
        detector = MotionDetector()
        for time_s in np.arange(10) / 30:
            pillar_world = PILLAR + speed_m_s * time_s * X
            motion = detector.detect(render_frame(time_s, pillar_world, time_s, faults))
        assert (motion.near(pillar_world[None], 0.9).area_m2 > 0.05) == bool(speed_m_s)
        assert motion.far_from(pillar_world + np.outer(np.arange(-0.8, 0.9, 0.1), Y), 0.3).area_m2 < 0.015


def frames_of(frame):
    return Frames(frame, lambda levelled: levelled)


def test_a_false_positive_backs_off_for_longer_each_time_until_something_moves_there():
    schedule, frame, tried = DetectionSchedule(), render_frame(0), []
    for index in range(60):
        frames = frames_of(DepthFrame(index / 30, frame.depth_m, frame.view))
        schedule.begin(frames, MovingSurface())
        if not schedule.suppressed_world(frames.time_s):
            schedule.reject(frames, PILLAR)
            tried.append(index)
    assert tried[1] == 1 and (np.diff(tried, 2) >= -1).all() and np.diff(tried)[-1] >= 15

    detector = MotionDetector()
    detector.detect(render_frame(0, PILLAR + X))
    moving = detector.detect(render_frame(0.2))
    assert schedule.suppressed_world(frames.time_s) and not schedule.is_due(frames, MovingSurface(), True, True)
    assert schedule.is_due(frames, moving, True, False)
    schedule.begin(frames, moving)
    assert not schedule.suppressed_world(frames.time_s)


@pytest.mark.parametrize(("noise_m", "low", "high"), [(0.002, 1, 1), (0.008, 1.7, 2.9), (0.05, 4, 4)])
def test_noise_is_jitter_and_a_waving_arm_is_not(noise_m, low, high):
    rng, estimator = np.random.default_rng(0), JitterEstimator(np.zeros((15, 3)))
    for time_s in np.arange(40) / 30:
        joints = rng.normal(0, noise_m, (15, 3)) + time_s * X
        joints[6:8] += 0.4 * np.sin(15 * time_s)
        jitter = estimator.update(joints, np.full(15, 0.03), 1 / 30)
    assert low <= jitter <= high


@pytest.mark.parametrize(("expects_guests", "expected"), [(True, [0, 2, 3, 4, 9]), (False, [0, 4, 9])])
def test_a_turn_runs_the_detector_and_sooner_where_guests_are_about(expects_guests, expected):
    schedule, due = DetectionSchedule(), []
    for index, yaw_rad in enumerate((0, 0.03, 0.15, 0, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4)):
        frames = frames_of(render_frame(0.1 * index, yaw_rad=yaw_rad))
        if schedule.is_due(frames, MovingSurface(), True, expects_guests):
            schedule.begin(frames, MovingSurface())
            due.append(index)
    assert due == expected
