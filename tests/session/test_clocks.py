import logging
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.datasets import clock_log
from hmdmocap.datasets.clock_log import CLOCK_LOG, ClockReading, encode_reading, read_clock_log
from hmdmocap.session.clock_map import fit_clock
from hmdmocap.session.clocks import ClockMap, Placement, Timeline, place_clocks

READING = ClockReading(clock="pc", peer="a1", t=5.0, unix_s=1.8e9, peers={"b1": 70.5})
# Each PC's clock against true time.
CLOCKS = {"a": ClockMap(100.0), "b": ClockMap(52_000.0, 1 + 3e-5), "c": ClockMap(-7.0, 1 - 2e-5), "d": ClockMap(3.0)}


@pytest.fixture
def warnings(caplog):
    return lambda: [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.fixture
def record(tmp_path):
    """A recording that has nothing but a clock log, from `start_s` of true time."""

    def write(name, start_s, peers="", duration_s=3600.0, pc=None, wall_error_s=0.0):
        clock, rng = CLOCKS[pc or name], np.random.default_rng(ord(name))
        readings = [
            ClockReading(
                clock=f"pc-{pc or name}",
                peer=f"peer-{name}",
                t=clock.to_own(true_s),
                unix_s=1.8e9 + true_s + wall_error_s,
                peers={f"peer-{each}": CLOCKS[each].to_own(true_s) + rng.normal(0, 0.002) for each in peers},
            )
            for true_s in np.arange(start_s, start_s + duration_s, 2.0).tolist()
        ]
        (tmp_path / name).mkdir()
        (tmp_path / name / CLOCK_LOG).write_bytes(b"".join(map(encode_reading, readings)))
        return Timeline(tmp_path / name, clock.to_own(start_s), None, None, clock.to_own(start_s + duration_s))

    return write


def unlogged(**starts_s):
    return {name: Timeline(Path("nowhere"), start_s, None, None, start_s + 10) for name, start_s in starts_s.items()}


def starts(placements, timelines):
    return [placements[name].clock.to_session(each.start_s) for name, each in timelines.items()]


def sources(placements):
    return [each.source for each in placements.values()]


def test_a_log_that_was_cut_anywhere_gives_its_whole_lines(tmp_path, warnings):
    line = encode_reading(READING)
    assert read_clock_log(tmp_path) == []
    for size in range(2 * len(line) + 1):
        (tmp_path / CLOCK_LOG).write_bytes((2 * line)[:size])
        assert read_clock_log(tmp_path) == [READING] * ((size + 1) // len(line))
    (tmp_path / CLOCK_LOG).write_bytes(line + line[:20] + bytes(100))  # as a power cut leaves it
    assert read_clock_log(tmp_path) == [READING] and not warnings()


@pytest.mark.parametrize(
    "line",
    [b"{\n" + encode_reading(READING), b"[1]", b"\xff\xfe", b'{"t": 1}', b"[" * 9999, b"x" * 20_000]
    + [encode_reading(msgspec.structs.replace(READING, t=t)) for t in (np.nan, 1e300)],
    ids=range(8),
)
def test_a_damaged_log_counts_as_absent_with_one_warning(tmp_path, warnings, monkeypatch, line):
    monkeypatch.setattr(clock_log, "MAX_CHARS", 15_000)
    (tmp_path / CLOCK_LOG).write_bytes(encode_reading(READING) + line)
    assert read_clock_log(tmp_path) == []
    (warning,) = warnings()
    assert CLOCK_LOG in warning


def test_a_newer_log_asks_for_an_upgrade(tmp_path):
    (tmp_path / CLOCK_LOG).write_text('{"version": 2, "readings": []}\n')
    with pytest.raises(HmdmocapError, match=r"clocks\.jsonl has format version 2.*Upgrade"):
        read_clock_log(tmp_path)


@given(
    seed=st.integers(0, 2**32),
    offset_s=st.floats(-2e9, 2e9),
    drift=st.floats(-1e-4, 1e-4),
    count=st.integers(10, 4000),
    slept_s=st.sampled_from([0.0, 1.0, -30.0, 5000.0]),
)
def test_a_fit_survives_noise_outliers_and_sleep(seed, offset_s, drift, count, slept_s):
    rng, truth = np.random.default_rng(seed), ClockMap(offset_s, 1 + drift)
    first_s = 1e5 + 2.0 * np.arange(count)
    awake = slice(0, round(0.7 * count)) if seed % 2 else slice(round(0.3 * count), count)
    errors_s = np.full(count, slept_s)
    errors_s[awake] = 0
    errors_s += rng.normal(0, 0.002, count)
    errors_s[rng.choice(count, count // 10, replace=False)] += rng.uniform(0.05, 2, count // 10)
    order = rng.permutation(count)
    clock = fit_clock(first_s[order], (truth.to_own(first_s) + errors_s)[order]).clock
    assert abs(clock.to_own(first_s[awake]) - truth.to_own(first_s[awake])).max() < 0.005


def test_one_reading_gives_an_offset():
    assert fit_clock(np.array([2.0]), np.array([7.0])).clock == ClockMap(5.0, 1.0)


@pytest.mark.parametrize("peers", [("bc", "ac", "ab"), ("", "ac", ""), ("d", "d", "b")])
def test_round_trips_keep_drifting_clocks_in_step_for_an_hour(record, warnings, peers):
    """Directly, through a third recording, and through a peer that was not recorded."""
    timelines = {
        name: record(name, start_s, each, wall_error_s=start_s)
        for name, start_s, each in zip("abc", (20, 8, 500), peers, strict=True)
    }
    placements = place_clocks(timelines, {})
    assert sources(placements) == ["stored"] * 3 and not warnings()
    assert starts(placements, timelines) == pytest.approx([12, 0, 492], abs=0.02)
    for true_s in (500, 3600):
        assert np.ptp([each.clock.to_session(CLOCKS[name].to_own(true_s)) for name, each in placements.items()]) < 0.002


def test_the_recordings_of_one_host_share_its_clock(record):
    placements = place_clocks({"a": record("a", 7.5, duration_s=9), "b": record("b", 2, duration_s=9, pc="a")}, {})
    assert list(placements.values()) == [Placement(ClockMap(102.0), "stored")] * 2


def test_a_pc_that_slept_is_in_step_for_the_longest_part_and_named(record, warnings):
    timelines = {"a": record("a", 0, "b", 100), "b": record("b", 3, "", 100)}
    readings = read_clock_log(timelines["a"].path)
    readings[30:] = [msgspec.structs.replace(each, t=each.t - 15) for each in readings[30:]]
    (timelines["a"].path / CLOCK_LOG).write_bytes(b"".join(map(encode_reading, readings)))
    assert starts(place_clocks(timelines, {}), timelines) == pytest.approx([0, 3], abs=0.003)
    (warning,) = warnings()
    assert "a, b jumped" in warning


def test_each_recording_takes_the_best_source_it_has_and_guesses_share_one_warning(record, warnings):
    timelines = {"a": record("a", 4, "b", 20), "b": record("b", 1, "", 20), "c": record("c", 2, "", 20, None, 0.5)}
    timelines |= unlogged(old=9.0)
    placements = place_clocks(timelines, {})
    assert sources(placements) == ["stored", "stored", "wall clock", "assumed"]
    assert starts(placements, timelines) == pytest.approx([3, 0, 1.5, 0], abs=0.003)
    (warning,) = warnings()
    assert "c: placed by" in warning and "old: taken to start" in warning and "--offset" in warning


def test_a_common_start_is_exact(warnings):
    placements = place_clocks(unlogged(a=4505.25467, b=0.1, c=1.3e9), {})
    assert [each.clock for each in placements.values()] == [(4505.25467, 1), (0.1, 1), (1.3e9, 1)]
    (warning,) = warnings()
    assert "a, b, c" in warning


def test_one_recording_needs_no_warning(warnings):
    assert place_clocks(unlogged(a=3.0), {})["a"].clock == ClockMap(3.0) and not warnings()


def test_recordings_that_never_overlap_are_named(record, warnings):
    place_clocks({"a": record("a", 0, duration_s=60), "b": record("b", 7260, duration_s=60, pc="a")}, {})
    (warning,) = warnings()
    assert "b starts 7,200 s after" in warning and "--offset" in warning


@pytest.mark.parametrize(
    ("given_s", "expected_s"),
    [({"b": 1.5}, [0, 1.5, 6]), ({"b": -2}, [2, 0, 8]), ({"a": 1}, [1, 0, 3]), ({"a": 5, "b": 7, "c": 4}, [1, 3, 0])],
)
def test_a_given_offset_counts_from_the_earliest_of_the_rest(record, warnings, given_s, expected_s):
    timelines = {"a": record("a", 0, "b", 20), "b": record("b", 3, "c", 20), "c": record("c", 6, "", 20)}
    placements = place_clocks(timelines, given_s)
    assert starts(placements, timelines) == pytest.approx(expected_s, abs=0.003) and not warnings()
    assert sources(placements) == ["given" if name in given_s else "stored" for name in timelines]


@pytest.mark.parametrize(("given_s", "words"), [({"x": 1}, "x=1 names no .* a, b"), ({"a": np.nan}, "not a time")])
def test_a_bad_offset_is_explained(given_s, words):
    with pytest.raises(HmdmocapError, match=words):
        place_clocks(unlogged(a=0.0, b=0.0), given_s)
