"""Renders moving people as recordings, with their ground truth."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.hands import from_controllers
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.skeleton import HEAD, JOINTS, L_HAND, L_HIP, NECK, R_HIP, TORSO
from hmdmocap.core.transforms import Array, X, Y, Z, length, rigid, rotation_about, transform, unit
from hmdmocap.datasets.camera_file import CameraFile
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.formats.results import TRUTH_FILE
from tools.simulator import clothes, rig
from tools.simulator.acting import Animation
from tools.simulator.body import Body
from tools.simulator.sensor import XTION, Faults, NoiseModel, Sensor, render, seen_joints
from tools.simulator.shapes import Mesh, box, join, rod

RATE_HZ = 30
MOUNT = Mount().T_headset_camera
_MAX_NECK_TURN_RAD = 1.1
_TURNED = ("hips", "left_foot", "right_foot")


@dataclass(frozen=True, eq=False)
class Actor:
    name: str
    body: Body
    animation: Animation
    headset: bool = True
    camera: bool = True  # on the headset
    controllers: bool = False
    looks_at: Callable[[float], str | None] = lambda _: None  # whom they turn their head to


@dataclass(frozen=True, eq=False)
class Take:
    actors: Sequence[Actor]
    seconds: float
    furniture: Sequence[Mesh] = ()
    tripods: dict[str, Callable[[float], Array]] = field(default_factory=dict)  # time to T_world_camera
    origins: dict[str, tuple[Array, float]] = field(default_factory=dict)  # T_own_world, and the clock's offset
    faults: NoiseModel = field(default_factory=Faults)
    lens: Intrinsics = XTION


@dataclass(frozen=True, eq=False)
class PosedActor:
    """An actor at one moment, in the world."""

    mesh: Mesh
    pose: Array
    joints: Array
    T_world_headset: Array
    T_world_controllers: list[Array]
    forward: Array  # of the hips and the two feet


def figures_at(actors: Sequence[Actor], time_s: float) -> dict[str, PosedActor]:
    posed_actors = {}
    for index, actor in enumerate(actors):
        pose, hips = actor.animation(time_s)
        if actor.looks_at(time_s):
            # The mean over the last half second stands for the time that a head takes to turn.
            targets = [actor.looks_at(max(time_s - lag_s, 0)) for lag_s in np.linspace(0, 0.5, 31)]
            positions = {each.name: _torso(each, time_s) for each in actors if each.name in targets}
            _look(pose, np.mean([positions[name] for name in targets if name], axis=0) - hips, time_s + 7 * index)
        T_world_hips = rigid(translation=hips)
        joints, T_world_headset = actor.body.joints(pose) + hips, T_world_hips @ actor.body.headset(pose)
        parts = [actor.body.skin(pose).moved(T_world_hips), *[clothes.headset(T_world_headset)] * actor.headset]
        controllers = [
            # A controller points the way the fingers do.
            rigid(pose[arm + 2] @ rotation_about(Y, -outward * math.pi / 2), joints[L_HAND + side])
            for side, (arm, outward) in enumerate(zip(rig.ARMS, (1, -1), strict=True))
            if actor.controllers
        ]
        parts += [rod((0, 0, 0.04), (0, 0.02, -0.09), 0.022).moved(T) for T in controllers]
        ahead = np.cross(joints[L_HIP] - joints[R_HIP], joints[NECK] - joints[TORSO])
        forward = np.array([unit(each) for each in (ahead, *actor.body.toes(pose))])
        posed_actors[actor.name] = PosedActor(join(parts), pose, joints, T_world_headset, controllers, forward)
    return posed_actors


def _torso(actor: Actor, time_s: float) -> Array:
    pose, hips = actor.animation(time_s)
    return actor.body.joints(pose)[TORSO] + hips


def _look(pose: Array, toward: Array, phase_s: float) -> None:
    """Turns the head to a point as far as a neck allows, never quite still."""
    ahead = pose[rig.CHEST] @ Z
    ahead_rad = math.atan2(ahead[0], ahead[2])
    turn_rad = math.remainder(math.atan2(toward[0], toward[2]) - ahead_rad, 2 * math.pi)
    fade = min(1.0, (math.pi - abs(turn_rad)) / 0.8)  # a point right behind pulls neither way
    yaw_rad = ahead_rad + fade * min(max(turn_rad, -_MAX_NECK_TURN_RAD), _MAX_NECK_TURN_RAD)
    sway = np.sin(phase_s * np.array([1.3, 2.1, 1.7])) * (0.12, 0.07, 0.16)
    pitch_rad = math.atan2(0.1 - toward[1], length(toward)) + sway[1]
    pose[rig.HEAD] = rotation_about(Y, yaw_rad + sway[0]) @ rotation_about(X, pitch_rad) @ rotation_about(Z, sway[2])


def write_take(take: Take, folder: Path, seed: int = 0, compression: int = 1) -> None:
    """Writes a recording under `folder` for each headset camera and each tripod."""
    sensor, room = Sensor(np.random.default_rng(seed)), join([box((8, 2.8, 8), (0, 1.4, 0)), *take.furniture])
    wearers = [actor.name for actor in take.actors if actor.headset and actor.camera]
    with ExitStack() as stack:
        writers, truths = {}, {}
        for name in [*wearers, *take.tripods]:
            (folder / name).mkdir(parents=True, exist_ok=True)
            worn = MOUNT.round(6).tolist() if name in wearers else None
            camera = CameraFile(units_per_metre=1000, up=(0, 1, 0), floor=0, T_headset_camera=worn, finger_pitch_deg=0)
            writers[name] = stack.enter_context(closing(RecordingWriter(folder / name, camera, compression)))
            truths[name] = stack.enter_context((folder / name / TRUTH_FILE).open("w", newline="\n"))

        for time_s in (np.arange(round(take.seconds * RATE_HZ)) / RATE_HZ).tolist():
            posed_actors = figures_at(take.actors, time_s)
            poses = {name: posed_actors[name].T_world_headset @ MOUNT for name in wearers}
            poses |= {name: position(time_s) for name, position in take.tripods.items()}
            rendered = {
                name: _render_view(sensor, take, room, posed_actors, name, pose) for name, pose in poses.items()
            }
            for name, (depth_m, seen) in rendered.items():
                T_own_world, offset_s = take.origins.get(name, (np.eye(4), 0.0))
                writers[name].write(DepthFrame(time_s + offset_s, depth_m, View(take.lens, T_own_world @ poses[name])))
                if name in posed_actors:
                    held = [T_own_world @ T for T in posed_actors[name].T_world_controllers]
                    writers[name].write_measurements(time_s + offset_s, from_controllers(time_s + offset_s, held, 0))
                bodies = [
                    {
                        "id": who,
                        "joints": dict(
                            zip(JOINTS, transform(T_own_world, posed.joints).round(3).tolist(), strict=True)
                        ),
                        "forward": dict(
                            zip(_TURNED, (posed.forward @ T_own_world[:3, :3].T).round(3).tolist(), strict=True)
                        ),
                        "seen": _names(seen[who]),
                        "seen_by_any": _names(np.any([each_view[1][who] for each_view in rendered.values()], axis=0)),
                    }
                    for who, posed in posed_actors.items()
                ]
                line = {"t": round(time_s + offset_s, 6), "bodies": bodies}
                truths[name].write(json.dumps(line, separators=(",", ":")) + "\n")


def _render_view(
    sensor: Sensor, take: Take, room: Mesh, posed_actors: dict[str, PosedActor], wearer: str, T_world_camera: Array
) -> tuple[Array, dict[str, Array]]:
    """The depth, and which of each person's joints it shows."""
    view = View(take.lens, T_world_camera)
    meshes = [_headless(posed) if name == wearer else posed.mesh for name, posed in posed_actors.items()]
    exact_m, labels = render(view, [room, *meshes], list(range(len(posed_actors) + 1)))
    seen = {
        name: seen_joints(view, exact_m * (labels == label), posed.joints) & (name != wearer)
        for label, (name, posed) in enumerate(posed_actors.items(), 1)
    }
    return sensor.measure(exact_m, take.lens.fx, take.faults), seen


def _headless(posed: PosedActor) -> Mesh:
    """A camera does not see the headset that it sits on."""
    clear = np.linalg.norm(posed.mesh.vertices - posed.joints[HEAD], axis=1) > 0.25
    return Mesh(posed.mesh.vertices, posed.mesh.faces[clear[posed.mesh.faces].all(axis=1)])


def _names(mask: Array) -> list[str]:
    return [name for name, chosen in zip(JOINTS, mask, strict=True) if chosen]
