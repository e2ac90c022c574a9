"""Rooms of peers in simulated time, whose cameras see the truth with some noise. Their images are empty."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from hmdmocap import DepthImage, Intrinsics, PushedDepth, PushedPoses, Stabilization
from hmdmocap._native import fit_joints
from hmdmocap.core.humanoid import Skeleton
from hmdmocap.core.records import Body, Observation, Person
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Y, rigid, rotation_about, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.results import read_results
from hmdmocap.peer.loop import PeerLoop
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.simulation import Simulation
from hmdmocap.peer.sources import Sources
from hmdmocap.tracking.validated import ValidatedTracker
from tests.support import SAMPLES
from tools.training.body.bones import measure_lengths_m

LENS = Intrinsics(7, 7, 3.5, 2.5, 8, 6)


def world(yaw_deg, x, z, y=0.0):
    return rigid(rotation_about(Y, math.radians(yaw_deg)), (x, y, z))


@cache
def sample_motion(name):
    """A sample person's joints and headset in each frame, forward and then back."""
    recording, lines = Recording(SAMPLES / name), read_results(SAMPLES / name / "truth.jsonl")
    frames = [(next(b.positions for b in line.bodies if b.id == name), recording.wearer(line.t)) for line in lines]
    return frames + frames[::-1]


def sample_body(id_, frame=0):
    return fitted_body(id_, sample_motion("a")[frame][0])


def fitted_body(id_, joints):
    error_m, states = np.full(15, 0.02), np.full(15, JointState.SEEN)
    fitted = Skeleton(*fit_joints(joints, error_m, measure_lengths_m(joints)))
    motion = np.zeros((15, 3)), (False, True)
    return Body(id_, 0, fitted.joints_world, error_m, states, fitted.rotations_world, *motion, fitted.humanoid())


@dataclass
class Actor:
    """Plays a sample person (a waves and kicks at z = -1.45, b squats at z = 1.45), moved by `path`."""

    motion: str
    path: object = lambda time_s: np.eye(4)
    first_frame: int = 0
    speed: int = 1

    def at(self, frame):
        frames, T = sample_motion(self.motion), self.path(frame / 30)
        joints, wearer = frames[(self.first_frame + self.speed * frame) % len(frames)]
        return transform(T, joints), wearer.moved(T)


def pacing(reach_m, period_s, start=None):
    start = np.eye(4) if start is None else start
    return lambda t: start @ world(0, reach_m * math.sin(math.tau * t / period_s), 0.3 * reach_m * math.sin(3.1 * t))


@dataclass
class Peer:
    """Wears the actor of its name, if there is one."""

    sees: object  # a list of actors, or a function of time that gives one
    origin: object = lambda time_s: np.eye(4)  # T_own_world
    clock_s: float = 0.0
    spoil: object = lambda person, time_s: person
    floor_known: bool = True
    is_there: object = lambda time_s: True  # on the network
    is_tracked: object = lambda time_s: True
    extend: object = lambda wearer, time_s: wearer  # with what else its runtime gives
    act: object = lambda loop, time_s: None
    options: dict = field(default_factory=dict)


@dataclass
class Outcome:
    loops: dict
    bodies: dict = field(default_factory=dict)  # by peer: for each frame, bodies by id, moved back to the world
    truth: dict = field(default_factory=dict)
    rooms: dict = field(default_factory=dict)  # by peer: for each frame, T_room_world or None

    def error_m(self, peer, who, frames):
        got = np.array([self.bodies[peer][frame][who].joints_world for frame in frames])
        return np.linalg.norm(got - np.array(self.truth[who])[list(frames)], axis=2)

    def status(self, peer, other):
        return next(each for each in self.loops[peer].view.peers if each.name == other)


class Devices:
    """One peer's sources and tracker, and the loop that they feed."""

    def __init__(self, name, peer, is_worn, network, options):
        self.transport, self.poses, self.depth = network.connect(peer.clock_s), PushedPoses(), PushedDepth()
        clock, self._in_camera = self.transport.clock, []
        sources = Sources(clock, self.depth, self.poses if is_worn else None, floor_known=peer.floor_known)
        self.loop = PeerLoop(
            name,
            clock,
            sources,
            self.transport,
            replace(options, **peer.options),
            tracker=ValidatedTracker(self, clock),
        )

    def see(self, people, camera_world, T_own_world):
        self._in_camera = [person.moved(rigid(translation=-np.array(camera_world))) for person in people]
        T_own_camera = T_own_world @ rigid(translation=camera_world)
        self.depth.put(DepthImage(self.transport.clock(), np.zeros((6, 8), np.float32), LENS, T_own_camera))

    def track(self, frame, hints):
        return Observation(frame.time_s, tuple(person.moved(frame.view.T_world_camera) for person in self._in_camera))


def play(actors, peers, seconds, shared_origin=False, rule="agreement", network=None):
    simulation, rng = Simulation(network, -0.5 - 1 / 60), np.random.default_rng(0)
    options = PeerOptions(shared_origin=shared_origin, rule=rule, stabilization=Stabilization(mode="off"))
    devices = {name: Devices(name, peer, name in actors, simulation.network, options) for name, peer in peers.items()}
    loops = {name: each.loop for name, each in devices.items()}
    for loop in loops.values():
        simulation.add(loop)
    outcome = Outcome(loops, {name: [] for name in peers}, {name: [] for name in actors}, {name: [] for name in peers})
    for frame in range(-15, round(seconds * 30)):
        time_s, now = frame / 30, {name: actor.at(max(frame, 0)) for name, actor in actors.items()}
        tracked = {name: peer for name, peer in peers.items() if frame >= 0 and peer.is_tracked(time_s)}
        for name, peer in peers.items():
            devices[name].transport.is_cut = not peer.is_there(time_s)
            if name in tracked and name in actors:
                wearer = peer.extend(now[name][1].moved(peer.origin(time_s)), time_s)
                devices[name].poses.put(wearer.at_time(time_s + peer.clock_s))
            peer.act(loops[name], time_s)
        simulation.step()
        for name, peer in tracked.items():
            people = []
            for who in peer.sees(time_s) if callable(peer.sees) else peer.sees:
                joints = now[who][0] + rng.normal(0, 0.008, (15, 3))
                seen = Person(list(actors).index(who), joints, np.full(15, 0.025), np.full(15, JointState.SEEN))
                people.append(peer.spoil(seen, time_s))
            devices[name].see(people, now[name][1].head_world if name in actors else (3, 1.5, 0), peer.origin(time_s))
        simulation.step()
        if frame >= 0:
            for name, loop in loops.items():
                own_s, T_world_own = time_s + peers[name].clock_s, np.linalg.inv(peers[name].origin(time_s))
                outcome.bodies[name].append({body.id: body.moved(T_world_own) for body in loop.view.bodies(own_s)})
                outcome.rooms[name].append((room := loop.view.room_frame()) and room.moved(T_world_own).T_room_world)
            for name in actors:
                outcome.truth[name].append(now[name][0])
    return outcome
