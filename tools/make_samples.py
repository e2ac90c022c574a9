"""Renders the demo's sample: two people in headsets, from scripted motion. Needs the `train` extra."""

import argparse
from pathlib import Path

import numpy as np

from hmdmocap.core.transforms import Y, rigid, rotation_about
from tools.simulator import furniture
from tools.simulator.acting import Key, scripted
from tools.simulator.anny_bodies import make_bodies
from tools.simulator.clothes import dress
from tools.simulator.sensor import Faults
from tools.simulator.takes import Actor, Take, write_take

REST = Key()


def sample_take() -> Take:
    rng = np.random.default_rng(12)
    adults = [dress(rng, body, 0.3) for body in make_bodies(rng, 12) if 1.62 < body.height_m < 1.85]
    waves_then_kicks = scripted(
        adults[0],
        Key(spot_m=(0.0, -1.45)),
        {
            0.6: {"right_hand": (-0.65, 0.5, 0.2)},
            0.95: {"right_hand": (-0.2, 0.65, 0.25)},
            1.3: {"right_hand": (-0.7, 0.5, 0.2)},
            1.9: {"right_hand": (-0.5, -0.6, 0.3), "left_hand": (0.6, -0.6, 0.2), "hips": (-0.1, 0.97, 0)},
            2.4: {"left_foot": (0.18, 0.42, 0.15), "lean_deg": -4},
            2.8: {"left_foot": (0.55, 0.5, 0.5), "lean_deg": -10},
            3.3: {"left_foot": REST.left_foot, "lean_deg": 0},
            4.0: {"left_hand": REST.left_hand, "right_hand": REST.right_hand, "hips": REST.hips},
        },
    )
    squats_then_cheers = scripted(
        adults[1],
        Key(spot_m=(0.2, 1.45), heading_deg=188, left_foot=(0.22, 0, 0), right_foot=(-0.22, 0, 0), hips=(0, 0.97, 0)),
        {
            0.4: {},
            1.3: {
                "hips": (0, 0.66, -0.2),
                "lean_deg": 28,
                "left_hand": (0.2, 0.2, 0.9),
                "right_hand": (-0.2, 0.2, 0.9),
            },
            2.1: {"hips": (0, 0.97, 0), "lean_deg": 0, "left_hand": (0.9, -0.1, 0.3), "right_hand": (-0.9, -0.1, 0.3)},
            2.7: {"left_hand": (0.5, 0.8, 0.1), "right_hand": (-0.5, 0.8, 0.1), "twist_deg": 15},
            3.2: {"left_hand": (0.8, 0.0, 0.3), "right_hand": (-0.8, 0.0, 0.3), "twist_deg": -15},
            4.0: {"left_hand": REST.left_hand, "right_hand": REST.right_hand, "twist_deg": 0},
        },
    )
    things = [
        make(rng).moved(rigid(rotation_about(Y, turn_rad), (x, 0, z)))
        for make, x, z, turn_rad in (
            (furniture.desk, -1.5, -3.3, 0.0),
            (furniture.lamp, 1.3, -2.6, 0.0),
            (furniture.shelf, 1.7, 3.6, np.pi),
            (furniture.coat_on_chair, -1.1, 2.5, 2.6),
        )
    ]
    actors = [
        Actor("a", adults[0], waves_then_kicks, controllers=True, looks_at=lambda _: "b"),
        Actor("b", adults[1], squats_then_cheers, looks_at=lambda _: "a"),
    ]
    return Take(actors, 4.0, things, faults=Faults(noise_steps=0.25, correlation_px=4))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("sample_data"))
    write_take(sample_take(), parser.parse_args().out, compression=9)
