"""Renders sessions from clips and bodies that training never sees. Models and settings are chosen on these."""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Y, Z, rigid, rotation_about
from tools.simulator.acting import from_clip
from tools.simulator.body import Body
from tools.simulator.clothes import dress
from tools.simulator.furniture import random_furniture
from tools.simulator.headset_depth import QUEST_LEFT_EYE, HeadsetDepth
from tools.simulator.motion import Motion, read_motions
from tools.simulator.sensor import Faults, NoiseModel
from tools.simulator.stereo import Stereo
from tools.simulator.takes import RATE_HZ, Actor, Take, write_take
from tools.simulator.time_of_flight import TimeOfFlight
from tools.training.dataset import bare_bodies

SECONDS = 8
# People, their distance from the middle, and whether they share an origin.
LAYOUTS = [(2, 1.35, True), (3, 1.45, True), (2, 0.8, True), (3, 1.5, False), (2, 1.5, False), (3, 1.3, True)]
# Each layout is rendered with structured light, and again with one of these.
CAMERAS: list[tuple[Intrinsics, NoiseModel]] = [
    (QUEST_LEFT_EYE, HeadsetDepth()),
    (Intrinsics(215, 215, 211.5, 119.5, 424, 240), Stereo()),
    (QUEST_LEFT_EYE, HeadsetDepth(swell_px=2)),
    (Intrinsics(252, 252, 159.5, 143.5, 320, 288), TimeOfFlight()),
]


def random_take(
    rng: np.random.Generator,
    bodies: list[Body],
    motions: list[Motion],
    layout: tuple[int, float, bool],
    seconds: float = SECONDS,
) -> Take:
    count, radius_m, shared_origin = layout
    names, frames = "abc"[:count], round(seconds * RATE_HZ)
    on_the_spot = [
        (motion, start / RATE_HZ)
        for motion in motions
        for start in range(5, len(motion.poses) - frames // 2, 60)
        if np.ptp(motion.hips_legs[start : start + frames, ::2], axis=0).max() < 1.1
    ]
    actors = []
    for index, name in enumerate(names):
        angle_rad, body = 2 * math.pi * index / count, dress(rng, bodies[rng.integers(len(bodies))], rng.random() ** 2)
        motion, start_s = on_the_spot[rng.integers(len(on_the_spot))]
        spot_m = (radius_m * math.sin(angle_rad), radius_m * math.cos(angle_rad))
        animation = from_clip(body, motion, spot_m, math.degrees(angle_rad) + 180, start_s)

        def looks_at(time_s: float, others: str = names.replace(name, ""), index: int = index) -> str:
            return others[int(time_s / 2.5 + index / 3) % len(others)]

        actors.append(Actor(name, body, animation, controllers=rng.random() < 0.5, looks_at=looks_at))
    positions = [rotation_about(Y, rng.uniform(0, 7)) @ Z * rng.uniform(2.9, 3.7) for _ in range(14)]
    things = [
        random_furniture(rng).moved(rigid(rotation_about(Y, rng.uniform(0, 7)), position)) for position in positions
    ]
    origins = {
        name: (rigid(rotation_about(Y, rng.uniform(0, 7)), rng.normal(0, (2, 0, 2))), rng.uniform(0, 5000))
        for name in names
        if not shared_origin
    }
    return Take(actors, seconds, things, origins=origins, faults=Faults(edge_loss=rng.random()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("motion", type=Path, nargs="+", help="the folders of clips that training was given")
    parser.add_argument("--work", type=Path, default=Path("training-work"))
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    adults = [body for body in bare_bodies(options.work, held_out=True) if body.height_m > 1.45]
    clips = [clip for folder in options.motion for clip in read_motions(folder, held_out=True)]
    for seed, layout in enumerate(2 * LAYOUTS):
        rng = np.random.default_rng(seed)
        take = random_take(rng, adults, clips, layout)
        if seed >= len(LAYOUTS):
            lens, faults = CAMERAS[seed % len(CAMERAS)]
            take = replace(take, lens=lens, faults=faults)
        write_take(take, options.work / "validation" / f"{'shared' if layout[2] else 'apart'}-{seed}", seed)
