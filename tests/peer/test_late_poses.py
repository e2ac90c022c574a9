"""Poses that are true, and come late or in batches, as over Wi-Fi."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hmdmocap import PushedPoses, WearerPose
from hmdmocap.core.transforms import Y, pose_distance, rigid, rotation_about
from hmdmocap.peer.loop import PeerLoop
from hmdmocap.peer.simulation import Simulation
from hmdmocap.peer.sources import Sources
from tests.rooms import world

SECONDS = 4


def dancing(time_s):
    """The head turns at up to 7 rad/s, and darts at up to 2 m/s."""
    position = (0.3 * math.sin(6.5 * time_s), 1.5 + 0.1 * math.sin(9 * time_s), 0.2 * math.sin(4 * time_s))
    return WearerPose(time_s, rigid(rotation_about(Y, math.sin(7 * time_s)), position))


def play(arrivals, wearer_at=dancing):
    """`arrivals` has when each sample comes, and its time. Gives the room frames, and the errors of the head."""
    simulation, poses, waiting = Simulation(), PushedPoses(), sorted(arrivals, reverse=True)
    transport = simulation.network.connect()
    simulation.add(loop := PeerLoop("a", transport.clock, Sources(transport.clock, poses=poses), transport))
    rooms, errors_m = [], []
    while simulation.time_s < SECONDS:
        while waiting and waiting[-1][0] <= simulation.time_s + 1 / 60:
            poses.put(wearer_at(waiting.pop()[1]))
        simulation.step()
        rooms.append(loop.view.room_frame().T_room_world)
        for body in loop.view.bodies(simulation.time_s):
            errors_m.append(np.linalg.norm(body.joints_world[0] - wearer_at(simulation.time_s).head_world))
    return rooms, errors_m


@settings(max_examples=30)
@given(
    rate_hz=st.sampled_from([10, 15, 30, 72, 120]),
    batch_s=st.sampled_from([0.001, 0.05, 0.1024, 0.3, 0.8]),
    delay_s=st.floats(-0.05, 0.4),
    jitter_s=st.floats(0, 0.1),
    loss=st.sampled_from([0, 0.3]),
    seed=st.integers(0, 999),
)
def test_however_true_samples_come_the_room_frame_stays_put(rate_hz, batch_s, delay_s, jitter_s, loss, seed):
    rng, times_s = np.random.default_rng(seed), np.arange(0, SECONDS, 1 / rate_hz)
    arrivals_s = np.ceil((times_s + delay_s + rng.uniform(0, jitter_s, len(times_s))) / batch_s) * batch_s
    rooms, _ = play(np.transpose([arrivals_s, times_s])[rng.random(len(times_s)) >= loss].tolist())
    assert np.allclose(rooms, rooms[0])


def in_batches():
    return [(math.ceil(time_s / 0.1024) * 0.1024, time_s) for time_s in np.arange(0, SECONDS, 1 / 72).tolist()]


def test_a_body_goes_on_between_batches():
    rooms, errors_m = play(in_batches())
    assert len(errors_m) > 0.97 * len(rooms) and np.mean(errors_m) < 0.05


def test_a_true_jump_among_late_samples_is_still_taken_out():
    T_new_old = world(70, 0.8, -0.5)
    rooms, _ = play(in_batches(), lambda time_s: dancing(time_s).moved(T_new_old if time_s > 2.5 else rigid()))
    apart_m, apart_rad = pose_distance(rooms[-1] @ T_new_old, rooms[0])
    assert apart_m < 0.02 and apart_rad < 0.02
