"""Offsets from the motion: on the sample's depth, and on made-up paths that stand in for the tracker."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hmdmocap.core.transforms import X, Y, invert, rigid, rotation_about, transform
from hmdmocap.datasets.clock_log import CLOCK_LOG, ClockReading, encode_reading
from hmdmocap.datasets.recording import Recording
from hmdmocap.session import motion_sync
from hmdmocap.session.clocks import ClockMap, Placement, Timeline, place_clocks
from hmdmocap.session.sync_trajectories import FRAME_STEP_S, STEP_S, Samples, Tracklet
from tests.support import SAMPLES


def sample(name, late_s):
    recording = Recording(SAMPLES / name)

    def head_at(time_s):
        return (wearer := recording.wearer(time_s)) and wearer.head_world

    return Timeline(recording.path, late_s, recording, head_at, float(recording.times_s[-1]))


def test_the_sample_confirms_its_common_start(caplog):
    placements = place_clocks({name: sample(name, 0.0) for name in "ab"}, {})
    assert list(placements.values()) == [Placement(ClockMap(0.0), "motion")] * 2 and not caplog.records


@pytest.mark.parametrize("late_s", [(0.0, 0.1), (0.2, 0.0), (0.0, 1.0)])
def test_a_trimmed_sample_is_put_back_in_step(late_s):
    a, b = place_clocks({name: sample(name, each_s) for name, each_s in zip("ab", late_s, strict=True)}, {}).values()
    assert a.source == b.source == "motion" and abs(a.clock.offset_s - b.clock.offset_s) < 0.012


def waves(rng, size, frequencies_hz=None):
    """A smooth path of three coordinates over true time."""
    frequencies_hz = rng.uniform(0.03, 0.9, (12, 3)) if frequencies_hz is None else frequencies_hz
    phases_rad = rng.uniform(0, 7, frequencies_hz.shape)
    scale = size / np.sqrt(len(frequencies_hz))
    return lambda true_s: scale * np.sin(2 * np.pi * frequencies_hz * np.c_[true_s][..., None] + phases_rad).sum(axis=1)


class Room:
    """People with worlds and clocks of their own. It takes the tracker's place, and counts what that is asked."""

    def __init__(self, monkeypatch, seed=0):
        self.rng, self.timelines, self._people, self.tracked_s = np.random.default_rng(seed), {}, {}, 0.0
        monkeypatch.setattr(motion_sync, "WindowTracker", lambda: self)

    def add(self, name, start_s, sees, duration_s=90.0, head=None, latency_s=0.0, tilt_rad=0.0, turn_rad=0.3):
        rng = self.rng
        person = self._people[name] = SimpleNamespace(start_s=start_s, sees=sees, latency_s=latency_s)
        person.head, person.turn = head or waves(rng, 0.15), waves(rng, turn_rad)
        person.place, person.T_error = rng.uniform(-2, 2, 3) * (1, 0.1, 1), rigid(rotation_about(X, tilt_rad))
        person.T_world_room = rigid(rotation_about(Y, rng.uniform(0, 7)), rng.uniform(-3, 3, 3))
        clock_s = rng.uniform(0, 9000)

        def head_at(own_s):
            return transform(person.T_world_room, person.head(own_s - clock_s + start_s)[0] + person.place)

        recording = SimpleNamespace(name=name, wearer=lambda _: None) if sees else None
        self.timelines[name] = Timeline(Path(name), clock_s, recording, head_at, clock_s + duration_s)

    def track(self, timeline, first_s, last_s):
        self.tracked_s += last_s - first_s
        person = self._people[timeline.recording.name]

        def poses(elapsed_s):
            true_s = elapsed_s + person.start_s
            rotations = Rotation.from_rotvec(person.turn(true_s)).as_matrix()
            return np.array(list(map(rigid, rotations, person.head(true_s) + person.place)))

        grid_s, times_s = np.arange(first_s - 0.5, last_s + 0.5, STEP_S), np.arange(first_s, last_s, FRAME_STEP_S)
        camera = Samples(grid_s[0], person.T_world_room @ poses(grid_s) @ person.T_error)
        taken_s, tracklets = times_s - person.latency_s, []
        for other in map(self._people.get, person.sees):
            heads_room = (
                other.head(taken_s + person.start_s) + other.place + self.rng.normal(0, 0.006, (len(times_s), 3))
            )
            joints_camera = np.zeros((len(times_s), 3, 3))
            joints_camera[:, 0] = [
                transform(invert(T), head) for T, head in zip(poses(taken_s), heads_room, strict=True)
            ]
            tracklets.append(
                Tracklet(times_s, joints_camera, np.tile([0.025, np.inf, np.inf], (len(times_s), 1)), camera)
            )
        return tracklets

    def place(self):
        """Each one's start in the session, and the sources."""
        placements = place_clocks(self.timelines, {})
        starts_s = [placements[name].clock.to_session(each.start_s) for name, each in self.timelines.items()]
        return starts_s, [each.source for each in placements.values()]


@pytest.mark.parametrize(("seed", "late_s"), list(enumerate([0.1, -0.2, 15, 59.9, -59.9])))
@pytest.mark.parametrize("latency_s", [0, 0.24])
def test_an_offset_is_found_whatever_a_cameras_faults(monkeypatch, seed, late_s, latency_s):
    room = Room(monkeypatch, seed)
    room.add("a", 0, "b", latency_s=latency_s, tilt_rad=latency_s / 2)
    room.add("b", late_s, "a" * (seed % 2))
    (a_s, b_s), sources = room.place()
    assert sources == ["motion"] * 2 and b_s - a_s == pytest.approx(late_s, abs=0.01)


@pytest.mark.parametrize("turn_rad", [0, 0.3])
@pytest.mark.parametrize("latencies_s", [(0, 0), (0.07, 0), (0, 0.2), (0.1, 0.15)])
def test_latency_is_not_taken_for_an_offset(monkeypatch, caplog, latencies_s, turn_rad):
    room = Room(monkeypatch)
    room.add("a", 0, "b", 8, latency_s=latencies_s[0], turn_rad=turn_rad)
    room.add("b", 0, "a", 8, latency_s=latencies_s[1], turn_rad=turn_rad)
    assert room.place() == ([0, 0], ["motion"] * 2) and not caplog.records


def test_offsets_are_chained_through_someone_without_a_camera(monkeypatch):
    room = Room(monkeypatch)
    for name, start_s, sees in (("a", 0, "b"), ("b", 40, ""), ("c", 75, "b")):
        room.add(name, start_s, sees)
    starts_s, sources = room.place()
    assert starts_s == pytest.approx([0, 40, 75], abs=0.015) and sources == ["motion"] * 3


def test_the_search_is_centred_on_the_wall_clocks(monkeypatch, tmp_path):
    room = Room(monkeypatch)
    for name, start_s, wall_error_s, sees in (("a", 0, 0, "b"), ("b", 900, 20, "a")):
        room.add(name, start_s, sees, 1000 - start_s)
        timeline = room.timelines[name] = room.timelines[name]._replace(path=tmp_path / name)
        reading = ClockReading(clock=name, peer="", t=timeline.start_s, unix_s=start_s + wall_error_s, peers={})
        timeline.path.mkdir()
        (timeline.path / CLOCK_LOG).write_bytes(encode_reading(reading))
    starts_s, sources = room.place()
    assert starts_s == pytest.approx([0, 900], abs=0.01) and sources == ["motion"] * 2


@pytest.mark.parametrize("case", ["still", "periodic", "alike", "brief", "too late"])
def test_unclear_motion_is_refused(monkeypatch, caplog, case):
    room = Room(monkeypatch)
    periodic_hz = np.array([[0.4] * 3, [0.8] * 3])
    head = waves(room.rng, 0.004 if case == "still" else 0.15, periodic_hz if case == "periodic" else None)
    room.add("a", 0, "c" if case == "alike" else "b", 75 if case == "too late" else 20)
    room.add("b", {"brief": 19.3, "too late": 65}.get(case, 3), "", 20, head)
    if case == "alike":  # the camera sees someone else, who does what b does a second later
        room.add("c", 3, "", 20, lambda true_s: head(true_s - 1))
    assert set(room.place()[1]) == {"assumed"}
    (warning,) = caplog.messages
    assert "a, b" in warning and "--offset" in warning


@pytest.mark.parametrize(("size_m", "most_s"), [(0.15, 17), (0.0, 121)])
def test_little_of_an_hour_is_tracked(monkeypatch, size_m, most_s):
    room = Room(monkeypatch)
    for name, sees in ("ab", "ba"):
        room.add(name, 0, sees, 3600, waves(room.rng, size_m))
        room.timelines[name] = room.timelines[name] if size_m else room.timelines[name]._replace(head_at=lambda _: Y)
    assert room.place()[0] == [0, 0] and 0 < room.tracked_s < most_s


def test_nothing_is_tracked_when_offsets_are_given(monkeypatch):
    room = Room(monkeypatch)
    room.add("a", 0, "b")
    room.add("b", 5, "a")
    assert place_clocks(room.timelines, {"b": 1})["b"].source == "given"
    assert room.tracked_s == 0
