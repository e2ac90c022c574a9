"""What people do in an evening of play."""

from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmdmocap import Mount, WearerPose
from hmdmocap.alignment.odometry_frame import OdometryFrame
from hmdmocap.alignment.pose_jumps import JumpDetector
from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Y, rigid
from tests.support import directions
from tools.simulator import mishaps
from tools.simulator.evening import Evening, Player, place
from tools.training.body.bones import measure_lengths_m

pytestmark = pytest.mark.slow


def aligned(seconds=5, **first):
    evening = Evening.of_two(**first)
    evening.play(seconds)
    assert states(evening) == {"aligned"}
    return evening


def alone(**player):
    return Evening({"a": Player("a", sees_floor=False, **player)})


def states(evening):
    return {each.alignment for peer in evening.peers.values() for each in peer.loop.view.peers}


def ankles_m(evening):
    return evening.peers["a"].bodies()["a"].joints_world[sk.L_FOOT :, 1].min()


@pytest.mark.parametrize("mishap", [mishaps.drag, mishaps.snap_turn])
def test_a_play_space_that_moves_is_noticed_by_nobody(mishap):
    moved, still = aligned(), aligned()
    mishap(moved, "a", np.random.default_rng(0))
    still.play(moved.network.time_s - still.network.time_s)
    first, second = moved.play(1), still.play(1)
    assert all(np.allclose(first.error_m[pair], second.error_m[pair], atol=0.003) for pair in first.error_m)
    assert not moved.peers["a"].problems()


def test_a_long_drag_in_single_precision_piles_nothing_up():
    frame, T_raw_headset = OdometryFrame(), rigid(translation=(0.3, 1.6, -1))
    for step in range(3000):
        T_world_raw = place(37 + step / 9, 2 + step / 100, 1).astype(np.float32).astype(float)
        in_odom = frame.follow(WearerPose(step / 60, T_world_raw @ T_raw_headset, (None, None), T_world_raw))
    assert np.allclose(in_odom.T_world_headset, place(37, 2, 1) @ T_raw_headset, atol=1e-5)


def recentred(jump, shared_origin):
    evening = Evening({"a": Player("a", T_room_raw=None), "b": Player("b")}, shared_origin)
    evening.play(5)
    evening.players["a"].move_play_space(jump)
    return evening


@cache
def undisturbed_cm(shared_origin):
    evening = recentred(place(0), shared_origin)
    evening.play(5)
    return evening.play(1).mean_cm()


@pytest.mark.parametrize("shared_origin", [False, True])
@pytest.mark.parametrize("jump", [place(30), place(-170, 1, 0.5), place(0, 0.4), place(0, y=0.4)])
def test_a_recentring_that_nobody_reports_is_taken_out(jump, shared_origin):
    evening = recentred(jump, shared_origin)
    outcome = evening.play(5)
    assert outcome.found() == 1 and outcome.mean_cm() < 3.2
    assert evening.play(1).mean_cm() == pytest.approx(undisturbed_cm(shared_origin), abs=0.05)
    assert "camera moved" not in evening.peers["a"].problems()


@given(directions(), st.floats(0.15, 1), st.floats(0.2, 1.5), st.booleans(), st.sampled_from([30, 60, 90]))
def test_nothing_is_left_of_a_jump_that_slides_back(direction, size_m, slide_s, eases_out, rate_hz):
    jumps, T_corrected_world = JumpDetector(), np.eye(4)
    for time_s in np.arange(0, 7, 1 / rate_hz):
        age = (time_s - 2.005) / slide_s
        off = direction * size_m * (age > 0) * (np.exp(-3 * max(age, 0)) if eases_out else max(1 - age, 0))
        wearer = WearerPose(time_s, rigid(translation=1.6 * Y + off))
        if (T := jumps.undo(wearer.moved(T_corrected_world))) is not None:
            T_corrected_world = T @ T_corrected_world
    assert np.allclose(T_corrected_world, np.eye(4), atol=0.1 * size_m if slide_s < 0.4 else 0.005)


@pytest.mark.parametrize(("jump_m", "slide_s"), [(0.5, 1), (-0.3, 0.5), (0.4, 7)])
def test_the_feet_find_the_floor_after_a_glitch_in_height(jump_m, slide_s):
    evening = alone(moves=False)
    evening.play(2)
    move = partial(evening.players["a"].move_play_space, silently=True)
    move(place(y=jump_m))
    evening.play(slide_s, lambda _: move(place(y=-jump_m / (30 * slide_s))))
    evening.play(4)
    assert ankles_m(evening) == pytest.approx(0.08, abs=0.02)


def test_a_source_that_repeats_a_pose_and_catches_up_has_not_jumped():
    jumps = JumpDetector()
    for step in range(200):
        shown_s = (step - step % 8) / 60
        assert jumps.undo(WearerPose(step / 60, place(170 * shown_s, shown_s, y=1.6))) is None


@pytest.mark.parametrize("low_m", [0.25, -0.2])
def test_a_floor_that_is_corrected_is_taken_up_with_nothing_to_measure_it(low_m):
    evening = alone(T_world_room=place(y=low_m))
    evening.play(2)
    evening.players["a"].move_play_space(place(y=-low_m))
    evening.play(3)
    assert ankles_m(evening) == pytest.approx(0.08, abs=0.03)


def test_a_seated_player_with_a_height_offset_stays_seated_on_the_real_floor():
    evening = alone(home=place(y=-0.45))
    evening.play(2)
    evening.players["a"].move_play_space(place(y=0.45))
    evening.play(3)
    assert ankles_m(evening) == pytest.approx(0.08, abs=0.05) and not evening.peers["a"].problems()


def test_controllers_that_are_put_down_are_let_go_of_and_taken_up_again():
    evening = aligned()
    player = evening.players["a"]
    player.controllers_room = player.at().wearer.T_world_controllers
    evening.play(2)
    assert evening.play(3).error_m["b", "a"][:, [sk.L_HAND, sk.R_HAND]].mean() < 0.06
    assert "lies somewhere" in evening.peers["a"].problems()["controller down"]
    player.controllers_room = None
    evening.play(0.5)
    assert evening.play(2.5).error_m["a", "a"][:, [sk.L_HAND, sk.R_HAND]].mean() < 0.015
    assert not evening.peers["a"].problems()


def test_controllers_out_of_reach_do_not_drag_the_body():
    evening, bare = alone(), alone(controllers_room=(None, None))
    evening.players["a"].controllers_room = (place(0, 2, 0, 0.7), place(0, 2, 0.2, 0.7))
    assert np.array_equal(evening.play(1).error_m["a", "a"], bare.play(1).error_m["a", "a"])


def test_a_controller_that_lies_at_arms_length_is_let_go_of_though_nobody_moves():
    evening, bare = alone(moves=False), alone(moves=False, controllers_room=(None, None))
    head = evening.players["a"].at().joints[sk.HEAD]
    evening.players["a"].controllers_room = (rigid(translation=head + np.array([0.7, -0.9, 0.1])), None)
    assert np.array_equal(evening.play(5).error_m["a", "a"], bare.play(5).error_m["a", "a"])
    assert evening.peers["a"].bodies()["a"].states[sk.L_HAND] == sk.JointState.INFERRED
    assert "controller down" in evening.peers["a"].problems()


def test_a_controller_that_starts_at_arms_length_is_used_once_it_moves():
    evening = alone(moves=False)
    player, head = evening.players["a"], evening.players["a"].at().joints[sk.HEAD]
    for step in range(6):
        player.controllers_room = (rigid(translation=head + np.array([0.9, -0.2, 0.01 * step])), None)
        evening.play(0.1)
    assert evening.peers["a"].bodies()["a"].states[sk.L_HAND] == sk.JointState.SEEN
    assert not evening.peers["a"].problems()


@pytest.mark.parametrize("runtime_tells", [True, False])
def test_no_body_stands_on_a_desk(runtime_tells):
    evening = aligned()
    player, other = evening.players["a"], evening.players["b"]
    player.worn = False
    evening.play(0.2)
    player.spoil_pose = lambda _: None
    evening.play(0.2)
    player.headset_room, player.spoil_pose, other.sees_people = place(0, 1, 0, 0.8), lambda pose: pose, False
    player.worn = not runtime_tells
    evening.play(1 if runtime_tells else 4)
    assert evening.play(1).found("aa", "ba") == 0 and "not worn" in evening.peers["a"].problems()
    assert evening.play(0.1).found("ab") == 1
    player.spoil_pose = lambda _: None
    evening.play(0.2)
    player.headset_room, player.worn, player.spoil_pose = None, True, lambda pose: pose
    evening.play(0.1)
    assert evening.play(1).found() == 1


@pytest.mark.parametrize(("size", "runtime_tells"), [(1.15, True), (1.15, False), (0.87, False)])
def test_the_bones_fit_the_next_wearer(size, runtime_tells):
    evening = aligned(25)
    player = evening.players["a"]
    player.worn = not runtime_tells
    evening.play(1, lambda share: setattr(player, "size", 1 + share * (size - 1)))
    player.worn = True
    evening.play(10)
    lengths_m = measure_lengths_m(evening.peers["a"].bodies()["a"].joints_world)
    assert lengths_m.sum() == pytest.approx(measure_lengths_m(player.at().joints).sum(), rel=0.03)


def test_an_alignment_survives_a_stall_though_nobody_moves():
    evening = aligned()
    for player in evening.players.values():
        player.moves = False
    evening.peers["a"].transport.is_cut = True
    evening.play(8)
    assert not states(evening)
    evening.peers["a"].transport.is_cut = False
    evening.play(0.3)
    assert evening.play(1).found() == 1 and states(evening) == {"aligned"}


def move_unnoticed(evening, name, jump):
    """While tracking is lost, so that no jump shows."""
    player = evening.players[name]
    player.spoil_pose = lambda _: None
    player.move_play_space(jump, silently=True)
    evening.play(0.5)
    player.spoil_pose = lambda pose: pose


def test_an_alignment_that_has_broken_is_dropped_by_everyone():
    third = Player("b", home=place(20, 0.9, 0), T_world_room=place(-70, 3, 3), played_s=2)
    evening = Evening({"a": Player("a"), "b": Player("b", T_world_room=place(130, 4, -2)), "c": third})
    evening.play(6)
    assert evening.play(0.1).found() == 1
    for name, player in evening.players.items():
        player.moves, player.sees_people = False, name == "a"
    move_unnoticed(evening, "b", place(0, 0.6, 0))
    evening.play(4)
    outcome = evening.play(1)
    assert outcome.found("ab", "ba", "cb", "bc") == 0 and outcome.found("ac", "ca") == 1
    for player in evening.players.values():
        player.moves = True
    evening.play(8)
    outcome = evening.play(1)
    assert outcome.found() == 1 and outcome.mean_cm() < 8


def test_an_origin_that_is_not_really_shared_is_found_out():
    evening = Evening({"a": Player("a"), "b": Player("b", T_world_room=place(10, 0.6, 0))}, shared_origin=True)
    evening.play(8)
    assert evening.play(1).mean_cm() < 3 and "--shared-origin" in evening.peers["a"].problems()["origin not shared"]


def test_a_shared_origin_is_not_blamed_for_a_wrong_camera():
    askew = Player("a", true_mount=Mount(turn_deg=9, tilt_deg=22), sees_floor=False)
    evening = Evening({"a": askew, "b": Player("b")}, shared_origin=True)
    evening.play(15)
    assert states(evening) == {"shared"} and list(evening.peers["a"].problems()) == ["camera moved"]
    assert evening.play(2).mean_cm() < 3.5


def test_being_unseen_and_unaligned_is_said_in_words():
    evening = Evening.of_two(sees_people=False, sees_floor=False)
    evening.players["b"].sees_people = evening.players["b"].sees_floor = False
    evening.play(15)
    assert not evening.peers["a"].problems()
    evening.play(47)
    problems = evening.peers["a"].problems()
    assert "Nobody has seen you for a minute" in problems["unseen"] and "b's place" in problems["not aligned"]


@settings(max_examples=6)
@given(
    st.lists(st.tuples(st.sampled_from(mishaps.MISHAPS), st.sampled_from("ab")), min_size=3, max_size=4),
    st.integers(0, 999),
)
def test_no_mix_of_mishaps_and_bad_values_poisons_later_bodies(events, seed):
    evening, rng = aligned(), np.random.default_rng(seed)
    for mishap, name in [*events, (mishaps.bad_values, "a")]:
        mishap(evening, name, rng)
        evening.play(rng.uniform(0.1, 1))
        for body in (body for peer in evening.peers.values() for body in peer.bodies().values()):
            assert np.isfinite(body.joints_world).all() and np.isfinite(body.rotations_world).all()
    evening.play(12)
    outcome = evening.play(4)
    assert outcome.found() == 1 and outcome.mean_cm() < 3.2 and not outcome.guest_frames
