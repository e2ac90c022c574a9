from contextlib import closing
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap.core.records import RoomClaim
from hmdmocap.core.transforms import Y, invert, rigid, rotation_about
from hmdmocap.offline.journal import Standing, Standings
from hmdmocap.offline.spans import merged, spans_of, within
from hmdmocap.offline.spool import Scratch, Spool
from hmdmocap.offline.worlds import find_room

times = st.lists(st.floats(0, 100), max_size=40, unique=True).map(sorted)


class Rows(NamedTuple):
    times_s: np.ndarray
    things: np.ndarray


@given(times, times, st.integers(1, 9), st.floats(0, 100), st.floats(0, 60))
def test_a_spool_gives_the_rows_between_two_times_also_after_a_merge(first_s, second_s, block, start_s, span_s):
    with closing(Scratch(None)) as scratch:
        first, second = Spool(scratch, Rows), Spool(scratch, Rows)
        for spool, times_s in ((first, first_s), (second, second_s)):
            for count, time_s in enumerate(times_s):
                spool.add(time_s, ("at", time_s))
                if count % block == 0:
                    spool.flush()
        for spool, times_s in ((first, first_s), (first.merged_with(second), sorted(first_s + second_s))):
            rows = spool.between(start_s, start_s + span_s)
            expected = [("at", time_s) for time_s in times_s if start_s <= time_s <= start_s + span_s]
            assert (list(rows.things) if rows else []) == expected and len(spool) == len(times_s)


@given(times, st.floats(0.1, 10), st.floats(0, 100))
def test_spans_hold_the_times_and_the_short_gaps_between_them(times_s, max_gap_s, asked_s):
    spans = spans_of(np.array(times_s), max_gap_s)
    assert merged(spans_of(np.array(times_s), 0)[::-1], max_gap_s) == spans
    before, after = [t for t in times_s if t <= asked_s][-1:], [t for t in times_s if t >= asked_s][:1]
    assert within(spans, np.array([asked_s]))[0] == bool(before and after and after[0] - before[0] <= max_gap_s)


@pytest.mark.parametrize(("losses_s", "slip_s"), [([], 10.2), ([1.0, 20.0], 10.2), ([8.3], 8.3)])
def test_a_world_is_placed_from_its_start_and_a_slip_from_when_it_came(losses_s, slip_s):
    """Live, b is aligned from 3 s, is last seen at 10 s, has its old place until 14 s, and is found anew at 16 s."""
    T_room_old, T_room_new = rigid(rotation_about(Y, 1.0), (1, 0, 2)), rigid(rotation_about(Y, -2.0), (0, 0, 1))
    with closing(Scratch(None)) as scratch:
        journals = {name: SimpleNamespace(standings=Spool(scratch, Standings), found_again_s=losses_s) for name in "ab"}
        for time_s in np.arange(0, 25, 0.5).tolist():
            T_room_b = T_room_old if 3 <= time_s < 14 else T_room_new if time_s >= 16 else None
            places = {} if T_room_b is None else {"a": invert(T_room_b)}
            is_seen = 3 <= time_s <= 10 or time_s >= 16
            journals["a"].standings.add(time_s, Standing(RoomClaim(1, True, 0, rigid()), {}, Y, frozenset()))
            own = RoomClaim(2, False, 0, rigid()) if time_s < 3 else None
            journals["b"].standings.add(time_s, Standing(own, places, Y, frozenset("a" * is_seen)))
        room = find_room(journals, None)
    first, second = room.epochs["b"]
    assert room.id == 1 and first.start_s == -np.inf and second.start_s == pytest.approx(slip_s)
    assert first.pose_near(0) == pytest.approx(T_room_old) and second.pose_near(11) == pytest.approx(T_room_new)
