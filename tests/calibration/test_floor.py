"""The ground under a wearer: with a wrong floor, with furniture, and in rooms of several levels."""

import numpy as np
import pytest

from hmdmocap import Intrinsics, Person, WearerPose
from hmdmocap.calibration.floor import FloorEstimator
from hmdmocap.calibration.planes import find_floor
from hmdmocap.core.transforms import X, Y, Z, level_rotation, rigid, rotation_about
from tools.simulator.evening import Evening, Player, place

pytestmark = pytest.mark.slow


def head_at(height_m, x_m=0.0, hands_m=None):
    hands = (None, None) if hands_m is None else (rigid(translation=(x_m, hands_m, 0)),) * 2
    return WearerPose(0, rigid(translation=(x_m, height_m, 0)), hands).with_controller_measurements()


def heights_m(floor, seconds, wearer, each_step=lambda time_s: None, runtime_m=lambda time_s: 0):
    found = []
    for time_s in np.arange(0, seconds, 1 / 30):
        each_step(time_s)
        floor.update(time_s, wearer(time_s).at_time(time_s), runtime_m(time_s))
        found.append(floor.height_m)
    return np.array(found)


def lowest_ankle_m(evening, name, seconds):
    """In the room, in each frame."""
    ankles_m = []
    for _ in range(round(10 * seconds)):
        evening.play(0.1)
        ankles_m.append(evening.peers[name].bodies()[name].joints_world[13:, 1].min())
    return np.array(ankles_m)


def test_a_seated_players_floor_is_found_from_their_feet():
    floor, joints = FloorEstimator(), Player("a").at().joints
    joints[:11, 1] -= 0.4
    joints[11:, 2] += 0.4
    seen, head_m = Person(1, joints, np.full(15, 0.03), np.full(15, 2)), joints[0, 1] + 0.45
    found_m = heights_m(floor, 6, lambda _: head_at(head_m), lambda time_s: floor.own_feet.add(time_s, seen, head_m))
    assert found_m[-1] == pytest.approx(0.45, abs=0.03) and floor.runtime_error_m > 0.4


def test_a_bed_that_fills_the_view_is_not_the_floor():
    floor = FloorEstimator()
    found_m = heights_m(floor, 20, lambda _: head_at(1.65), lambda t: floor.add_plane(t, 0.5 if 5 < t < 14 else 0.01))
    assert 0 < found_m.max() < 0.01


@pytest.mark.parametrize(("drop_m", "upper_levels_m"), [(0.2, [0.01]), (0.5, []), (1.2, [])])
def test_a_hall_below_the_stage_is_not_the_floor_of_one_whom_nobody_sees(drop_m, upper_levels_m):
    floor = FloorEstimator()
    found_m = heights_m(floor, 30, lambda _: head_at(1.6), lambda t: floor.add_plane(t, -drop_m, upper_levels_m))
    assert not found_m.any() and not floor.runtime_error_m


@pytest.mark.parametrize("error_m", [-1.0, -0.4, 0.4, 1.0])
def test_a_floor_that_is_far_off_is_measured_from_its_plane(error_m):
    floor = FloorEstimator()
    found_m = heights_m(floor, 4, lambda _: head_at(1.65 + error_m), lambda t: floor.add_plane(t, error_m))
    assert found_m[-1] == pytest.approx(error_m, abs=0.01) and floor.runtime_error_m == found_m[-1]


FAR_OFF = {
    "too tall": (0.9, lambda time_s: head_at(2.55)),
    "under the floor": (-2.0, lambda time_s: head_at(-0.35)),
    "hands under the floor": (-1.2, lambda time_s: head_at(0.45, hands_m=-0.3)),
    "walking too low": (-0.9, lambda time_s: head_at(0.75, 0.8 * time_s)),
}


@pytest.mark.parametrize(("error_m", "wearer"), FAR_OFF.values(), ids=FAR_OFF)
def test_with_no_camera_an_impossible_floor_is_guessed_at_and_then_corrected(error_m, wearer):
    floor, errors_m = FloorEstimator(), []
    found_m = heights_m(
        floor, 10, wearer, lambda _: errors_m.append(floor.runtime_error_m), lambda t: error_m * (t > 8)
    )
    assert errors_m[220] == pytest.approx(error_m, abs=0.05)
    assert found_m[-1] == pytest.approx(error_m) and not floor.runtime_error_m


def test_sitting_on_the_floor_and_standing_on_a_chair_leave_the_floor_where_it_is():
    sitting, climbing = FloorEstimator(), FloorEstimator()
    assert not heights_m(sitting, 10, lambda _: head_at(0.75, hands_m=0.05)).any()
    assert heights_m(climbing, 16, lambda t: head_at(2.15 if 4 < t < 9 else 1.7))[-1] == 0


def test_a_stage_is_seen_above_the_floor():
    lens, R_world_camera = Intrinsics(140, 140, 79.5, 59.5, 160, 120), level_rotation(Z, Y) @ rotation_about(X, -0.6)
    v, u = np.indices((120, 160))
    rays = lens.unproject(u, v, np.ones(u.shape)) @ R_world_camera.T
    to_stage_m, to_hall_m = -1.6 / rays[..., 1], -2.05 / rays[..., 1]
    depth_m = np.where(to_stage_m * rays[..., 2] < 1.8, to_stage_m, to_hall_m).astype(np.float32)
    floor = find_floor(depth_m, lens, R_world_camera[1], 0.3)
    assert floor.distance_m == pytest.approx(2.05, abs=0.01) and floor.upper_levels_m == pytest.approx([0.45], abs=0.02)


@pytest.mark.parametrize("b_m", [0.3, 0], ids=["both on it", "one in the hall"])
def test_each_stands_on_their_own_level(b_m):
    stage = Player("a", home=place(y=0.3), T_world_room=place(y=-0.3))
    evening = Evening({"a": stage, "b": Player("b", home=place(y=b_m), T_world_room=place(130, 4, -2, -0.3))})
    assert lowest_ankle_m(evening, "a", 12)[5:].min() > 0.3
    assert np.median(lowest_ankle_m(evening, "b", 3)) == pytest.approx(b_m + 0.08, abs=0.04)
    assert evening.play(1).mean_cm() < 4 and not evening.peers["a"].problems()


def test_one_who_steps_onto_a_stage_and_down_again_is_not_told_that_their_floor_is_wrong():
    evening = Evening.of_two()
    evening.play(6)
    for before_m, after_m in ((0, 0.4), (0.4, 0)):
        evening.play(
            1, lambda share, a=before_m, b=after_m: setattr(evening.players["a"], "home", place(y=a + share * (b - a)))
        )
        evening.play(5)
        assert np.median(lowest_ankle_m(evening, "a", 2)) == pytest.approx(after_m + 0.08, abs=0.04)
        assert not evening.peers["a"].problems()


@pytest.mark.parametrize("low_m", [0.25, -0.25])
def test_planted_feet_follow_a_floor_that_is_corrected(low_m):
    evening = Evening({"a": Player("b", sees_floor=False, moves=False, T_world_room=place(y=low_m))})
    evening.play(1)
    evening.players["a"].move_play_space(place(y=-low_m))
    assert lowest_ankle_m(evening, "a", 3)[-1] == pytest.approx(0.08, abs=0.02)
