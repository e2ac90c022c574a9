"""The tracker's misses and false positives when crowds pass close before a moving camera.

Rendered from clips and bodies that training never sees, with every kind of camera. The tracker gets no hints.
"""

import argparse
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.skeleton import TORSO
from hmdmocap.core.transforms import Array, X, Y, Z, length, level_rotation, rigid, rotation_about, transform, unit
from hmdmocap.peer.pipeline import Pipeline, Stabilization
from hmdmocap.tracking.learned import WEIGHTS, LearnedTracker
from tools.simulator.acting import Key, from_clip, scripted
from tools.simulator.body import Body
from tools.simulator.cameras import random_camera
from tools.simulator.clothes import dress
from tools.simulator.furniture import random_furniture
from tools.simulator.motion import Motion, read_motions
from tools.simulator.sensor import Sensor, render
from tools.simulator.shapes import box, join
from tools.simulator.takes import RATE_HZ, Actor, figures_at
from tools.training.dataset import bare_bodies

FRAMES, SETTLING_FRAMES = 120, 6
MIN_VISIBLE_M2 = 0.12  # of a person in the image: about a quarter of an adult
MATCH_M, NEAR_M = 0.35, 1.2


@dataclass(frozen=True, eq=False)
class LabelledFrame:
    frame: DepthFrame
    joints_world: Array  # of everyone
    visible_world: list[
        tuple[Array, bool]
    ]  # a point amid each who shows enough, and whether the image's side cuts them


def _passers_by(rng: np.random.Generator, bodies: list[Body], motions: list[Motion], count: int) -> list[Actor]:
    walks = [
        (motion, start / RATE_HZ)
        for motion in motions
        for start in range(5, len(motion.poses) - FRAMES, 60)
        if 1.5 < np.ptp(motion.hips_legs[start : start + FRAMES, ::2], axis=0).max() < 5
    ]
    actors: list[Actor] = []
    paths = [np.zeros((FRAMES // 4, 2))]
    while len(actors) < count:
        body = dress(rng, bodies[rng.integers(len(bodies))], rng.random())
        motion, start_s = walks[rng.integers(len(walks))]
        animation = from_clip(
            body, motion, (rng.uniform(-2.2, 2.2), rng.uniform(0.5, 2.5)), rng.uniform(0, 360), start_s
        )
        path = np.array([animation(index / RATE_HZ)[1][::2] for index in range(0, FRAMES, 4)])
        if np.linalg.norm(np.array(paths) - path, axis=2).min() > 0.5 and (abs(path - (0, 1.2)) < (3, 1.6)).all():
            actors.append(Actor(str(len(actors)), body, animation, headset=False))
            paths.append(path)
    return actors


def _wearer(rng: np.random.Generator, body: Body) -> Actor:
    """Someone who waves their hands before their face, and kicks."""
    changes: dict[float, dict[str, object]] = {
        time_s: {
            "left_hand": unit(rng.normal((-0.2, 0, 1), 0.35)) * rng.uniform(0.7, 1),
            "right_hand": unit(rng.normal((0.2, 0, 1), 0.35)) * rng.uniform(0.7, 1),
            "left_foot": np.array([0.15, 0, 0]) + rng.choice([0, 0, 1]) * rng.uniform((0, 0.2, 0.4), (0.2, 0.7, 0.8)),
        }
        for time_s in np.arange(0.4, FRAMES / RATE_HZ, 0.4).tolist()
    }
    return Actor("wearer", body, scripted(body, Key(), changes), headset=False, controllers=rng.random() < 0.5)


def render_sequence(
    rng: np.random.Generator, people: list[Actor], wearer: Actor | None = None
) -> Iterator[LabelledFrame]:
    # An empty room gets its furniture where the people would be.
    positions = [
        rotation_about(Y, rng.uniform(-1.2, 1.2)) @ Z * rng.uniform(4.2 if people else 1.5, 5) for _ in range(14)
    ]
    things = [
        random_furniture(rng).moved(rigid(rotation_about(Y, rng.uniform(0, 7)), position)) for position in positions
    ]
    room = join([box((8, 2.8, 8), (0, 1.4, 1.5)), *things])
    camera, sensor, phases, eye = random_camera(rng), Sensor(rng), rng.uniform(0, 7, 3), Y * rng.uniform(1.1, 1.7)
    intrinsics, down_rad = camera.intrinsics, rng.uniform(0.2, 1.0) if wearer else 0.15

    for time_s in (np.arange(FRAMES) / RATE_HZ).tolist():
        yaw, pitch, roll = np.sin(time_s * np.array([1.1, 1.7, 1.4]) + phases) * (0.4, 0.12, 0.08)
        heading = level_rotation(rotation_about(Y, yaw) @ Z, Y)
        posed_actors, own = figures_at(people, time_s).values(), figures_at([wearer] if wearer else [], time_s).values()
        camera_world = next(
            (posed.T_world_headset[:3, 3] + 0.08 * Z for posed in own), eye + 0.1 * X * math.sin(time_s)
        )
        view = View(
            intrinsics, rigid(heading @ rotation_about(X, pitch - down_rad) @ rotation_about(Z, roll), camera_world)
        )
        meshes = [room, *(posed.mesh for posed in [*posed_actors, *own])]
        exact_m, labels = render(view, meshes, list(range(len(meshes))))
        depth_m, visible_world = camera.mask_border(sensor.measure(exact_m, intrinsics.fx, camera.faults)), []
        for label in range(1, len(people) + 1):
            points = intrinsics.points(exact_m * ((labels == label) & (depth_m > 0)))
            if ((points[:, 2] / intrinsics.fx) ** 2).sum() > MIN_VISIBLE_M2:
                middle = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
                visible_world.append((transform(view.T_world_camera, middle), label in labels[:, [0, -1]]))
        yield LabelledFrame(
            DepthFrame(time_s, depth_m, view), np.array([posed.joints for posed in posed_actors]), visible_world
        )


def score(sequences: Iterable[Iterable[LabelledFrame]], weights: Path) -> dict[str, float]:
    """A person is found if a joint lies near their point. A body is false if no true joint lies near its torso."""
    counts: dict[str, list[bool]] = defaultdict(list)
    for sequence in sequences:
        pipeline = None
        for index, labelled in enumerate(sequence):
            view = labelled.frame.view
            pipeline = pipeline or Pipeline(view.intrinsics, Y, Stabilization(backend="cpu"), LearnedTracker(weights))
            bodies = np.reshape([each.joints_world for each in pipeline.track(labelled.frame).people], (-1, 15, 3))
            if index < SETTLING_FRAMES:
                continue
            false = any(not _is_near(body[TORSO], labelled.joints_world) for body in bodies)
            counts["false_body_pct" if len(labelled.joints_world) else "empty_false_body_pct"].append(false)
            for point_world, truncated in labelled.visible_world:
                near = length((point_world - view.T_world_camera[:3, 3])[::2]) < NEAR_M
                for name in ["missed_pct", *["near_missed_pct"] * near, *["cut_missed_pct"] * truncated]:
                    counts[name].append(not _is_near(point_world, bodies))
    return {name: round(100 * float(np.mean(values)), 2) for name, values in sorted(counts.items())}


def _is_near(point: Array, joints: Array) -> bool:
    return bool((np.linalg.norm(joints.reshape(-1, 3) - point, axis=1) < MATCH_M).any())


def sequences(motion_folders: list[Path], work: Path, count: int) -> Iterator[Iterator[LabelledFrame]]:
    """Of every four, two show crowds, one an empty room, and one an empty room and the wearer's own limbs."""
    adults = [body for body in bare_bodies(work, held_out=True) if body.height_m > 1.45]
    motions = [motion for folder in motion_folders for motion in read_motions(folder, held_out=True)]
    for seed in range(count):
        rng = np.random.default_rng(seed)
        wearer = _wearer(rng, dress(rng, adults[seed % len(adults)], rng.random())) if seed % 4 == 3 else None
        yield render_sequence(rng, _passers_by(rng, adults, motions, (3, 4, 0, 0)[seed % 4]), wearer)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("motion", type=Path, nargs="+", help="the folders of clips that training was given")
    parser.add_argument("--work", type=Path, default=Path("training-work"))
    parser.add_argument("--weights", type=Path, default=WEIGHTS, help="a folder with detector.onnx and joints.onnx")
    parser.add_argument("--sequences", type=int, default=80)
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    print(json.dumps(score(sequences(options.motion, options.work, options.sequences), options.weights)))
