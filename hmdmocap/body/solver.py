"""A wearer's whole body, from their own devices and what the others see of them."""

import math
from dataclasses import replace

import numpy as np

from hmdmocap.body.completion import Completion
from hmdmocap.body.feet import Foot
from hmdmocap.body.posing import FOOT_BONES, HAND_BONES, fit_body
from hmdmocap.body.proportions import Proportions
from hmdmocap.body.rules import RULES, Expectation, RuleName
from hmdmocap.body.sightings import CARRIED
from hmdmocap.core import skeleton as sk
from hmdmocap.core.evidence import Evidence, Views
from hmdmocap.core.records import Body, WearerPose
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Array, Y, rigid

_PINNED_M = 1e-4
_NEW_FLOOR_M = 0.04
_R_HEADSET_HEAD = np.diag([-1.0, 1, -1])
# A hand holds a controller with its thumb up and its fingers pointing ahead.
_R_CONTROLLER_HANDS = np.array([[[0.0, -1, 0], [0, 0, 1], [-1, 0, 0]], [[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]])

_GUESS_S = 0.06  # a guessed joint follows its guess this slowly
_BLEND_M_S, _FOLLOW_M_S = 2.0, 9.0  # the top speeds of a joint that is guessed or coming back, and of one that is seen


class BodySolver:
    def __init__(self, name: str, rule: RuleName) -> None:
        self._name, self._rule = name, RULES[rule]()
        self._proportions, self._completion, self._feet = Proportions(), Completion(), (Foot(), Foot())
        self._time_s, self._sized_floor_m = -math.inf, 0.0
        self._joints: Array | None = None
        self._following = np.zeros(len(sk.JOINTS), bool)

    def solve(self, wearer: WearerPose, views: Views | None, floor_m: float) -> Body:
        if abs(floor_m - self._sized_floor_m) > _NEW_FLOOR_M:  # the height of their head was taken from a wrong one
            self._sized_floor_m = floor_m
            self._proportions.forget_height()
        up = floor_m * Y
        if views:
            views = replace(views, joints_world=views.joints_world - up, cameras_world=views.cameras_world - up)
        body = self._solve_over_floor(wearer.moved(rigid(translation=-up)), views)
        return replace(body, joints_world=body.joints_world + up)

    def let_go(self, hand: int) -> None:
        """The hand was not where its controller lately said."""
        self._completion.forget(hand)

    def _solve_over_floor(self, wearer: WearerPose, views: Views | None) -> Body:
        elapsed_s, self._time_s = wearer.time_s - self._time_s, wearer.time_s
        if not 0 <= elapsed_s < 0.5:
            elapsed_s, self._joints = 1 / 30, None
            self._proportions.doubt()
        R_world_head, proportions = wearer.T_world_headset[:3, :3] @ _R_HEADSET_HEAD, self._proportions
        evidence = tracked = Evidence.of_devices(wearer)
        exact = tracked.states == JointState.SEEN
        if views:
            seen = self._rule.fuse(
                views, Expectation(tracked, R_world_head[:, 0], proportions.bones_m, self._joints, elapsed_s)
            )
            evidence = Evidence(
                np.where(exact[:, None], tracked.joints_world, seen.joints_world),
                np.where(exact, tracked.error_m, seen.error_m),
                np.maximum(tracked.states, seen.states),
            )
        head = tracked.joints_world[sk.HEAD]
        proportions.learn(evidence.joints_world, evidence.error_m, head[1], elapsed_s)
        joints, error_m = self._completion.complete(wearer.time_s, head, R_world_head, evidence, proportions.height_m)
        joints[exact], error_m[exact] = tracked.joints_world[exact], tracked.error_m[exact]
        is_seen = (evidence.states == JointState.SEEN) & (evidence.error_m < 0.15)
        joints = self._blend(joints, is_seen | (evidence.error_m < 0.13), exact, elapsed_s)

        give_m = np.where(exact & self._following, _PINNED_M, error_m)
        for joint, foot in enumerate(self._feet, sk.L_FOOT):
            joints[joint] = foot.place(joints[joint], error_m[joint], proportions.ankle_m, elapsed_s)
            if foot.planted or joints[joint, 1] < proportions.ankle_m:
                give_m[joint] = _PINNED_M
        joints, rotations = fit_body(joints, give_m, proportions.lengths_m, R_world_head)
        for side, (foot, T_world_controller) in enumerate(zip(self._feet, wearer.T_world_controllers, strict=True)):
            bone = FOOT_BONES[side]
            rotations[bone] = foot.settle(joints[sk.L_FOOT + side], rotations[bone], proportions.ankle_m, elapsed_s)
            if T_world_controller is not None:
                rotations[HAND_BONES[side]] = T_world_controller[:3, :3] @ _R_CONTROLLER_HANDS[side]
        states = np.where(is_seen, JointState.SEEN, JointState.INFERRED)
        return Body(self._name, wearer.time_s, joints, error_m, states, rotations)

    def _blend(self, wanted: Array, is_seen: Array, exact: Array, elapsed_s: float) -> Array:
        """Lets no joint jump when it leaves the view or comes back, and holds none back that is being followed."""
        if self._joints is None:
            self._joints, self._following = wanted, is_seen
            return wanted.copy()
        carried = self._joints + CARRIED * (wanted[sk.HEAD] - self._joints[sk.HEAD])
        step = (wanted - carried) * np.where(is_seen, 1, 1 - math.exp(-elapsed_s / _GUESS_S))[:, None]
        top_m_s = np.where(self._following & is_seen, np.where(exact, np.inf, _FOLLOW_M_S), _BLEND_M_S * (1 + exact))
        share = np.minimum(top_m_s * max(elapsed_s, 1e-4) / np.sqrt((step * step).sum(axis=1) + 1e-12), 1)
        self._joints, self._following = carried + share[:, None] * step, is_seen & (share == 1)
        return self._joints.copy()
