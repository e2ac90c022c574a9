"""How well a session's peers agree on the room's frame: `python -m tools.evaluate_room_frame SESSION RESULTS`.

Each recording's truth has the same people in its own world, which gives the true transform between any two worlds.
Distances are taken where the people's hips are.
"""

import json
import math
import sys
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmdmocap.core.skeleton import TORSO
from hmdmocap.core.transforms import Array, row_pose, transform
from hmdmocap.formats.results import TRUTH_FILE, read_results

SKIP_S = 5.0


class Agreement(NamedTuple):
    known_share: float
    apart_m: Array  # for each frame and each pair that has the frame
    apart_deg: Array


def truth_in_room(recording: Path, results: Path) -> list[Array | None]:
    """For each frame, everyone's true joints where this peer would put them in the room's frame."""
    truth = read_results(recording / TRUTH_FILE)
    rooms = {round(line["t"], 4): line.get("room") for line in map(json.loads, results.read_bytes().splitlines())}
    return [
        room and transform(row_pose(room["T_room_world"]), np.array([each.positions for each in people]))
        for line in truth
        if line.t > truth[0].t + SKIP_S
        for room, people in [(rooms.get(round(line.t, 4)), sorted(line.bodies, key=lambda body: str(body.id)))]
    ]


def agreement(session: Path, results: Path) -> Agreement:
    peers = [truth_in_room(session / path.stem, path) for path in sorted(results.glob("*.jsonl"))]
    moments = [moment for pair in combinations(peers, 2) for moment in zip(*pair, strict=False)]
    known = [(ours, theirs) for ours, theirs in moments if ours is not None and theirs is not None]
    if not known:
        sys.exit(
            f"No two peers in {results} have the room's frame after the first {SKIP_S:g} s. Play a longer session."
        )
    apart_m = [np.linalg.norm((ours - theirs)[:, TORSO], axis=1).mean() for ours, theirs in known]
    return Agreement(len(known) / len(moments), np.array(apart_m), np.array([_yaw_error_deg(*each) for each in known]))


def _yaw_error_deg(ours: Array, theirs: Array) -> float:
    a, b = (flat - flat.mean() for flat in (joints[..., 0] + 1j * joints[..., 2] for joints in (ours, theirs)))
    return abs(math.degrees(np.angle((a * b.conj()).sum())))


if __name__ == "__main__":
    fraction, apart_m, apart_deg = agreement(Path(sys.argv[1]), Path(sys.argv[2]))
    print(f"Known in {100 * fraction:.0f} % of frames. Mean, 95th percentile and most:")
    for values, unit in ((100 * apart_m, "cm"), (apart_deg, "degrees")):
        print(f"  {values.mean():.2f}  {np.percentile(values, 95):.2f}  {values.max():.2f} {unit}")
