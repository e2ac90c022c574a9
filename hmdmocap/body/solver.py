"""A wearer's whole body, from their own devices and what the others see of them."""

import math
from typing import NamedTuple

import numpy as np

from hmdmocap.body.model import LONGEST_STEP_S, SHORTEST_STEP_S, BodyModel, Inputs, Outputs
from hmdmocap.body.posing import FOOT_BONES, HAND_BONES, fit_body, foot_rotation
from hmdmocap.body.proportions import Proportions
from hmdmocap.body.rules import RULES, Expectation, RuleName
from hmdmocap.body.sightings import CARRIED, merged_feet
from hmdmocap.body.steps import Steps
from hmdmocap.core import skeleton as sk
from hmdmocap.core.evidence import NO_EVIDENCE_M, Evidence, Views
from hmdmocap.core.records import Body, WearerPose
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Array

_PINNED_M = 1e-4
_NEW_FLOOR_M = 0.04
_GAP_S, _FIRST_STEP_S = 0.5, 1 / 30
_CLEARLY_SEEN_M = 0.15
_HANDS, _FEET = slice(sk.L_HAND, sk.R_HAND + 1), slice(sk.L_FOOT, sk.R_FOOT + 1)
_R_HEADSET_HEAD = np.diag([-1.0, 1, -1])
# A hand holds a controller with its thumb up and its fingers pointing ahead.
_R_CONTROLLER_HANDS = np.array([[[0.0, -1, 0], [0, 0, 1], [-1, 0, 0]], [[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]])
_NO_VIEW = Evidence(np.zeros((len(sk.JOINTS), 3)), np.full(len(sk.JOINTS), NO_EVIDENCE_M), np.zeros(len(sk.JOINTS)))


class _Step(NamedTuple):
    """The model's latest word."""

    time_s: float
    pose: Outputs
    joints_world: Array
    velocities: Array
    is_seen: Array


class BodySolver:
    """The model steps about 30 times a second. In between, joints go on as they were going, and follow the devices."""

    def __init__(self, name: str, rule: RuleName) -> None:
        self._name, self._rule = name, RULES[rule]()
        self._proportions, self._model, self._steps = Proportions(), BodyModel(), Steps()
        self._sized_floor_m = 0.0
        self._last: _Step | None = None

    def solve(self, wearer: WearerPose, views: Views | None, floor_m: float) -> Body:
        if abs(floor_m - self._sized_floor_m) > _NEW_FLOOR_M:  # the height of their head was taken from a wrong one
            self._sized_floor_m = floor_m
            self._proportions.forget_height()
        if self._last and not 0 <= wearer.time_s - self._last.time_s < _GAP_S:
            self._last, self._steps = None, Steps()
            self._model.forget()
            self._proportions.doubt()
        tracked, R_world_head = Evidence.of_devices(wearer), wearer.T_world_headset[:3, :3] @ _R_HEADSET_HEAD
        R_world_controllers = [np.eye(3) if T is None else T[:3, :3] for T in wearer.T_world_controllers]
        R_world_hands = R_world_controllers @ _R_CONTROLLER_HANDS
        if self._last is None or wearer.time_s - self._last.time_s >= SHORTEST_STEP_S:
            self._last = self._step(wearer.time_s, tracked, R_world_head, R_world_hands, views, floor_m)

        last, exact = self._last, tracked.states == JointState.SEEN
        joints = last.joints_world + last.velocities * (wearer.time_s - last.time_s)
        joints += CARRIED * (tracked.joints_world[sk.HEAD] - joints[sk.HEAD])
        joints[exact] = tracked.joints_world[exact]
        # A foot that is coming down stops at the floor.
        lowest_m = np.minimum(last.joints_world[_FEET, 1], floor_m + self._proportions.ankle_m)
        joints[_FEET, 1] = np.maximum(joints[_FEET, 1], lowest_m)
        error_m = np.where(exact, tracked.error_m, last.pose.error_m)
        give_m = np.where(exact, _PINNED_M, error_m)
        give_m[_FEET] *= _looseness(last.pose)
        joints, rotations = fit_body(joints, give_m, self._proportions.lengths_m, R_world_head)
        for side, (foot, hand) in enumerate(zip(FOOT_BONES, HAND_BONES, strict=True)):
            rotations[foot] = foot_rotation(last.pose.feet_forward[side], rotations[foot])
            if exact[sk.L_HAND + side]:
                rotations[hand] = R_world_hands[side]
        states = np.where(exact | last.is_seen, JointState.SEEN, JointState.INFERRED)
        return Body(self._name, wearer.time_s, joints, error_m, states, rotations)

    def _step(
        self,
        time_s: float,
        tracked: Evidence,
        R_world_head: Array,
        R_world_hands: Array,
        views: Views | None,
        floor_m: float,
    ) -> _Step:
        last, proportions, head = self._last, self._proportions, tracked.joints_world[sk.HEAD]
        elapsed_s, before = (time_s - last.time_s, last.joints_world) if last else (_FIRST_STEP_S, None)
        seen, feet_forward, toward_cameras, age_s = _NO_VIEW, np.zeros((2, 3)), np.zeros(3), 0.0
        if views:
            proportions.size_up(views.joints_world, views.error_m, elapsed_s)
            expected = Expectation(tracked, R_world_head[:, 0], proportions.bones_m, before, elapsed_s)
            seen, feet_forward = self._rule.fuse(views, expected), merged_feet(views.feet_forward_world)
            rays, age_s = views.cameras_world - head, float(views.ages_s.mean())
            toward_cameras = (rays / np.sqrt((rays * rays).sum(axis=1, keepdims=True) + 1e-9)).mean(axis=0)
        exact, is_seen = tracked.states == JointState.SEEN, seen.states == JointState.SEEN
        best = np.where(exact[:, None], tracked.joints_world, seen.joints_world)
        proportions.learn(best, np.where(exact, tracked.error_m, seen.error_m), head[1] - floor_m, elapsed_s)

        count = math.ceil(elapsed_s / LONGEST_STEP_S)
        given = Inputs[Array | float](
            elapsed_s=elapsed_s / count,
            lengths_m=proportions.lengths_m,
            head_height_m=head[1] - floor_m,
            head_step=np.zeros(3) if before is None else (head - before[sk.HEAD]) / count,
            R_world_head=R_world_head,
            held=exact[_HANDS],
            hands=tracked.joints_world[_HANDS] - head,
            R_world_hands=R_world_hands,
            joints=seen.joints_world - head,
            error_m=seen.error_m,
            seen=is_seen,
            feet_forward=feet_forward,
            toward_cameras=toward_cameras,
            age_s=age_s,
        )
        for _ in range(count):
            pose = self._model.step(given)
        joints, is_clear = pose.joints + head, is_seen & (seen.error_m < _CLEARLY_SEEN_M)
        joints[_FEET] = self._steps.follow(joints[_FEET], is_clear[_FEET], floor_m + proportions.ankle_m, elapsed_s)
        velocities = np.zeros_like(joints) if before is None else (joints - before) / elapsed_s
        velocities[_FEET] *= _looseness(pose)[:, None]
        return _Step(time_s, pose, joints, velocities, is_clear)


def _looseness(pose: Outputs) -> Array:
    """Of each foot: next to nothing if it is more likely planted than not."""
    return np.maximum(1 - 2 * pose.contact, 1e-4)
