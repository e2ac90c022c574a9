"""What the tracker does besides running its networks: their pictures, movement, where to look, and shaking."""

import numpy as np
import pytest

from hmdmocap._native import Movement
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import X, Y, Z, level_rotation, rigid, rotation_about
from hmdmocap.tracking import inputs
from hmdmocap.tracking.detection_schedule import SearchPlan
from hmdmocap.tracking.jitter import ShakeMeter
from hmdmocap.tracking.motion import MovementDetector
from tools.simulator.sensor import XTION, Faults, Sensor, render
from tools.simulator.shapes import box
from tools.simulator.stereo import Stereo

SENSOR = Sensor(np.random.default_rng(0))
PILLAR = np.array([0, 1.0, 2])


def shot(time_s, pillar_world=PILLAR, yaw_rad=0.0, faults=None):
    view = View(XTION, rigid(level_rotation(rotation_about(Y, yaw_rad) @ Z, Y), Y + 0.2 * yaw_rad * X))
    exact_m, _ = render(view, [box((8, 3, 8), (0, 1.5, 0)), box((0.4, 1.6, 0.3), pillar_world)], [0, 1])
    return DepthFrame(time_s, SENSOR.measure(exact_m, XTION.fx, faults or Faults()), view)


def test_a_fine_picture_loses_its_smeared_edges_and_keeps_its_geometry():
    fine = Intrinsics(900, 900, 449.5, 299.5, 900, 600)
    depth_m = np.tile(np.interp(np.arange(900), (600, 620), (3, 4)).astype(np.float32), (600, 1))
    coarse = inputs.coarsened(DepthFrame(0, depth_m, View(fine, np.eye(4))))
    points = coarse.view.intrinsics.points(coarse.depth_m)
    assert coarse.depth_m.shape == (200, 300) and depth_m.all() and (abs(points[:, 2] - 3.5) > 0.39).all()
    assert points[points[:, 2] == 3, 0].max() == pytest.approx(0.5, abs=0.015)


def test_a_coarse_picture_is_left_alone():
    assert inputs.coarsened(frame := shot(0)) is frame


@pytest.mark.parametrize("faults", [Faults(), Stereo()])
def test_a_turning_camera_sees_movement_only_where_something_moves(faults):
    for speed_m_s in (0, 1):
        detector = MovementDetector()
        for time_s in np.arange(10) / 30:
            pillar_world = PILLAR + speed_m_s * time_s * X
            movement = detector.detect(shot(time_s, pillar_world, time_s, faults))
        assert (movement.near(pillar_world[None], 0.9).area_m2 > 0.05) == bool(speed_m_s)
        assert movement.apart_from(pillar_world + np.outer(np.arange(-0.8, 0.9, 0.1), Y), 0.3).area_m2 < 0.015


def test_a_place_is_left_alone_for_longer_each_time_until_something_moves_there():
    plan, frame, tried = SearchPlan(), shot(0), []
    for index in range(60):
        frame = DepthFrame(index / 30, frame.depth_m, frame.view)
        plan.begin(frame, Movement())
        if not plan.avoided_world(frame.time_s):
            plan.found_nobody(frame, PILLAR)
            tried.append(index)
    assert tried[1] == 1 and (np.diff(tried, 2) >= -1).all() and np.diff(tried)[-1] >= 15

    detector = MovementDetector()
    detector.detect(shot(0, PILLAR + X))
    astir = detector.detect(shot(0.2))
    assert plan.avoided_world(frame.time_s) and not plan.is_due(frame, Movement(), True, [])
    assert plan.is_due(frame, astir, True, [])
    plan.begin(frame, astir)
    assert not plan.avoided_world(frame.time_s)


@pytest.mark.parametrize(("noise_m", "low", "high"), [(0.002, 1, 1), (0.008, 1.7, 2.9), (0.05, 4, 4)])
def test_noise_is_shaking_and_a_waving_arm_is_not(noise_m, low, high):
    rng, meter = np.random.default_rng(0), ShakeMeter(np.zeros((15, 3)))
    for time_s in np.arange(40) / 30:
        joints = rng.normal(0, noise_m, (15, 3)) + time_s * X
        joints[6:8] += 0.4 * np.sin(15 * time_s)
        shake = meter.update(joints, np.full(15, 0.03), 1 / 30)
    assert low <= shake <= high


def test_someone_who_should_be_there_is_looked_for_at_once_but_not_over_and_over():
    plan, frame = SearchPlan(), shot(0)
    plan.begin(frame, Movement())
    due = []
    for _ in range(4):
        due.append(plan.is_due(frame, Movement(), True, [PILLAR]))
        plan.found_nobody(frame, PILLAR)
    assert due == [True, True, False, False] and plan.is_due(frame, Movement(), True, [PILLAR, PILLAR + X])


def test_a_turn_brings_a_search_and_a_sway_back_does_not():
    plan, due = SearchPlan(), []
    for index, yaw_rad in enumerate((0, 0.05, 0.15, 0, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3)):
        frame = shot(0.1 * index, yaw_rad=yaw_rad)
        if plan.is_due(frame, Movement(), True, []):
            plan.begin(frame, Movement())
            due.append(index)
    assert due == [0, 2, 4, 9]
