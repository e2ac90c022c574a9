"""How far the trackers that VRChat gets are from the truth, for players before a tripod. Needs root and OpenNI2.

    python -m tools.benchmarks.tripod MOTION_FOLDER [--players N] [--scenes N]

Each player is a stand-in VRChat in a network namespace, and the PC runs `hmdmocap run --poses vrchat` in real time.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hmdmocap.core.skeleton import L_FOOT, L_HIP, R_FOOT, R_HIP
from hmdmocap.core.transforms import Array, X, Y, Z, level_rotation, rigid, rotation_about, transform
from hmdmocap.system.virtual_camera import URI
from tools.benchmarks.namespaces import lan
from tools.benchmarks.processes import Received, running
from tools.simulator import rig
from tools.simulator.acting import from_clip
from tools.simulator.mannequin import mannequin
from tools.simulator.motion import read_motions
from tools.simulator.takes import RATE_HZ, Actor, Take, figures_at, write_take

T_WORLD_TRIPOD = rigid(level_rotation(-Z, Y) @ rotation_about(X, -math.radians(8)), (0, 1.3, 3.0))
_SCENE_S, _PLAYED_S, _SETTLING_S = 10.0, 30.0, 10.0
_MAX_STRAY_M = 0.9  # of a clip, from where it starts


class Scene:
    """Rendered into a folder. Each player's headset has a world of its own."""

    def __init__(self, actors: Sequence[Actor], seconds: float, folder: Path) -> None:
        write_take(Take(actors, seconds, tripods={"tripod": lambda _: T_WORLD_TRIPOD}), folder)
        self.recording, self.pose_files = folder / "tripod", [folder / f"{actor.name}.npz" for actor in actors]
        self._times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
        self._trackers_unity: list[Array] = []
        for number, (actor, file) in enumerate(zip(actors, self.pose_files, strict=True), 1):
            T_own_world = rigid(rotation_about(Y, 2.0 * number), (number, 0, -0.5 * number))
            devices, trackers = zip(*(_devices_and_trackers(actor, each) for each in self._times_s), strict=True)
            np.savez(file, T_world_devices=T_own_world @ np.array(devices))
            self._trackers_unity.append(np.array([transform(T_own_world, each) for each in trackers]) * (1, 1, -1))

    def errors_m(self, player: int, received: Sequence[Received], start_s: float) -> Array:
        """Of the hip and the feet, against where they were on arrival."""
        length_s, errors_m = self._times_s[-1], []
        for each in received:
            time_s = length_s - abs((each.time_s - start_s) % (2 * length_s) - length_s)
            path = self._trackers_unity[player][:, int(each.tracker) - 1]
            errors_m.append(math.dist(each.position_unity, [np.interp(time_s, self._times_s, axis) for axis in path.T]))
        return np.array(errors_m)


def _devices_and_trackers(actor: Actor, time_s: float) -> tuple[Array, Array]:
    figure = figures_at([actor], time_s)[actor.name]
    pose, hips = actor.animation(time_s)
    wrists = [rigid(pose[arm + 2], actor.body.bones(pose)[arm + 2] + hips) for arm in rig.ARMS]
    trackers = [figure.joints[[L_HIP, R_HIP]].mean(axis=0), figure.joints[L_FOOT], figure.joints[R_FOOT]]
    return np.array([figure.T_world_headset, *wrists]), np.array(trackers)


def tripod_command(scene: Scene, start_s: float, settings: Path, *arguments: object) -> list[object]:
    """With the scene behind the real OpenNI2."""
    settings.touch()
    ours = ["run", "--poses", "vrchat", "--camera", f"openni:{URI}", "--settings", settings, *arguments]
    return ["-m", "tests.stand_ins.headset", scene.recording, start_s, *ours]


def vrchat_command(pose_file: Path, start_s: float, *arguments: object) -> list[object]:
    return ["-m", "tests.stand_ins.vrchat", "--poses", pose_file, "--start-s", start_s, *arguments]


def _mean_errors_cm(scene: Scene, folder: Path, *arguments: object) -> list[float]:
    with lan(1 + len(scene.pose_files)) as (pc, *headsets), ExitStack() as stack:
        start_s = time.perf_counter()
        stack.enter_context(running(pc, *tripod_command(scene, start_s, folder / "settings.toml", *arguments)))
        commands = (vrchat_command(file, start_s) for file in scene.pose_files)
        players = [stack.enter_context(running(host, *each)) for host, each in zip(headsets, commands, strict=True)]
        time.sleep(_PLAYED_S)
    errors_m = (scene.errors_m(n, each.received(start_s + _SETTLING_S), start_s) for n, each in enumerate(players))
    return [100 * float(each.mean()) for each in errors_m]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("motion", type=Path)
    parser.add_argument("--players", type=int, default=1)
    parser.add_argument("--scenes", type=int, default=6)
    options, body = parser.parse_args(), mannequin()
    motions = [
        each
        for each in read_motions(options.motion, held_out=True)
        if np.abs(each.hips_legs - each.hips_legs[0])[:, ::2].max() < _MAX_STRAY_M
    ]
    rng, rows = np.random.default_rng(0), list[tuple[float, float]]()
    for _ in range(options.scenes):
        spots_m = 1.3 * (np.arange(options.players) - (options.players - 1) / 2)
        chosen = rng.choice(len(motions), options.players, replace=False)
        animations = (from_clip(body, motions[k], (x, 0), 0) for k, x in zip(chosen, spots_m, strict=True))
        actors = [Actor(f"player{number}", body, each, camera=False) for number, each in enumerate(animations)]
        with tempfile.TemporaryDirectory() as scratch:
            scene = Scene(actors, _SCENE_S, folder := Path(scratch))
            seen, unseen = _mean_errors_cm(scene, folder), _mean_errors_cm(scene, folder, "--camera", "none")
        rows += zip(seen, unseen, strict=True)
        print("with the tripod", np.round(seen, 1), "cm; without", np.round(unseen, 1), flush=True)
    print("mean: with the tripod {:.1f} cm; without {:.1f}".format(*np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
