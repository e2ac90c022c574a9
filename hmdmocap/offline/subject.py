"""One person of a take, and all that is known of them so far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hmdmocap import _native
from hmdmocap.body.smoother import Smoothed
from hmdmocap.calibration.residuals import TRACKED_JOINTS
from hmdmocap.core import skeleton as sk
from hmdmocap.core.evidence import HAND_ERROR_M, NO_EVIDENCE_M
from hmdmocap.core.pose_buffer import MAX_GAP_S
from hmdmocap.core.records import HEAD_AXES, Person, WearerPose
from hmdmocap.core.transforms import Array, Y, cross, rigid, unit
from hmdmocap.offline.geometry import Geometry, moved
from hmdmocap.offline.own_hands import OwnHands
from hmdmocap.offline.spans import Span, merged, spans_of
from hmdmocap.offline.spool import Spool, selected
from hmdmocap.offline.views import PlacedViews, ViewsByCamera, place

_MARGIN_S = 0.6  # beyond any latency and any correction of a clock
_SAME_FRAME_S = 0.025
_LENGTH_VIEWS, _LENGTH_VIEW_S = 600, 1 / 30
_NOBODY = Person(
    0, np.zeros((len(sk.JOINTS), 3)), np.full(len(sk.JOINTS), NO_EVIDENCE_M), np.zeros(len(sk.JOINTS), np.uint8)
)


@dataclass(eq=False)
class Subject:
    """Every time and place here is the take's."""

    name: str
    geometry: Geometry
    views: ViewsByCamera = field(default_factory=dict)
    own_hands: Spool[OwnHands] | None = None
    lengths_m: Array = field(default_factory=lambda: 1.6 * sk.TYPICAL_LENGTHS)
    measured: list[Span] = field(default_factory=list)  # while a headset or a camera has them
    present: list[Span] = field(default_factory=list)  # that, with the gaps that are filled
    smoothed: Spool[Smoothed] | None = None

    @property
    def is_wearer(self) -> bool:
        return self.name in self.geometry.head_offsets

    def wearers(self, times_s: Array) -> list[WearerPose | None]:
        """Their devices at each of some rising times."""
        if not self.is_wearer:
            return [None] * len(times_s)
        world = self.geometry.worlds[self.name]
        own_s = world.own_times_s(times_s)
        rows = zip(self.geometry.devices[self.name].at(own_s), world.at(own_s).T_room_odom, times_s, strict=True)
        return [wearer and wearer.moved(T_room_odom).at_time(float(time_s)) for wearer, T_room_odom, time_s in rows]

    def views_around(self, start_s: float, end_s: float) -> Iterator[PlacedViews]:
        """Of each camera that has any."""
        for observer, spool in self.views.items():
            own_s = self.geometry.worlds[observer].own_times_s(np.array([start_s, end_s]))
            if views := spool.between(own_s[0] - _MARGIN_S, own_s[1] + _MARGIN_S):
                placed = place(views, self.geometry, observer, self.name)
                if len(placed.times_s):
                    yield placed

    def own_hands_at(self, times_s: Array) -> Array:
        """(times, 2, 3): their palms in the frame of their own camera that is nearest to each time, or NaN."""
        palms = np.full((len(times_s), 2, 3), np.nan)
        if self.own_hands:
            own_s = self.geometry.worlds[self.name].own_times_s(times_s[[0, -1]])
            if found := self.own_hands.between(own_s[0] - _MARGIN_S, own_s[1] + _MARGIN_S):
                camera = self.geometry.cameras[self.name].at(found.times_s, found.T_odom_camera)
                nearest = np.rint(np.interp(times_s, camera.times_s, np.arange(len(found.times_s)))).astype(int)
                is_near = abs(camera.times_s[nearest] - times_s) < _SAME_FRAME_S
                palms[is_near] = moved(camera.T_room_camera, found.palms_camera)[nearest[is_near]]
        return palms

    def all_views(self) -> Iterator[PlacedViews]:
        """A block at a time, one camera after another."""
        for observer, spool in self.views.items():
            yield from (place(block, self.geometry, observer, self.name) for block in spool)

    def head_near(self, time_s: float) -> Array:
        """`T_room_head`, at an end of a measured span. With no headset, it is taken to face as the chest does."""
        if wearer := self.wearers(np.array([time_s]))[0]:
            return rigid(wearer.T_world_headset[:3, :3] * HEAD_AXES, wearer.head_world)
        rows = (row for views in self.views_around(time_s, time_s) for row in zip(*views[:2], strict=True))
        _, joints = min(rows, key=lambda row: abs(row[0] - time_s))
        forward = unit(cross(joints[sk.L_SHOULDER] - joints[sk.R_SHOULDER], Y))
        return rigid(np.column_stack([cross(Y, forward), Y, forward]), joints[sk.HEAD])

    def find_measured(self) -> None:
        spans = [span for views in self.all_views() for span in spans_of(views.times_s, MAX_GAP_S)]
        if self.is_wearer:
            own_s = np.ravel(self.geometry.devices[self.name].worn_spans)
            take_s = own_s + self.geometry.worlds[self.name].at(own_s).clock_s
            spans += map(Span._make, take_s.reshape(-1, 2).tolist())
        self.measured = merged(spans, MAX_GAP_S)

    def find_lengths(self) -> None:
        """The live estimator reads views from all over the recording, in an order that mixes them."""
        stride = math.ceil(sum(len(views.times_s) for views in self.all_views()) / _LENGTH_VIEWS) or 1
        samples = (selected(views, slice(None, None, stride)) for views in self.all_views())
        people = [person for views in samples if len(views.times_s) for person in self._best_evidence(views)]
        estimator, head_m = _native.BoneLengthEstimator(), self._standing_head_m(people)
        estimator.update(_NOBODY, head_m, _LENGTH_VIEW_S)
        for index in np.random.default_rng(0).permutation(len(people)):
            estimator.update(people[index], head_m, _LENGTH_VIEW_S)
        self.lengths_m = estimator.lengths_m

    def _best_evidence(self, views: PlacedViews) -> Iterator[Person]:
        """With the head and the hands where their devices are, since IK has to reach those."""
        joints, error_m = views.joints.copy(), views.error_m.copy()
        if self.is_wearer:
            worn = self.geometry.worn_at(self.name, views.times_s).joints
            is_worn = np.isfinite(worn[..., 0])
            joints[:, TRACKED_JOINTS] = np.where(is_worn[..., None], worn, joints[:, TRACKED_JOINTS])
            error_m[:, TRACKED_JOINTS] = np.where(is_worn, HAND_ERROR_M, error_m[:, TRACKED_JOINTS])
        return (Person(0, *row) for row in zip(joints, error_m, views.states, strict=True))

    def _standing_head_m(self, seen: list[Person]) -> float:
        """Above the floor, if they ever stand."""
        if self.is_wearer:
            times_s, heights_m = np.array(self.geometry.devices[self.name].head_heights).T
            heights_m += self.geometry.worlds[self.name].at(times_s).T_room_odom[:, 1, 3]
        else:
            heights_m = np.array([each.joints_world[sk.HEAD, 1] for each in seen])
        return float(np.quantile(heights_m, 0.98, method="higher")) - self.geometry.floor_m
