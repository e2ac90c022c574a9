"""Frames that come late, and clocks that step. All of it runs in simulated time."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from hmdmocap import DepthImage, Intrinsics, Mount, Observation, PushedPoses, Stabilization, WearerPose
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.problems import Problems
from hmdmocap.core.transforms import Y, invert, rigid, rotation_about
from hmdmocap.devices.depth_input import SILENT_CAMERA
from hmdmocap.devices.device_clock import DeviceClock
from hmdmocap.devices.pose_sampler import PoseSampler
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.peer.loop import PeerLoop
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.sources import Sources
from hmdmocap.tracking.validated import ValidatedTracker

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

    def peer(self, mount=None):
        """The frames that reach its tracker gather in `frames`."""
        sources, transport = Sources(self, self, self, mount, silence=SILENT_CAMERA), SimulatedNetwork().connect()
        options = PeerOptions(stabilization=Stabilization(mode="off"))
        self.loop = PeerLoop("a", self, sources, transport, options, tracker=ValidatedTracker(self, self))
        return self

    def track(self, frame, hints):
        self.frames.append(frame)
        return Observation(frame.time_s, ())

    def play(self, count):
        self.frames = []
        for _ in range(count):
            self.loop.capture(0.1)
            self.loop.track(0)
        return self.frames

    def problems(self):
        return self.loop.status().problems


def pose_error(frame, first_sample_s=9.94):
    """A frame from before the first sample gets an extrapolated pose, which is allowed five times the error."""
    share = 0.2 if frame.time_s < first_sample_s else 1
    true = looking_about(float(frame.depth_m[0, 0])).T_world_headset @ Mount().T_headset_camera
    return share * abs(frame.view.T_world_camera - true).max()


@pytest.mark.parametrize("fps", [10, 30, 60])
@pytest.mark.parametrize(("late_s", "delay_s"), [(0.004, 0), (0.255, 0), (0.255, 0.25), (0.255, 0.13)])
def test_a_late_frame_gets_the_pose_at_which_it_was_taken(late_s, delay_s, fps):
    rig = Rig(late_s=late_s, stamp=lambda taken_s: taken_s + delay_s, fps=fps).peer(Mount(delay_s=delay_s))
    rig.between = rig.loop.solve
    frames = rig.play(3 * fps)
    assert len(frames) >= 2.7 * fps and max(map(pose_error, frames)) < 0.002
    assert rig.calls <= 186 and not rig.problems()


@pytest.mark.parametrize("fps", [15, 30, 60])
def test_frames_get_their_poses_while_the_solver_is_held_up(fps):
    rig = Rig(late_s=0.004, fps=fps).peer()
    frames = rig.play(3 * fps)
    assert len(frames) == 3 * fps and max(map(pose_error, frames)) < 0.002 and rig.calls <= 186


def test_a_slow_pose_source_is_asked_once_a_solve_and_that_is_enough():
    def slowly(time_s):
        rig.now_s += 0.02
        return looking_about(time_s)

    rig = Rig(slowly, late_s=0.25, fps=60).peer()
    rig.between = rig.loop.solve
    frames = rig.play(60)
    assert rig.calls == 60 and len(frames) > 50 and max(pose_error(frame, 10.02) for frame in frames) < 0.01


def polled(wearer_at):
    """Asked 60 times a second, from 10 s to 11 s."""
    rig, poses = Rig(wearer_at), WearerBuffer()
    sampler = PoseSampler(rig, Problems(), rig)
    for step in range(61):
        rig.now_s = 10 + step / 60
        for sample in sampler.new_samples():
            poses.add(*sample)
    return poses.at


def pushed(wearer_at):
    poses, offset_s = PushedPoses(), time.perf_counter() - 11
    for wearer in filter(None, map(wearer_at, 10 + np.arange(61) / 60)):
        poses.push(wearer.T_world_headset, *wearer.T_world_controllers, wearer.time_s + offset_s, worn=wearer.worn)
    return lambda time_s: poses.at(time_s + offset_s)


TIMES_S = np.linspace(10.01, 10.9, 400)


@pytest.mark.parametrize("history", [polled, pushed])
def test_no_pose_lies_between_the_two_sides_of_a_jump(history):
    at = history(lambda t: looking_about(t).moved(T_NEW_OLD) if t > 10.51 else looking_about(t))
    for time_s in TIMES_S:
        sides = looking_about(time_s), looking_about(time_s).moved(T_NEW_OLD)
        assert min(abs(at(time_s).T_world_headset - side.T_world_headset).max() for side in sides) < 0.06


@pytest.mark.parametrize("history", [polled, pushed])
def test_the_past_keeps_its_losses_and_whether_the_headset_was_worn(history):
    at = history(lambda t: None if 10.3 < t < 10.6 else replace(looking_about(t), worn=t < 10.75))
    assert all(at(time_s) is None for time_s in np.linspace(10.36, 10.54, 30))
    assert at(10.25).worn and at(10.71).worn and not at(10.81).worn and at(9.85) is None


def test_one_lost_pose_is_not_bridged():
    at = polled(lambda t: None if abs(t - 10.5) < 0.001 else looking_about(t))
    assert at(10.49) is None and at(10.51) is None and at(10.48) and at(10.52)


def test_a_pose_from_the_past_fits_its_raw_frame_through_a_drag_and_a_recentring():
    def wearer_at(time_s):
        T_world_raw = rigid(translation=(time_s - 10, 0, 0)) @ (T_NEW_OLD if time_s > 10.51 else rigid())
        return replace(looking_about(time_s), T_world_raw=rigid()).moved(T_world_raw)

    for wearer in map(polled(wearer_at), TIMES_S):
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
    rig.peer()
    rig.between = rig.loop.solve
    frames = rig.play(120)
    (problem,) = rig.problems()
    assert problem.kind == "camera clock" and "perf_counter" in problem.message
    frames += rig.play(180)
    assert len(frames) > 290 and max(map(pose_error, frames)) < 0.002 and not rig.problems()


def test_frames_that_repeat_or_go_back_are_left_out_and_told():
    stamps_s = iter([10.03, 10.06, 10.06, 10.01, 10.16])
    rig = Rig(stamp=lambda _: next(stamps_s)).peer()
    assert [frame.time_s for frame in rig.play(5)] == [10.03, 10.06, 10.16]
    assert "go back" in rig.problems()[0].message


def test_a_silent_camera_and_a_lost_headset_are_told_after_a_while_and_until_they_are_back():
    rig = Rig(lambda time_s: None if time_s < 15 else looking_about(time_s)).peer()
    for until_s, kinds in ((12, set()), (14, {"no camera frames", "headset not tracked"}), (16, {"no camera frames"})):
        while rig.now_s < until_s:
            rig.now_s += 1 / 60
            rig.loop.solve()
        assert {problem.kind for problem in rig.problems()} == kinds
    assert rig.play(1) and not rig.problems()
