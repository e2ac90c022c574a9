"""Three ways to make one piece of evidence from several observers' views."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from hmdmocap.body.plausibility import bone_misfit_m, chain_agreement, range_agreement
from hmdmocap.core import skeleton as sk
from hmdmocap.core.evidence import NO_EVIDENCE_M, Evidence, Views
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Array

RuleName = Literal["agreement", "best-view", "confidence"]

_STATE_WEIGHTS = np.array([0.0, 0.3, 0.7])
_EVERY_JOINT = np.arange(len(sk.JOINTS))


@dataclass(frozen=True, eq=False)
class Expectation:
    """What is known of the person before anyone looks."""

    tracked: Evidence  # by their own headset and controllers
    left_world: Array  # of their head
    bones_m: Array
    last_joints_world: Array | None
    elapsed_s: float


class Rule(Protocol):
    def fuse(self, views: Views, expected: Expectation) -> Evidence: ...


def best_view(views: Views) -> int:
    """The observer with the most seen joints, and of those the most frontal."""
    joints = views.joints_world
    left, toward = joints[:, sk.L_SHOULDER] - joints[:, sk.R_SHOULDER], views.cameras_world - joints[:, sk.TORSO]
    frontal = np.sin(np.arctan2(toward[:, 2], toward[:, 0]) - np.arctan2(left[:, 2], left[:, 0]))
    return int(np.argmax((views.states == JointState.SEEN).sum(axis=1) + 0.4 * frontal))


class BestView:
    def fuse(self, views: Views, expected: Expectation) -> Evidence:
        best = best_view(views)
        return Evidence(views.joints_world[best], views.error_m[best], views.states[best])


class Confidence:
    """A mean weighted by each joint's state."""

    def fuse(self, views: Views, expected: Expectation) -> Evidence:
        weights = _STATE_WEIGHTS[views.states]
        total = weights.sum(axis=0)
        shares = weights / np.maximum(total, 1e-9)
        error_m = np.where(total > 0, (shares * views.error_m).sum(axis=0), NO_EVIDENCE_M)
        return Evidence((shares[..., None] * views.joints_world).sum(axis=0), error_m, views.states.max(axis=0))


class Agreement:
    """Weighs each joint by its certainty, and by its agreement with the bone lengths and the range of motion.

    An observer's own word on its certainty is not enough, so each has a record: how far its views have lately been
    from the headset, the bone lengths and the other observers. That is added to its errors.
    """

    _NEWCOMER_M = 0.03
    _RISE_S, _FALL_S = 0.05, 0.7

    def __init__(self) -> None:
        self._records_m: dict[str, float] = {}

    def fuse(self, views: Views, expected: Expectation) -> Evidence:
        joints, claimed_m = views.joints_world, views.error_m
        misfit_m = bone_misfit_m(joints, expected.bones_m)
        agreement = chain_agreement(misfit_m) * range_agreement(joints, expected.left_world)
        records_m = np.array([self._records_m.get(name, self._NEWCOMER_M) for name in views.observers])
        # Wherever it can be checked, an honest view is no further off than about twice the error that it claims.
        off_m = _distance(joints, expected.tracked.joints_world) - 2 * (claimed_m + expected.tracked.error_m)
        caught_m = np.maximum(off_m[:, sk.HEAD], 2 * (misfit_m - claimed_m.mean(axis=1)[:, None]).clip(0).mean(axis=1))
        error_m = np.sqrt((claimed_m**2 + np.maximum(records_m, caught_m)[:, None] ** 2) / agreement)

        kept = np.ones_like(error_m)
        if len(joints) > 1:
            last = expected.last_joints_world
            leaders = (error_m if last is None else error_m * (1 + _distance(joints, last) / 0.2)).argmin(axis=0)
            leading_m, apart_m = error_m[leaders, _EVERY_JOINT], _distance(joints, joints[leaders, _EVERY_JOINT])
            kept = (apart_m < 0.06 + 2 * leading_m) & (error_m < 2.5 * leading_m)
            kept[leaders, _EVERY_JOINT] = True
            caught_m = np.maximum(caught_m, 2 * (apart_m - 1.5 * (claimed_m + leading_m)).clip(0).mean(axis=1))
        self._remember(views.observers, records_m, caught_m, expected.elapsed_s)

        shares, states = trust(error_m, kept), (views.states * (kept > 0)).max(axis=0)
        return Evidence((shares[..., None] * joints).sum(axis=0), merged_error_m(error_m, shares), states)

    def _remember(self, observers: list[str], records_m: Array, caught_m: Array, elapsed_s: float) -> None:
        rise, fall = (1 - math.exp(-elapsed_s / span_s) for span_s in (self._RISE_S, self._FALL_S))
        records_m = records_m + np.where(caught_m > records_m, rise, fall) * (caught_m - records_m)
        self._records_m = dict(zip(observers, records_m.tolist(), strict=True))


def trust(error_m: Array, kept: Array) -> Array:
    """Each observer's share in each joint."""
    weights = kept / error_m**3
    return weights / weights.sum(axis=0)


def merged_error_m(error_m: Array, shares: Array) -> Array:
    # Observers share the tracker's mistakes, so a second view helps less than an independent one would.
    return np.minimum((shares * error_m).sum(axis=0) * (shares**2).sum(axis=0) ** 0.25, NO_EVIDENCE_M)


def _distance(a: Array, b: Array) -> Array:
    apart = a - b
    return np.sqrt((apart * apart).sum(axis=-1))


RULES: dict[RuleName, type[Rule]] = {"agreement": Agreement, "best-view": BestView, "confidence": Confidence}
