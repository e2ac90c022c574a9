"""Each bone's rotation error on sessions that training never sees, and what each kind of device gains.

The sessions are rendered once. Each is then played with each set of devices, which have the faults of training's.
"""

import argparse
import json
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core import skeleton as sk
from hmdmocap.core.humanoid import BODY_BONE_COUNT, HUMANOID_BONES
from hmdmocap.core.measurement import Measurement
from hmdmocap.core.transforms import Array
from hmdmocap.datasets.measurement_file import MEASUREMENT_FILE, encode_measurement
from hmdmocap.formats.growing_file import GrowingFile
from hmdmocap.jobs.evaluate import session_lines
from hmdmocap.session.options import SessionOptions
from tools.make_validation import random_take
from tools.simulator import humanoid
from tools.simulator.motion import read_motions
from tools.simulator.takes import RATE_HZ, Take, figures_at, write_take
from tools.training.body import devices
from tools.training.body.devices import Device
from tools.training.body.signals import FRAMES
from tools.training.body.wearers import Wearer, as_wearer
from tools.training.dataset import bare_bodies

_LAYOUTS = [(2, 1.35, True), (2, 0.9, True), (2, 1.2, True), (2, 1.5, True)]
_SKIPPED = RATE_HZ
_STEP_S = 1 / RATE_HZ
_FOREARMS = [HUMANOID_BONES.index(f"{side}LowerArm") for side in ("left", "right")]
_JOINT_GROUPS = {"all": slice(None), "shoulders": slice(2, 4), "elbows": slice(4, 6), "hands": slice(6, 8)}

Measure = Callable[[np.random.Generator, Wearer], list[Device]]
DEVICES: dict[str, Measure] = {
    "headset": lambda rng, wearer: [],
    "controllers": lambda rng, wearer: devices.controllers(rng, wearer, are_put_down=False),
    "hands": lambda rng, wearer: devices.tracked_hands(rng, wearer, _STEP_S),
    "hands, body": lambda rng, wearer: devices.tracked_hands(rng, wearer, _STEP_S) + devices.upper_body(rng, wearer),
}


def true_motion(take: Take) -> dict[str, tuple[Wearer, Array]]:
    """For each person: what devices measure, and their bones' rotations in the world."""
    frames, motions = [figures_at(take.actors, frame * _STEP_S) for frame in range(FRAMES)], {}
    for actor in take.actors:
        poses, joints = (np.array([getattr(each[actor.name], part) for each in frames]) for part in ("pose", "joints"))
        wearer = as_wearer(actor.body, poses, joints, np.zeros((FRAMES, 2)))
        motions[actor.name] = wearer, _with_forearm_twist(humanoid.world_rotations(poses))
    return motions


def _with_forearm_twist(world: Array) -> Array:
    """As the solver has it: a forearm takes half of its hand's twist."""
    for forearm in _FOREARMS:
        x, _, _, w = Rotation.from_matrix(world[:, forearm].mT @ world[:, forearm + 1]).as_quat(canonical=True).T
        world[:, forearm] = world[:, forearm] @ Rotation.from_euler("x", np.arctan2(x, w)[:, None]).as_matrix()
    return world


def write_devices(path: Path, measured: list[Device]) -> None:
    path.unlink(missing_ok=True)
    with closing(GrowingFile(path)) as file:
        for joint, source, is_present, positions, rotations in measured:
            for frame in np.flatnonzero(is_present).tolist():
                rotation = rotations[frame] if len(rotations) else None
                each = Measurement(joint, source, frame * _STEP_S, positions[frame].astype(float), rotation)
                file.add(encode_measurement(each.time_s, each))


def own_errors(name: str, lines: Iterable[bytes], wearer: Wearer, R_world_bones: Array) -> dict[str, Array]:
    scored = map(json.loads, islice(lines, _SKIPPED, None))
    bodies = [next(body for body in line["bodies"] if body["id"] == name) for line in scored]
    joints = np.array([[body["joints"][joint] for joint in sk.JOINTS] for body in bodies])
    error_cm = 100 * np.linalg.norm(joints - wearer.joints[_SKIPPED:], axis=2)
    errors = {f"{group}, cm": error_cm[:, chosen].ravel() for group, chosen in _JOINT_GROUPS.items()}
    for index, bone in enumerate(HUMANOID_BONES[:BODY_BONE_COUNT]):
        found = Rotation.from_quat([body["humanoid"][bone][3:] for body in bodies])
        error_deg = np.degrees((found.inv() * Rotation.from_matrix(R_world_bones[_SKIPPED:, index])).magnitude())
        kind = bone.removeprefix("left").removeprefix("right")
        errors[kind] = np.concatenate([errors.get(kind, []), error_deg])
    return errors


def held_out_takes(motion_folders: list[Path], work: Path) -> list[Take]:
    adults = [body for body in bare_bodies(work, held_out=True) if body.height_m > 1.45]
    clips = [clip for folder in motion_folders for clip in read_motions(folder, held_out=True)]
    takes = [
        random_take(np.random.default_rng(100 + seed), adults, clips, layout, FRAMES / RATE_HZ)
        for seed, layout in enumerate(_LAYOUTS)
    ]
    return [replace(take, actors=[replace(actor, controllers=False) for actor in take.actors]) for take in takes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("motion", type=Path, nargs="+", help="the folders of clips that training was given")
    parser.add_argument("--work", type=Path, default=Path("training-work"))
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    errors = defaultdict[str, defaultdict[str, list[Array]]](lambda: defaultdict(list))
    for seed, take in enumerate(held_out_takes(options.motion, options.work)):
        if not (session := options.work / "humanoid" / str(seed)).exists():
            shutil.rmtree(draft := session.with_suffix(".part"), ignore_errors=True)
            write_take(take, draft, seed)
            draft.rename(session)
        truth = true_motion(take)
        for condition, measure in DEVICES.items():
            for index, (name, (wearer, _)) in enumerate(truth.items()):
                write_devices(session / name / MEASUREMENT_FILE, measure(np.random.default_rng([seed, index]), wearer))
            for name, lines in session_lines(session, SessionOptions(shared_origin=True)).items():
                for row, values in own_errors(name, lines, *truth[name]).items():
                    errors[row][condition].append(values)
    print(f"{'':16}", *(f"{condition:>12}" for condition in DEVICES))
    for row, by_condition in errors.items():
        print(f"{row:16}", *(f"{np.concatenate(values).mean():12.1f}" for values in by_condition.values()))


if __name__ == "__main__":
    main()
