"""One rendered session for the tests of `solve`: two wearers in worlds and on clocks of their own, and a guest."""

import numpy as np
import pytest

from hmdmocap.core.transforms import Y, rigid, rotation_about
from tools.simulator.acting import Key, scripted
from tools.simulator.mannequin import mannequin
from tools.simulator.takes import Actor, Take, write_take

ADULT = mannequin()
SECONDS = 6


def actor(name, spot_m, heading_deg, seed, **options):
    """They step about and wave, unevenly."""
    rng, changes = np.random.default_rng(seed), {}
    for time_s in np.cumsum(rng.uniform(0.6, 1.0, SECONDS + 3)).tolist():
        x, z = rng.uniform(-0.22, 0.22, 2).tolist()
        changes[time_s] = {
            "hips": (x, rng.uniform(0.8, 0.95), z),
            "left_hand": tuple(rng.uniform((0.1, -0.8, 0.2), (0.6, 0.5, 0.6))),
            "right_hand": tuple(rng.uniform((-0.6, -0.8, 0.2), (-0.1, 0.5, 0.6))),
        }
    first = Key(spot_m, heading_deg, left_foot=(0.22, 0, 0), right_foot=(-0.22, 0, 0))
    return Actor(name, ADULT, scripted(ADULT, first, changes), **options)


@pytest.fixture(scope="package")
def rendered(tmp_path_factory):
    actors = [
        actor("a", (0, 1.4), 180, 0, controllers=True, looks_at=lambda _: "b"),
        actor("b", (0, -1.4), 0, 1, looks_at=lambda _: "a"),
        actor("guest-1", (1.1, -1.9), -20, 2, headset=False),
    ]
    origins = {"b": (rigid(rotation_about(Y, 2.0), (1.5, 0, -0.7)), 500.0)}
    write_take(Take(actors, SECONDS, origins=origins), folder := tmp_path_factory.mktemp("session"))
    return folder
