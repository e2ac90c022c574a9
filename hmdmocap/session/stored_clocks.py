"""Relating recordings by their clock logs."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.datasets.clock_log import CLOCK_LOG, ClockReading
from hmdmocap.session.clock_map import ClockGraph, ClockMap, fit_clock

_MIN_INLIER_SHARE, _FEW_OUTLIERS = 0.8, 5

log = logging.getLogger(__name__)


class _Clock(NamedTuple):
    id: str
    is_recorded: bool = True  # if not, the id is that of a peer which others' logs name


def relate_by_round_trips(logs: Mapping[str, Sequence[ClockReading]]) -> ClockGraph:
    """A graph that has each recording's clock under the recording's name. No log may be empty."""
    graph = ClockGraph()
    clocks = {name: _Clock(readings[0].clock) for name, readings in logs.items()}
    of_peer = {each.peer: clocks[name] for name, readings in logs.items() for each in readings if each.peer}
    samples: dict[tuple[_Clock, _Clock], list[tuple[float, float]]] = defaultdict(list)
    for name, readings in logs.items():
        ours = clocks[name]
        graph.relate(ours, name, ClockMap(0.0))
        for reading in readings:
            for peer, their_s in reading.peers.items():
                theirs = of_peer.get(peer, _Clock(peer, is_recorded=False))
                if ours < theirs:
                    samples[ours, theirs].append((reading.t, their_s))
                elif theirs < ours:
                    samples[theirs, ours].append((their_s, reading.t))

    fits = {pair: fit_clock(*np.array(times_s).T) for pair, times_s in samples.items()}
    stepped: set[str] = set()
    for pair in sorted(fits, key=lambda pair: (-sum(each.is_recorded for each in pair), -fits[pair].inliers)):
        graph.relate(*pair, fits[pair].clock)
        is_stepped = fits[pair].inliers < min(
            _MIN_INLIER_SHARE * len(samples[pair]), len(samples[pair]) - _FEW_OUTLIERS
        )
        if is_stepped and all(each.is_recorded for each in pair):
            stepped |= {name for name, clock in clocks.items() if clock in pair}
    if stepped:
        log.warning(
            f"By {CLOCK_LOG}, the clocks of {', '.join(sorted(stepped))} jumped against each other, as when a PC "
            "sleeps, so only the longest part is in step. To replay another part, give --offset NAME=SECONDS."
        )
    return graph


def relate_by_wall_clock(logs: Mapping[str, Sequence[ClockReading]]) -> ClockGraph:
    """As `relate_by_round_trips`, but only as well as each PC's date and time were set."""
    graph = ClockGraph()
    for name, readings in logs.items():
        unix_s, own_s = np.array([(each.unix_s, each.t) for each in readings]).T
        graph.relate(_Clock("wall clock"), name, fit_clock(unix_s, own_s).clock)
    return graph
