"""Headsets that play on for as long as is wanted, in simulated time, while things go wrong for them.

The people are the sample's, looped and walked about. Their cameras give what the tracker made of the sample, and a
small depth image of the floor. So all but the tracker runs as it does live, and an hour takes minutes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import hmdmocap
from hmdmocap import (
    Body,
    DepthFrame,
    DepthImage,
    Hint,
    Intrinsics,
    Mount,
    Observation,
    Person,
    PushedDepth,
    Stabilization,
    WearerPose,
)
from hmdmocap.core.skeleton import HEAD, TORSO
from hmdmocap.core.transforms import Array, Y, interpolate, invert, rigid, rotation_about, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.results import TRUTH_FILE, read_results
from hmdmocap.peer.depth_observer import DepthObserver
from hmdmocap.peer.loop import SOLVE_RATE_HZ, PeerLoop
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.simulation import Simulation
from hmdmocap.peer.sources import Sources
from hmdmocap.tracking.validated import ValidatedTracker

RATE_HZ = 30
_LENS = Intrinsics(26.0, 26.0, 19.5, 14.5, 40, 30)
_RAYS = _LENS.unproject(np.arange(40), np.arange(30)[:, None], np.ones((30, 40)))
_WAIT_S = 1 / SOLVE_RATE_HZ
_NOISE = 0.002  # in inverse depth


def place(yaw_deg: float = 0, x: float = 0, z: float = 0, y: float = 0) -> Array:
    return rigid(rotation_about(Y, math.radians(yaw_deg)), (x, y, z))


class TakeFrame(NamedTuple):
    joints: Array
    wearer: WearerPose
    tracked: Person | None  # by the other headset


@cache
def sample_take(name: str) -> list[TakeFrame]:
    """Forward and then back, so that it loops."""
    recording, other = Recording(hmdmocap.SAMPLES / name), hmdmocap.SAMPLES / ("b" if name == "a" else "a")
    frames = []
    for line, seen in zip(read_results(recording.path / TRUTH_FILE), hmdmocap.track(other), strict=True):
        wearer = recording.wearer(line.t)
        assert wearer
        joints = next(body.positions for body in line.bodies if body.id == name)
        frames.append(TakeFrame(joints, wearer, seen.people[0] if seen.people else None))
    return frames + frames[-2:0:-1]


@dataclass
class Player:
    """A person and their devices. Any field may be changed between two runs."""

    take: str  # a waves and kicks, with controllers; b faces them and squats
    home: Array = field(default_factory=rigid)
    T_world_room: Array = field(default_factory=rigid)
    T_room_raw: Array | None = field(default_factory=rigid)  # None if the runtime has no raw frame
    true_mount: Mount = field(default_factory=Mount)  # the peer is told the default
    sees_people: bool = True
    sees_floor: bool = True
    floor_warp_deg: float = 0.0  # how far the lens tilts the floor, which changes as the view does
    size: float = 1.0
    moves: bool = True
    controllers_room: tuple[Array | None, Array | None] | None = None  # where they lie
    headset_room: Array | None = None  # where it lies
    worn: bool = True  # as the runtime has it
    spoil_pose: Callable[[WearerPose], Any] = lambda wearer: wearer
    spoil_person: Callable[[Person], Any] = lambda person: person
    played_s: float = 0.0

    def move_play_space(self, T_new_old: Array, silently: bool = False) -> None:
        if silently and self.T_room_raw is not None:
            self.T_room_raw = invert(T_new_old @ self.T_world_room) @ self.T_world_room @ self.T_room_raw
        self.T_world_room = T_new_old @ self.T_world_room

    def at(self, ago_s: float = 0.0) -> TakeFrame:
        """In the room."""
        frames, time_s = sample_take(self.take), self.played_s - ago_s * self.moves
        index, share = divmod(time_s * RATE_HZ + 1e-6, 1)
        first, second = (frames[int(index + k) % len(frames)] for k in (0, 1))
        pace = 1.2 if self.take == "a" else 0.8
        T = self.home @ place(0, 0.4 * math.sin(pace * time_s), 0.2 * math.sin(1.7 * pace * time_s))
        under_head, grown = first.joints[HEAD] * (1, 0, 1), self.size - 1

        def points(before: Array, after: Array) -> Array:
            between = before + share * (after - before)
            return transform(T, between + grown * (between - under_head))

        def pose(before: Array | None, after: Array | None) -> Array | None:
            if before is None or after is None:
                return None
            rotation = (interpolate(before, after, share) if share > 1e-3 else before)[:3, :3]
            return rigid(T[:3, :3] @ rotation, points(before[:3, 3], after[:3, 3]))

        headset = pose(first.wearer.T_world_headset, second.wearer.T_world_headset)
        assert headset is not None
        left, right = map(pose, first.wearer.T_world_controllers, second.wearer.T_world_controllers)
        headset = headset if self.headset_room is None else self.headset_room
        wearer = WearerPose(0, headset, self.controllers_room or (left, right), self.T_room_raw, self.worn)
        tracked = first.tracked and replace(
            first.tracked,
            joints_world=points(first.tracked.joints_world, (second.tracked or first.tracked).joints_world),
        )
        return TakeFrame(points(first.joints, second.joints), wearer, tracked)


class Outcome(NamedTuple):
    """By who looks, and at whom: each frame's error for each joint, NaN where there was no body."""

    error_m: dict[tuple[str, str], Array]
    guest_frames: int

    def mean_cm(self, *pairs: str) -> float:
        """Of pairs such as "ab", or of all."""
        chosen = [each for pair, each in self.error_m.items() if not pairs or "".join(pair) in pairs]
        return 100 * float(np.nanmean(chosen)) if np.isfinite(chosen).any() else math.inf

    def found(self, *pairs: str) -> float:
        return float(np.isfinite([e for pair, e in self.error_m.items() if not pairs or "".join(pair) in pairs]).mean())


class Peer:
    """The library's side of one player, with the plug-ins that feed it."""

    def __init__(self, name: str, evening: "Evening", shared_origin: bool) -> None:
        self._name, self._evening, self._player = name, evening, evening.players[name]
        self._offset_s = 1000.0 * len(evening.network.transports)
        self.transport = transport = evening.network.connect(self._offset_s)
        self._camera, clock = PushedDepth(), transport.clock
        options = PeerOptions(shared_origin=shared_origin, stabilization=Stabilization(mode="off"))
        sources, tracker = Sources(clock, self._camera, self), ValidatedTracker(self, clock)
        self.loop = PeerLoop(name, clock, sources, transport, options, tracker=tracker)
        self._in_camera: list[Person] = []

    @property
    def mount(self) -> Mount:
        """As calibrated so far."""
        assert isinstance(self.loop.observer, DepthObserver)
        return self.loop.observer.calibration.mount

    def at(self, time_s: float) -> WearerPose | None:
        ago_s = self._offset_s + self._evening.played_to_s - time_s
        wearer = self._player.at(ago_s).wearer.moved(self._player.T_world_room)
        return self._player.spoil_pose(replace(wearer, time_s=time_s))

    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        T = frame.view.T_world_camera
        people = (person.moved(T) for person in self._in_camera)
        return Observation(frame.time_s, tuple(map(self._player.spoil_person, people)))

    def close(self) -> None:
        """It holds nothing."""

    def look(self, rng: np.random.Generator) -> None:
        player, late_s = self._player, self._player.true_mount.delay_s
        T_room_camera = player.at(late_s).wearer.T_world_headset @ player.true_mount.T_headset_camera
        T_camera_room, self._in_camera = invert(T_room_camera), []
        for id_, (name, other) in enumerate(self._evening.players.items()):
            if player.sees_people and name != self._name and (person := other.at(late_s).tracked):
                in_camera = replace(person.moved(T_camera_room), id=id_)
                if _LENS.sees(in_camera.joints_world[TORSO]):
                    self._in_camera.append(in_camera)
        warp = math.radians(player.floor_warp_deg) * np.sin(player.played_s * np.array([0.9, 1.3, 2.1]) + 1)
        nearness = -_RAYS @ (T_room_camera[1, :3] + warp) / T_room_camera[1, 3] + rng.normal(0, _NOISE, _RAYS.shape[:2])
        depth_m = np.where(player.sees_floor & (nearness > 0.2), 1 / np.maximum(nearness, 0.2), 0).astype(np.float32)
        self._camera.put(DepthImage(self.transport.clock(), depth_m, _LENS))

    def bodies(self) -> dict[str, Body]:
        """In the room, at the time of the solve before the last, as in a session's results."""
        T_room_world = invert(self._player.T_world_room)
        return {body.id: body.moved(T_room_world) for body in self.loop.view.bodies(self.transport.clock() - _WAIT_S)}

    def problems(self) -> dict[str, str]:
        return {problem.kind: problem.message for problem in self.loop.status().problems}


class Evening:
    def __init__(self, players: dict[str, Player], shared_origin: bool = False) -> None:
        self.players, self._simulation = players, Simulation()
        self.network, self.played_to_s = self._simulation.network, 0.0
        self.peers = {name: Peer(name, self, shared_origin) for name in players}
        self._rng = np.random.default_rng(0)
        for peer in self.peers.values():
            self._simulation.add(peer.loop)

    @staticmethod
    def of_two(**first: Any) -> "Evening":
        """The arguments are `a`'s."""
        return Evening({"a": Player("a", **first), "b": Player("b", T_world_room=place(130, 4, -2))})

    def play(self, seconds: float, each_frame: Callable[[float], object] = lambda share: None) -> Outcome:
        """`each_frame` is told how much of the time will have passed after that frame."""
        frames, guest_frames = round(seconds * RATE_HZ), 0
        error_m = {(name, who): np.full((frames, 15), np.nan) for name in self.peers for who in self.players}
        for frame in range(frames):
            each_frame((frame + 1) / frames)
            self._step()
            truths = {name: player.at(_WAIT_S).joints for name, player in self.players.items()}
            for name, peer in self.peers.items():
                for who, body in peer.bodies().items():
                    guest_frames += body.is_guest
                    if who in truths:
                        error_m[name, who][frame] = np.linalg.norm(body.joints_world - truths[who], axis=1)
        return Outcome(error_m, guest_frames)

    def _step(self) -> None:
        """A frame, and then two solves."""
        for solve in range(SOLVE_RATE_HZ // RATE_HZ):
            if solve == 0:
                for peer in self.peers.values():
                    peer.look(self._rng)
            self.played_to_s = self.network.time_s + 1 / SOLVE_RATE_HZ
            for player in self.players.values():
                player.played_s += player.moves / SOLVE_RATE_HZ
            self._simulation.step()
