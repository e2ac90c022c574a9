"""Who is a guest, and who only looks like one."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from hmdmocap.core.skeleton import MIRRORED
from tests.rooms import Actor, Peer, pacing, play, world

pytestmark = pytest.mark.slow
ELSEWHERE = world(130, 4, -2)


@dataclass
class Reflection:
    """In the plane z = 0. It is as the tracker has it, with left and right exchanged."""

    actor: Actor
    until_s: float = np.inf  # after that it stands still

    def at(self, frame):
        joints, wearer = self.actor.at(int(min(frame, 30 * self.until_s)))
        return joints[MIRRORED] * (1, 1, -1), wearer


def guests_x_m(outcome, frames, peer="a"):
    return [[body.joints_world[8, 0] for body in outcome.bodies[peer][k].values() if body.is_guest] for k in frames]


@pytest.mark.parametrize("has_controllers", [True, False])
def test_a_wearers_reflection_is_no_guest_and_a_guest_beside_the_mirror_is(has_controllers):
    wearer = Actor("a", pacing(0.4, 3)) if has_controllers else Actor("b", pacing(0.4, 3, world(180, 0, 0)))
    actors = {"a": wearer, "image": Reflection(wearer), "guest": Actor("b", lambda _: world(0, 2, 0), first_frame=40)}
    found = guests_x_m(play(actors, {"a": Peer(["image", "guest"])}, 5), range(75, 150))
    assert all(len(each) == 1 and each[0] > 1.5 for each in found)


def test_a_known_mirror_never_gives_a_guest_again_even_of_someone_who_stands_still_out_of_view():
    wearer, behind = Actor("a", pacing(0.5, 3)), Actor("a", lambda _: world(0, 0, -1.2), speed=0)
    actors = {"a": wearer, "image": Reflection(wearer), "other image": Reflection(behind)}
    watcher = Peer(lambda time_s: ["image"] if time_s < 5 else [] if time_s < 9 else ["image", "other image"])
    assert not any(guests_x_m(play(actors, {"a": watcher}, 11), range(90, 330)))


def test_of_a_guest_and_their_reflection_the_one_before_the_mirror_stays():
    guest = Actor("a", pacing(0.4, 3, world(0, 1.5, 0.5)))
    actors = {"a": Actor("a", speed=0), "guest": guest, "image": Reflection(guest)}
    outcome = play(actors, {"a": Peer(["guest", "image"])}, 4)
    (body,) = (body for body in outcome.bodies["a"][-1].values() if body.is_guest)
    assert np.linalg.norm(body.joints_world - outcome.truth["guest"][-1], axis=1).mean() < 0.06


def test_a_dancer_who_mirrors_the_wearer_is_a_guest_again_once_they_stop():
    wearer = Actor("a", lambda time_s: world(0, 0.3 * time_s - 1, 0))
    outcome = play({"a": wearer, "dancer": Reflection(wearer, until_s=3)}, {"a": Peer(["dancer"])}, 8)
    assert all(guests_x_m(outcome, range(210, 240)))


def test_two_who_face_each_other_and_move_on_their_own_are_both_real():
    actors = {"a": Actor("a", pacing(0.4, 3)), "guest": Actor("a", pacing(0.4, 3.6, world(180, 0, 0)), first_frame=30)}
    assert all(guests_x_m(play(actors, {"a": Peer(["guest"])}, 6), range(20, 180)))


def test_a_wearer_who_is_not_aligned_yet_is_no_guest_but_others_are():
    child = Actor("b", lambda _: world(0, 1.5, 0, y=-0.3), speed=0)
    walker = Actor("b", pacing(0.4, 3, world(0, -1.5, 0)))
    actors = {"a": Actor("a", speed=0), "b": Actor("b", speed=0), "child": child, "walker": walker}
    outcome = play(actors, {"a": Peer(["b", "child", "walker"]), "b": Peer([], lambda _: ELSEWHERE)}, 3)
    assert outcome.status("a", "b").alignment == "uncertain"
    assert all(min(map(abs, each), default=9) > 0.8 for each in guests_x_m(outcome, range(90)))
    assert all(len(each) == 2 for each in guests_x_m(outcome, range(40, 90)))


@pytest.mark.parametrize("level_m", [-0.6, 0.4])
def test_a_guest_stands_on_their_own_level(level_m):
    actors = {"a": Actor("a"), "guest": Actor("b", lambda _: world(0, 0, 0, y=level_m))}
    outcome = play(actors, {"a": Peer(["guest"], spoil=lambda person, _: replace(person, id=1))}, 3)
    got = np.array([bodies["guest-1"].joints_world for bodies in outcome.bodies["a"][20:]])
    assert np.linalg.norm(got - outcome.truth["guest"][20:], axis=2)[:, 11:].mean() < 0.04
    assert outcome.bodies["a"][-1]["a"].joints_world[13:, 1].min() == pytest.approx(0.08, abs=0.04)
