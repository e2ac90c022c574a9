"""Rooms of peers in simulated time, whose cameras see the truth with some noise. No image is involved."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from hmdmocap._native import solve_ik
from hmdmocap.core.records import Body, DepthFrame, Observation, Person, View
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Y, rigid, rotation_about, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.evaluation.results import read_results
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.peer.node import Node
from tests.support import SAMPLES
from tools.simulator.sensor import XTION
from tools.training.body.bones import measure_lengths_m


def world(yaw_deg, x, z, y=0.0):
    return rigid(rotation_about(Y, math.radians(yaw_deg)), (x, y, z))


@cache
def sample_motion(name):
    """A sample person's joints and headset in each frame, forward and then back."""
    recording, lines = Recording(SAMPLES / name), read_results(SAMPLES / name / "truth.jsonl")
    frames = [(next(b.positions for b in line.bodies if b.id == name), recording.wearer(line.t)) for line in lines]
    return frames + frames[::-1]


def sample_body(id_, frame=0):
    joints = sample_motion("a")[frame][0]
    joints, rotations = solve_ik(joints, np.full(15, 0.02), measure_lengths_m(joints), np.eye(3))
    return Body(id_, 0, joints, np.full(15, 0.02), np.full(15, JointState.SEEN), rotations)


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
    floor_m: object = 0.0
    is_there: object = lambda time_s: True  # on the network
    is_tracked: object = lambda time_s: True


@dataclass
class Outcome:
    nodes: dict
    bodies: dict = field(default_factory=dict)  # by peer: for each frame, bodies by id, moved back to the world
    truth: dict = field(default_factory=dict)
    rooms: dict = field(default_factory=dict)  # by peer: for each frame, T_room_world or None

    def error_m(self, peer, who, frames):
        got = np.array([self.bodies[peer][frame][who].joints_world for frame in frames])
        return np.linalg.norm(got - np.array(self.truth[who])[list(frames)], axis=2)

    def status(self, peer, other):
        return next(each for each in self.nodes[peer].peers() if each.name == other)


def play(actors, peers, seconds, shared_origin=False, rule="agreement", network=None):
    network, rng = network or SimulatedNetwork(), np.random.default_rng(0)
    links = {name: network.connect(peer.clock_s) for name, peer in peers.items()}
    nodes = {
        name: Node(name, Exchange(name, link, NO_KEY, link.clock), Y, peers[name].floor_m, shared_origin, rule)
        for name, link in links.items()
    }
    outcome = Outcome(nodes, {name: [] for name in peers}, {name: [] for name in actors}, {name: [] for name in peers})
    for frame in range(-15, round(seconds * 30)):
        network.time_s = time_s = frame / 30
        now, wearers = {name: actor.at(max(frame, 0)) for name, actor in actors.items()}, {}
        for name, peer in peers.items():
            T_own_world, own_s = peer.origin(time_s), time_s + peer.clock_s
            links[name].is_cut = not peer.is_there(time_s)
            nodes[name].receive(own_s)
            if frame < 0 or not peer.is_tracked(time_s):
                wearers.pop(name, None)
                continue
            worn = replace(now[name][1].moved(T_own_world), time_s=own_s) if name in actors else None
            wearers[name] = nodes[name].locate(worn)
            camera_world = now[name][1].head_world if name in actors else (3, 1.5, 0)
            in_view = peer.sees(time_s) if callable(peer.sees) else peer.sees

            def perceive(frame, hints, peer=peer, in_view=in_view, now=now, camera_world=camera_world, time_s=time_s):
                T_odom_world, people = frame.view.T_world_camera @ rigid(translation=-np.array(camera_world)), []
                for who in in_view:
                    joints = now[who][0] + rng.normal(0, 0.008, (15, 3))
                    seen = Person(list(actors).index(who), joints, np.full(15, 0.025), np.full(15, JointState.SEEN))
                    seen = peer.spoil(seen, time_s)
                    people.append(replace(seen, joints_world=transform(T_odom_world, seen.joints_world)))
                return Observation(frame.time_s, tuple(people))

            view = View(XTION, T_own_world @ rigid(translation=camera_world))
            nodes[name].observe(DepthFrame(own_s, np.empty(0), view), perceive)
        for name, node in nodes.items():
            node.receive(time_s + peers[name].clock_s)
            node.solve(time_s + peers[name].clock_s, wearers.get(name))
        if frame >= 0:
            for name, node in nodes.items():
                own_s, T_world_own = time_s + peers[name].clock_s, np.linalg.inv(peers[name].origin(time_s))
                node.receive(own_s)
                outcome.bodies[name].append({body.id: body.moved(T_world_own) for body in node.bodies(own_s)})
                outcome.rooms[name].append((room := node.room_frame()) and room.moved(T_world_own).T_room_world)
            for name in actors:
                outcome.truth[name].append(now[name][0])
    return outcome
