"""Frames that come late, and clocks that step. All of it runs in simulated time."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from hmdmocap import DepthImage, Intrinsics, Mount, PushedPoses, WearerPose
from hmdmocap.core.transforms import Y, invert, rigid, rotation_about
from hmdmocap.devices.device_clock import DeviceClock
from hmdmocap.devices.polled_poses import PolledPoses
from hmdmocap.live.devices import Devices

LENS = Intrinsics(30, 30, 15.5, 11.5, 32, 24)
T_NEW_OLD = rigid(rotation_about(Y, 1.0), (0.7, 0, -0.4))


def looking_about(time_s):
    T_world_headset = rigid(rotation_about(Y, 0.8 * math.sin(4 * time_s)), (0.3 * math.sin(2 * time_s), 1.6, 0))
    return WearerPose(time_s, T_world_headset, (T_world_headset @ rigid(translation=(-0.2, -0.4, -0.3)), None))


class Rig:
    """A clock, a camera whose pixels hold the time at which they were taken, and poses that clamp like SteamVR's."""

    def __init__(self, wearer_at=looking_about, late_s=0.0, stamp=lambda taken_s: taken_s, fps=30):
        self.wearer_at, self.late_s, self.stamp, self.fps = wearer_at, late_s, stamp, fps
        self.now_s, self.calls, self.between = 10.0, 0, lambda: None

    def __call__(self):
        return self.now_s

    def read(self, timeout_s):
        for _ in range(60 // self.fps):
            self.now_s += 1 / 60
            self.between()
        taken_s = self.now_s - self.late_s
        return DepthImage(self.stamp(taken_s), np.full((24, 32), taken_s), LENS)

    def at(self, time_s):
        self.calls += 1
        wearer = self.wearer_at(max(time_s, self.now_s - 0.1))
        return wearer and replace(wearer, time_s=time_s)

    def close(self):
        pass

    def devices(self, mount=None):
        return Devices(self, self, mount, "320x240", clock=self)


def frames_of(devices, count):
    return [captured[0] for _ in range(count) if (captured := devices.next_frame(0.1))]


def pose_error(frame):
    true = looking_about(float(frame.depth_m[0, 0])).T_world_headset @ Mount().T_headset_camera
    return abs(frame.view.T_world_camera - true).max()


@pytest.mark.parametrize(("solves", "fps"), [(True, 30), (False, 30), (False, 60), (False, 10)])
@pytest.mark.parametrize(("late_s", "delay_s"), [(0.004, 0), (0.255, 0), (0.255, 0.25), (0.255, 0.13)])
def test_a_late_frame_gets_the_pose_at_which_it_was_taken(late_s, delay_s, solves, fps):
    rig = Rig(late_s=late_s, stamp=lambda taken_s: taken_s + delay_s, fps=fps)
    devices = rig.devices(Mount(delay_s=delay_s))
    if solves:
        rig.between = lambda: devices.poses.at(rig.now_s)
    frames = frames_of(devices, 3 * fps)
    assert len(frames) >= 2.7 * fps and max(map(pose_error, frames)) < 0.002
    assert rig.calls <= (186 if solves else 280) and not devices.problems.current()
    for ago_s in (0.4, 1.0, 1.5):
        got = devices.poses.at(rig.now_s - ago_s)
        assert np.allclose(got.T_world_controllers[0], looking_about(got.time_s).T_world_controllers[0], atol=0.002)


def test_a_slow_pose_source_is_asked_once_a_frame_and_that_is_enough():
    def slowly(time_s):
        rig.now_s += 0.02
        return looking_about(time_s)

    rig = Rig(slowly, late_s=0.25)
    frames = frames_of(rig.devices(), 60)
    assert rig.calls == 60 and len(frames) > 50 and max(map(pose_error, frames)) < 0.01


def remembered(wearer_at):
    """Asked 60 times a second, from 10 s to 11 s."""
    rig = Rig(wearer_at)
    poses = PolledPoses(rig, rig)
    for step in range(61):
        rig.now_s = 10 + step / 60
        poses.at(rig.now_s)
    return poses.at


def pushed(wearer_at):
    poses, offset_s = PushedPoses(), time.perf_counter() - 11
    for wearer in filter(None, map(wearer_at, 10 + np.arange(61) / 60)):
        poses.push(wearer.T_world_headset, *wearer.T_world_controllers, wearer.time_s + offset_s, worn=wearer.worn)
    return lambda time_s: poses.at(time_s + offset_s)


TIMES_S = np.linspace(10.01, 10.9, 400)


@pytest.mark.parametrize("history", [remembered, pushed])
def test_no_pose_lies_between_the_two_sides_of_a_jump(history):
    at = history(lambda t: looking_about(t).moved(T_NEW_OLD) if t > 10.51 else looking_about(t))
    for time_s in TIMES_S:
        sides = looking_about(time_s), looking_about(time_s).moved(T_NEW_OLD)
        assert min(abs(at(time_s).T_world_headset - side.T_world_headset).max() for side in sides) < 0.06


@pytest.mark.parametrize("history", [remembered, pushed])
def test_the_past_keeps_its_losses_and_whether_the_headset_was_worn(history):
    at = history(lambda t: None if 10.3 < t < 10.6 else replace(looking_about(t), worn=t < 10.75))
    assert all(at(time_s) is None for time_s in np.linspace(10.36, 10.54, 30))
    assert at(10.25).worn and at(10.71).worn and not at(10.81).worn and at(9.9) is None


def test_one_lost_pose_is_not_bridged():
    at = remembered(lambda t: None if abs(t - 10.5) < 0.001 else looking_about(t))
    assert at(10.49) is None and at(10.51) is None and at(10.48) and at(10.52)


def test_a_pose_from_the_past_fits_its_raw_frame_through_a_drag_and_a_recentring():
    def wearer_at(time_s):
        T_world_raw = rigid(translation=(time_s - 10, 0, 0)) @ (T_NEW_OLD if time_s > 10.51 else rigid())
        return replace(looking_about(time_s), T_world_raw=rigid()).moved(T_world_raw)

    for wearer in map(remembered(wearer_at), TIMES_S):
        T_raw_headset = invert(wearer.T_world_raw) @ wearer.T_world_headset
        assert np.allclose(T_raw_headset, looking_about(wearer.time_s).T_world_headset, atol=0.002)


def test_pushed_poses_are_not_carried_on_through_a_jump_nor_blocked_by_a_stray_time():
    poses, now_s = PushedPoses(), time.perf_counter()
    poses.push(rigid(), time_s=now_s + 3)
    poses.push(rigid(), time_s=now_s - 0.011)
    poses.push(T_NEW_OLD, time_s=now_s)
    assert np.allclose(poses.at(now_s + 0.02).T_world_headset, T_NEW_OLD)


@pytest.mark.parametrize("fps", [10, 30, 60])
@pytest.mark.parametrize("step_s", [0.02, -0.02, 0.05, -0.05, 0.5, -0.5, 3600, -3600, -105])
def test_a_device_clock_that_steps_is_followed_within_a_second(step_s, fps):
    clock, rng, true_s = DeviceClock(), np.random.default_rng(0), 100 + np.arange(10 * fps) / fps
    got_s = np.array([clock.to_ours(t + step_s * (t > 105), t + rng.exponential(0.004)) for t in true_s])
    assert abs(got_s - true_s)[true_s > 106].max() < 0.003 and np.diff(got_s).min() > 0


@pytest.mark.parametrize(
    "wrong", [lambda t: t + 0.3, lambda t: t - 0.5, lambda t: t + 1.8e9, lambda t: t - 12, lambda t: math.nan, str]
)
def test_a_plugin_on_a_wrong_clock_is_told_and_its_frames_keep_their_poses(wrong):
    rig = Rig(late_s=0.12, stamp=lambda taken_s: wrong(taken_s) if 12 < taken_s < 14 else taken_s)
    devices = rig.devices()
    frames = frames_of(devices, 120)
    (problem,) = devices.problems.current()
    assert problem.kind == "camera clock" and "perf_counter" in problem.message
    frames += frames_of(devices, 180)
    assert len(frames) > 290 and max(map(pose_error, frames)) < 0.002 and not devices.problems.current()


def test_frames_that_repeat_or_go_back_are_left_out_and_told():
    stamps_s = iter([10.03, 10.06, 10.06, 10.01, 10.16])
    devices = Rig(stamp=lambda _: next(stamps_s)).devices()
    assert [frame.time_s for frame in frames_of(devices, 5)] == [10.03, 10.06, 10.16]
    assert "go back" in devices.problems.current()[0].message


def test_a_silent_camera_and_a_lost_headset_are_told_after_a_while_and_until_they_are_back():
    rig = Rig(lambda time_s: None if time_s < 15 else looking_about(time_s))
    devices = rig.devices()
    for until_s, kinds in ((12, set()), (14, {"no camera frames", "headset not tracked"}), (16, {"no camera frames"})):
        while rig.now_s < until_s:
            rig.now_s += 1 / 60
            devices.poses.at(rig.now_s)
        assert {problem.kind for problem in devices.problems.current()} == kinds
    assert devices.next_frame(0.1) and not devices.problems.current()
