"""One wearer's own devices over a whole recording, without those that were put down or contradicted."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from hmdmocap.body.wearing import in_other_hand
from hmdmocap.calibration.residuals import WearerTrajectory, device_poses
from hmdmocap.core import hands
from hmdmocap.core.measurement import Source
from hmdmocap.core.pose_buffer import MAX_GAP_S, WearerBuffer
from hmdmocap.core.records import WearerPose
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array
from hmdmocap.offline.journal import Journal, Samples, Verdicts
from hmdmocap.offline.spans import Span, merged, spans_of
from hmdmocap.offline.spool import Scratch, Spool

# Live, each of these is noticed about so long after it began.
_PUT_DOWN_S, _SWAPPED_S = 0.8, 2.0
_MARGIN_S = 1.0
_HELD_S = 0.7  # longer than a jump


class _Poses(NamedTuple):
    times_s: Array
    poses: Array


class Height(NamedTuple):
    time_s: float
    height_m: float


class Devices:
    """In the odometry frame, and on the journal's clock."""

    def __init__(self, scratch: Scratch, journal: Journal) -> None:
        self._worn, self._poses = Spool(scratch, Samples), Spool(scratch, _Poses)
        self.worn_spans: list[Span] = []
        self.head_heights: list[Height] = []  # of every few seconds, the highest that they keep up
        for times_s, wearers in journal.samples:
            verdicts = journal.verdicts.between(times_s[0] - _MARGIN_S, times_s[-1] + _SWAPPED_S + _MARGIN_S)
            believed = [_believed(wearer, verdicts) if verdicts else None for wearer in wearers]
            self._poses.extend(_Poses(times_s, device_poses([a or b for a, b in zip(believed, wearers, strict=True)])))
            if worn := [each for each in believed if each]:
                worn_s = np.array([each.time_s for each in worn])
                self._worn.extend(Samples(worn_s, np.array(worn, object)))
                self.worn_spans = merged([*self.worn_spans, *spans_of(worn_s, MAX_GAP_S)], MAX_GAP_S)
                heights_m = np.array([each.head_world[1] for each in worn])
                held_m = minimum_filter1d(heights_m, int(worn_s.searchsorted(worn_s[0] + _HELD_S)), mode="mirror")
                self.head_heights.append(Height(worn_s[0], float(held_m.max())))

    def trajectory(self, times_s: Array) -> WearerTrajectory:
        """Around these times. It has the headset also while that is not worn."""
        poses = self._poses.between(times_s.min() - _MARGIN_S, times_s.max() + _MARGIN_S)
        return WearerTrajectory(*poses) if poses else WearerTrajectory.of([])

    def at(self, times_s: Array) -> list[WearerPose | None]:
        """At rising times. None while the headset is not worn, or not tracked."""
        samples = self._worn.between(times_s[0] - MAX_GAP_S, times_s[-1] + MAX_GAP_S)
        if samples is None:
            return [None] * len(times_s)
        buffer, added, wearers = WearerBuffer(), 0, []
        for time_s, due in zip(times_s.tolist(), samples.times_s.searchsorted(times_s + MAX_GAP_S), strict=True):
            for wearer in samples.wearers[added:due]:
                buffer.add(wearer.time_s, wearer)
            added = due
            wearers.append(buffer.at(time_s))
        return wearers


def _believed(wearer: WearerPose, verdicts: Verdicts) -> WearerPose | None:
    moments_s = wearer.time_s + np.array([0, _PUT_DOWN_S, _SWAPPED_S])
    now, soon, later = verdicts.times_s.searchsorted(moments_s).clip(max=len(verdicts.times_s) - 1)
    if not (wearer.worn and verdicts.is_worn[now : now + 3].any()):
        return None
    are_doubted = verdicts.are_hands_doubted[now : soon + 1].max(axis=0)
    is_swapped = verdicts.is_swapped[later]
    if not (is_swapped or are_doubted.any()):
        return wearer
    kept = [
        in_other_hand(each) if is_swapped and hands.is_controller(each) else each
        for each in wearer.measurements
        if each.source == Source.BODY_TRACKING or not are_doubted[each.joint - L_HAND]
    ]
    return wearer.with_measurements(kept)
