"""Placing the clocks of a session's recordings on one time axis, which starts with the earliest recording."""

import logging
import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Literal, NamedTuple

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.datasets.clock_log import read_clock_log
from hmdmocap.session.clock_map import ClockGraph
from hmdmocap.session.clock_map import ClockMap as ClockMap
from hmdmocap.session.motion_sync import find_offsets
from hmdmocap.session.stored_clocks import relate_by_round_trips, relate_by_wall_clock
from hmdmocap.session.timeline import Timeline as Timeline

Source = Literal["given", "stored", "motion", "wall clock", "assumed"]

_CURE = "Give --offset NAME=SECONDS: how long after the first of the others that recording starts."

log = logging.getLogger(__name__)


class Placement(NamedTuple):
    clock: ClockMap
    source: Source


def place_clocks(timelines: Mapping[str, Timeline], given_s: Mapping[str, float]) -> dict[str, Placement]:
    """Each recording's clock against session time, from the best source that there is, in the order of `Source`.

    `given_s` says how long after the origin a recording starts, and may be negative. The origin is the start of the
    earliest recording that it does not name. If it names all, only their differences count.
    """
    _check_given(timelines, given_s)
    relations = _Relations(timelines, [name for name in timelines if name not in given_s])
    if not relations.is_complete:
        _relate(relations, timelines)
    to_elapsed = relations.from_first_start() | {name: ClockMap(-start_s) for name, start_s in given_s.items()}
    first_start_s = min((clock.to_session(0.0) for clock in to_elapsed.values()), default=0.0)
    placements = {}
    for name, timeline in timelines.items():
        clock = ClockMap(timeline.start_s + to_elapsed[name].to_own(first_start_s), to_elapsed[name].rate)
        alone: Source = "given" if given_s else "assumed"
        placements[name] = Placement(clock, "given" if name in given_s else relations.sources.get(name, alone))
    if len(placements) > 1:
        _warn_of_guesses(placements)
        _warn_of_no_overlap(placements, timelines)
    return placements


class _Relations:
    """How the times since each recording's start relate. With those, a common start stays exact."""

    def __init__(self, timelines: Mapping[str, Timeline], needed: list[str]) -> None:
        self._timelines, self._needed, self._graph = timelines, needed, ClockGraph()
        self.sources: dict[str, Source] = {}

    @property
    def is_complete(self) -> bool:
        return all(self.are_related(self._needed[0], name) for name in self._needed)

    def are_related(self, first: str, second: str) -> bool:
        return self._graph.between(first, second) is not None

    def add(self, first: str, second: str, first_to_second: ClockMap, source: Source) -> None:
        """The smaller of the two groups that this joins is then known no better than `source`."""
        if self.are_related(first, second):
            return
        larger, smaller = sorted(map(self._group, (first, second)), key=len, reverse=True)
        self.sources = dict.fromkeys(larger, source) | self.sources | dict.fromkeys(smaller, source)
        self._graph.relate(first, second, first_to_second)

    def add_all(self, own_clocks: ClockGraph, source: Source) -> None:
        for first, second in combinations(self._timelines, 2):
            if not self.is_complete and (clock := self.elapsed(own_clocks, first, second)):
                self.add(first, second, clock, source)

    def elapsed(self, own_clocks: ClockGraph, first: str, second: str) -> ClockMap | None:
        """What a graph of the recordings' own clocks says of the times since their starts."""
        if (clock := own_clocks.between(first, second)) is None:
            return None
        return ClockMap(clock.to_own(self._timelines[first].start_s) - self._timelines[second].start_s, clock.rate)

    def assume_common_start(self) -> None:
        """Of the earliest recording in each group."""
        earliest = sorted({self._earliest(name) for name in self._needed}, key=lambda name: -len(self._group(name)))
        for name in earliest[1:]:
            self.add(earliest[0], name, ClockMap(0.0), "assumed")

    def from_first_start(self) -> dict[str, ClockMap]:
        if not self._needed:
            return {}
        return self._from(self._earliest(self._needed[0]))

    def _earliest(self, member: str) -> str:
        clocks = self._from(member)
        return min(clocks, key=lambda name: clocks[name].to_session(0.0))

    def _from(self, member: str) -> dict[str, ClockMap]:
        return {name: clock for name in self._needed if (clock := self._graph.between(member, name))}

    def _group(self, member: str) -> list[str]:
        return [name for name in self._needed if self.are_related(member, name)]


def _relate(relations: _Relations, timelines: Mapping[str, Timeline]) -> None:
    logs = {name: readings for name, each in timelines.items() if (readings := read_clock_log(each.path))}
    wall_clocks = relate_by_wall_clock(logs)
    relations.add_all(relate_by_round_trips(logs), "stored")
    if not relations.is_complete:
        _relate_by_motion(relations, timelines, wall_clocks)
    relations.add_all(wall_clocks, "wall clock")
    relations.assume_common_start()


def _relate_by_motion(relations: _Relations, timelines: Mapping[str, Timeline], wall_clocks: ClockGraph) -> None:
    def guess_s(first: str, second: str) -> float | None:
        clock = relations.elapsed(wall_clocks, first, second)
        return None if clock is None else clock.offset_s

    def is_wanted(first: str, second: str) -> bool:
        return not relations.is_complete and not relations.are_related(first, second)

    for first, second, offset_s in find_offsets(timelines, guess_s, is_wanted):
        relations.add(first, second, ClockMap(offset_s), "motion")


def _check_given(timelines: Mapping[str, Timeline], given_s: Mapping[str, float]) -> None:
    for name, start_s in given_s.items():
        if name not in timelines:
            raise HmdmocapError(
                f"--offset {name}={start_s:g} names no recording. Write NAME=SECONDS, with one of {_listed(timelines)}."
            )
        if not math.isfinite(start_s):
            raise HmdmocapError(f"--offset {name}={start_s:g} is not a time. Give it in seconds, such as {name}=1.5.")


def _warn_of_guesses(placements: Mapping[str, Placement]) -> None:
    guesses = {
        "wall clock": "placed by the PCs' wall clocks, which may be seconds apart",
        "assumed": "taken to start together with the rest",
    }
    named = {source: [name for name, each in placements.items() if each.source == source] for source in guesses}
    if any(named.values()):
        outcome = "; ".join(f"{_listed(names)}: {guesses[source]}" for source, names in named.items() if names)
        log.warning(
            "Nothing stored relates the clocks of some recordings, and no camera saw enough of another wearer's "
            f"motion to tell. {outcome}. {_CURE}"
        )


def _warn_of_no_overlap(placements: Mapping[str, Placement], timelines: Mapping[str, Timeline]) -> None:
    starts_s = {name: each.clock.to_session(timelines[name].start_s) for name, each in placements.items()}
    names = sorted(starts_s, key=starts_s.__getitem__)
    end_s, gaps = 0.0, []
    for name in names:
        if starts_s[name] > end_s and placements[name].source != "given":
            gaps.append(f"{name} starts {starts_s[name] - end_s:,.0f} s after the earlier ones have ended")
        end_s = max(end_s, placements[name].clock.to_session(timelines[name].end_s))
    if gaps:
        log.warning(
            f"The recordings do not overlap: {', and '.join(gaps)}. "
            f"They may be of different sessions, or a PC's date or time was wrong. {_CURE}"
        )


def _listed(names: Iterable[str]) -> str:
    return ", ".join(names)
