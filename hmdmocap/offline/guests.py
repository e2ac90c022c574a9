"""The people whom no headset accounts for: followed as they are live, and then joined up, each under one name."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmdmocap.body.guests import Guest, Guests
from hmdmocap.body.mirrors import Mirrors
from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.body.solver import RuleName
from hmdmocap.core.records import GUEST_PREFIX, Person, Report
from hmdmocap.core.skeleton import TYPICAL_LENGTHS
from hmdmocap.core.transforms import Array, length, rigid
from hmdmocap.offline.geometry import Geometry
from hmdmocap.offline.journal import Frames
from hmdmocap.offline.smoothing import sampled
from hmdmocap.offline.spans import merged
from hmdmocap.offline.spool import Scratch, Spool
from hmdmocap.offline.subject import Subject
from hmdmocap.offline.views import Views, add_view

_STEP_S, _BLOCK_STEPS = 0.04, 250
_MIN_SEEN_S, _MAX_REFLECTED = 1.0, 0.3
_NEAR_M, _WALK_M_S = 0.6, 0.7
_WEARER_GAP_S, _WEARER_REACH_M, _SAME_SIZE = 10.0, 1.5, 0.1
_SAME_WORLD = rigid()


class _Sighting(NamedTuple):
    observer: str
    stamp_s: float
    T_odom_camera: Array
    seen_camera: Person
    reported: ReportedPerson


@dataclass(frozen=True)
class _Wearer:
    """At one time."""

    joints_room: Array
    error_m: Array

    def joints(self, time_s: float) -> Array:
        return self.joints_room


def find_guests(
    scratch: Scratch,
    geometry: Geometry,
    unnamed: Mapping[str, Spool[Frames]],
    wearers: Mapping[str, Subject],
    rule: RuleName,
) -> list[Subject]:
    """A wearer gets the views of anyone who turns out to be them: before their recording began, or with it off."""
    mirrors = Mirrors()
    tracks = _tracks(scratch, geometry, unnamed, wearers, Guests(rule, mirrors))
    if mirrors:  # which are now known from the start
        tracks = _tracks(scratch, geometry, unnamed, wearers, Guests(rule, mirrors))
    guests: list[Subject] = []
    for track in tracks:
        track.find_lengths()
    while tracks:
        # Those that adjoin a wearer go first, since each may let the next one do so.
        pairs = [(_cost(track, each), track, each) for track in tracks for each in wearers.values()]
        cost, track, subject = min(pairs, key=lambda pair: pair[0], default=(math.inf, tracks[0], tracks[0]))
        if cost > 1:
            break
        _absorb(scratch, subject, tracks.pop(tracks.index(track)))
    for track in tracks:
        cost, subject = min(
            ((_cost(track, each), each) for each in guests), key=lambda pair: pair[0], default=(2, track)
        )
        if cost <= 1:
            _absorb(scratch, subject, track)
        else:
            track.name = f"{GUEST_PREFIX}{len(guests) + 1}"
            guests.append(track)
    return guests


def _tracks(
    scratch: Scratch,
    geometry: Geometry,
    unnamed: Mapping[str, Spool[Frames]],
    wearers: Mapping[str, Subject],
    guests: Guests,
) -> list[Subject]:
    """In the order of their starts. Each is someone who was followed with no long gap."""
    tracks: dict[Guest, Subject] = {}
    counts, reflections = Counter[Guest](), Counter[Guest]()
    for time_s, sightings, present in _moments(geometry, unnamed, wearers):
        by_person = {id(each.reported.person): each for each in sightings}
        for guest in guests.follow(time_s, [each.reported for each in sightings], present, {}, geometry.floor_m):
            counts[guest] += 1
            reflections[guest] += guest.is_reflection
            views = tracks.setdefault(guest, Subject(GUEST_PREFIX, geometry)).views
            for each in (by_person[id(reported.person)] for reported in guest.reported):
                if each.observer not in views:
                    views[each.observer] = Spool(scratch, Views)
                add_view(views[each.observer], each.stamp_s, each.T_odom_camera, each.seen_camera)
    kept = [each for guest, each in tracks.items() if guest.id and reflections[guest] < _MAX_REFLECTED * counts[guest]]
    for track in kept:
        track.find_measured()
    return [each for each in kept if sum(end_s - start_s for start_s, end_s in each.measured) >= _MIN_SEEN_S]


def _moments(
    geometry: Geometry, unnamed: Mapping[str, Spool[Frames]], wearers: Mapping[str, Subject]
) -> Iterator[tuple[float, list[_Sighting], dict[str, _Wearer]]]:
    """Each step in time at which someone unnamed is seen, with each camera's last frame in it, and the wearers."""
    block_s = _STEP_S * _BLOCK_STEPS
    blocks = {int(each) for spool in unnamed.values() for rows in spool for each in np.unique(rows.times_s // block_s)}
    for block in sorted(blocks):
        steps: dict[int, dict[str, list[_Sighting]]] = {}
        for observer, spool in unnamed.items():
            if frames := spool.between(block * block_s, math.nextafter((block + 1) * block_s, -math.inf)):
                for stamp_s, sightings in zip(frames.times_s, _sightings(geometry, observer, frames), strict=True):
                    steps.setdefault(int(stamp_s // _STEP_S), {})[observer] = sightings
        times_s = (np.array(sorted(steps)) + 0.5) * _STEP_S
        present: list[dict[str, _Wearer]] = [{} for _ in steps]
        for name, subject in wearers.items():
            is_present, smoothed = sampled(subject, times_s)
            if smoothed:
                rows = np.flatnonzero(is_present), smoothed.joints_world(subject.lengths_m), smoothed.joint_errors_m()
                for row, joints, error_m in zip(*rows, strict=True):
                    present[row][name] = _Wearer(joints, error_m)
        for time_s, step, each in zip(times_s.tolist(), sorted(steps), present, strict=True):
            yield time_s, [sighting for sightings in steps[step].values() for sighting in sightings], each


def _sightings(geometry: Geometry, observer: str, frames: Frames) -> Iterator[list[_Sighting]]:
    camera = geometry.cameras[observer].at(frames.times_s, frames.T_odom_camera)
    for stamp_s, T_odom_camera, people, time_s, T in zip(*frames, camera.times_s, camera.T_room_camera, strict=True):
        report = Report(observer, float(time_s), camera_world=T[:3, 3].copy())
        reported = (ReportedPerson(each.moved(T), report, _SAME_WORLD) for each in people)
        yield [_Sighting(observer, stamp_s, T_odom_camera, *each) for each in zip(people, reported, strict=True)]


def _cost(track: Subject, known: Subject) -> float:
    """Up to 1 if they may be one person: never in two places at once, of one size, and near enough."""
    start_s, end_s = track.measured[0].start_s, track.measured[-1].end_s
    shared_s = sum(max(min(end_s, each.end_s) - max(start_s, each.start_s), 0) for each in known.measured)
    sizes = [each.lengths_m.sum() / TYPICAL_LENGTHS.sum() for each in (track, known)]
    if shared_s > _MIN_SEEN_S / 2 or abs(sizes[0] / sizes[1] - 1) > _SAME_SIZE * (1 + known.is_wearer):
        return math.inf
    ends = [(start_s, each.end_s) for each in known.measured if each.end_s < end_s][-1:]
    ends += [(end_s, each.start_s) for each in known.measured if each.start_s > start_s][:1]
    costs = []
    for own_s, theirs_s in ends:
        gap_s = abs(own_s - theirs_s)
        reach_m = _NEAR_M + _WALK_M_S * gap_s
        if known.is_wearer:
            reach_m = min(reach_m, _WEARER_REACH_M) if gap_s < _WEARER_GAP_S else 1e-9
        costs.append(length(track.head_near(own_s)[:3, 3] - known.head_near(theirs_s)[:3, 3]) / reach_m)
    return min(costs, default=math.inf)


def _absorb(scratch: Scratch, subject: Subject, track: Subject) -> None:
    for observer, spool in track.views.items():
        subject.views[observer] = subject.views.get(observer, Spool(scratch, Views)).merged_with(spool)
    subject.measured = merged([*subject.measured, *track.measured], 0)
