"""Two headsets play for hours, with a mishap every few minutes. Do error and memory end as they began?

    python -m tools.benchmarks.evening

It runs in simulated time, on what the tracker made of the sample. Each row is the last minute before a mishap.
"""

import argparse
import gc
import logging
import pickle
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hmdmocap.core.pose_buffer import WearerBuffer
from tools.benchmarks.memory import resident_mb
from tools.simulator.evening import Evening
from tools.simulator.mishaps import MISHAPS


class Minute(NamedTuple):
    ends_min: float
    after: str
    mean_cm: float
    found_pct: float
    blocks: int  # that Python has allocated
    resident_mb: float


def play(hours: float, every_min: float, seed: int) -> Iterator[Minute]:
    evening, rng, after = Evening.of_two(), np.random.default_rng(seed), "the start"
    evening.play(5)
    while True:
        for index in rng.permutation(2 * len(MISHAPS)).tolist():
            outcome = evening.play(60)
            mean_cm, found_pct = outcome.mean_cm(), 100 * outcome.found()
            del outcome
            yield Minute(evening.network.time_s / 60, after, mean_cm, found_pct, _allocated_blocks(), resident_mb())
            if evening.network.time_s > 3600 * hours:
                return
            mishap, name = MISHAPS[index // 2], "ab"[index % 2]
            mishap(evening, name, rng)
            after = f"{mishap.__name__} of {name}"
            for _ in range(round(2 * every_min) - 2):
                evening.play(30)


def _allocated_blocks() -> int:
    """Without the pose buffers. They are bounded, but hold half as much again when frames fall between the solves."""
    buffers = [vars(each) for each in gc.get_objects() if type(each) is WearerBuffer]
    saved = pickle.dumps(buffers)
    for fields in buffers:
        fields.clear()
    gc.collect()
    blocks = sys.getallocatedblocks()
    for fields, restored in zip(buffers, pickle.loads(saved), strict=True):
        fields.update(restored)
    return blocks


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--every", type=float, default=3, help="minutes between mishaps")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print(f"{'minute':>6}  {'after':26} mean_cm found_pct  blocks  resident_mb")
    for each in play(options.hours, options.every, options.seed):
        print("{:6.0f}  {:26} {:7.2f} {:9.1f} {:7} {:12.1f}".format(*each), flush=True)
