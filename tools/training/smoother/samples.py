"""The smoother's samples: episodes that the shipped body model has played both ways. They are made once, in shards."""

from pathlib import Path

import numpy as np

from hmdmocap.body.passes import IS_POSITION, play_both_ways
from hmdmocap.body.smoother_inputs import smoother_inputs
from hmdmocap.core.transforms import Array
from tools.simulator.body import Body
from tools.training.body.episodes import measure_episode
from tools.training.body.sequences import SequenceSampler

SHARD_EPISODES = 200


def write_shard(path: Path, seed: int, sampler: SequenceSampler, bodies: list[Body]) -> None:
    """An array of records, one for each episode."""
    rng = np.random.default_rng(seed)
    samples = (make_sample(rng, sampler, bodies[rng.integers(len(bodies))]) for _ in range(SHARD_EPISODES))
    first = next(samples)
    fields = [(name, np.float16, values.shape) for name, values in first.items()]
    records = np.fromiter((tuple(each.values()) for each in (first, *samples)), fields)
    with path.with_suffix(".part").open("wb") as file:
        np.save(file, records)
    path.with_suffix(".part").replace(path)


def make_sample(rng: np.random.Generator, sampler: SequenceSampler, body: Body) -> dict[str, Array]:
    """The network's inputs, and the truth in the body's heading and from the base's head."""
    (fused, truth), measurements, rule, floor_m = measure_episode(rng, sampler, body, offline=True)
    lengths_m = truth.lengths_m[-1].astype(float)
    inputs, base = smoother_inputs(play_both_ways(measurements, rule, lengths_m, floor_m))
    true_world = truth.pose + IS_POSITION * fused.origins()[:, None]
    return {
        **inputs._asdict(),
        "base": (base.pose_world - IS_POSITION * base.pose_world[:, :1]) @ base.R_world_body,
        "R_world_body": base.R_world_body,
        "is_free": base.is_free,
        "true_offsets": (true_world - base.pose_world) @ base.R_world_body,
        "true_rotations_rad": truth.rotations_rad,
        "contact": truth.contact,
        "is_in_view": truth.is_in_view,
        "lengths_m": np.broadcast_to(lengths_m, truth.lengths_m.shape),
    }
