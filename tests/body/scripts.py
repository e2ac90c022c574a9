"""People who follow scripts, which training never saw, and what the solver makes of them."""

import math
from dataclasses import dataclass

import numpy as np

from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.body.solver import BodySolver
from hmdmocap.core import skeleton as sk
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.records import Person, Report, WearerPose
from hmdmocap.core.transforms import Y, rigid, rotation_about
from tools.simulator import rig
from tools.simulator.acting import Key, scripted
from tools.simulator.mannequin import mannequin

ADULT = mannequin()
CAMERA = np.array([0.5, 1.6, 2.5])


@dataclass
class Solved:
    times_s: np.ndarray
    true: np.ndarray
    joints: np.ndarray
    rotations: np.ndarray
    reported_m: np.ndarray
    bodies: np.ndarray

    def during(self, from_s, to_s=math.inf):
        chosen = (self.times_s >= from_s) & (self.times_s < to_s)
        return Solved(*(each[chosen] for each in vars(self).values()))

    @property
    def error_m(self):
        return np.linalg.norm(self.joints - self.true, axis=2)


def view_of(person, time_s=0.0, observer="b", camera=CAMERA):
    return ReportedPerson(person, Report(observer, time_s, camera_world=np.array(camera, float)), np.eye(4))


def held_controllers(time_s, pose, joints):
    return [
        Measurement(sk.L_HAND + side, Source.CONTROLLER, time_s, joints[sk.L_HAND + side], pose[arm + 2])
        for side, arm in enumerate(rig.ARMS)
    ]


def solve(animation, seconds, seen=lambda time_s: True, rate_hz=30, measure=None, body=ADULT, feet_forward=0):
    """A camera sees them 30 times a second, with 1 cm of noise, while they look about.

    `measure` gives the measurements of their devices other than the headset, from the time, the pose and the joints.
    """
    rng, solver, frames, measured = np.random.default_rng(0), BodySolver("agreement"), [], (-1, None)
    for frame in range(round(seconds * rate_hz)):
        time_s = frame / rate_hz
        pose, hips = animation(time_s)
        pose[rig.HEAD] = pose[rig.HEAD] @ rotation_about(Y, 0.3 * math.sin(1.3 * time_s))
        true = body.joints(pose) + hips
        if frame * 30 // rate_hz != measured[0]:
            measured = frame * 30 // rate_hz, true + rng.normal(0, 0.01, (15, 3))
        feet = np.zeros((2, 3)) + feet_forward
        person = Person(1, measured[1], np.full(15, 0.025), np.full(15, sk.JointState.SEEN), None, feet)
        views = [view_of(person, measured[0] / 30)] if seen(time_s) else []
        own = tuple(measure(time_s, pose, true)) if measure else ()
        wearer = WearerPose(time_s, rigid(translation=hips) @ body.headset(pose), measurements=own)
        solved = solver.solve("a", time_s, wearer.all_measurements(), views, 0.0)
        frames.append((time_s, true, solved.joints_world, solved.rotations_world, solved.error_m, solved))
    return Solved(*map(np.array, zip(*frames, strict=True)))


def exercise(body=ADULT):
    """Reaches, squats and steps aside."""
    changes = {
        1: {},
        1.6: {"left_hand": (0.2, 0.3, 0.8), "right_hand": (-0.7, 0.2, 0.4), "twist_deg": 20},
        2.6: {"hips": (0, 0.65, -0.15), "lean_deg": 30, "twist_deg": 0, "right_hand": (-0.1, -0.2, 0.8)},
        3.6: {"hips": Key.hips, "lean_deg": 0, "left_hand": Key.left_hand},
        3.9: {"hips": (0.03, 0.97, 0), "left_foot": (0.33, 0.08, 0)},
        4.2: {"hips": (0.18, 0.93, 0), "left_foot": (0.5, 0, 0)},
    }
    return scripted(body, Key(), changes)


def speeds_m_s(solved, joints):
    return np.linalg.norm(np.diff(solved.joints[:, joints], axis=0), axis=-1) / np.diff(solved.times_s)[:, None]
