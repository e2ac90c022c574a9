"""Guessing a whole pose from the head's recent path and whatever is, or lately was, known of the joints."""

from collections import deque
from pathlib import Path

import numpy as np

from hmdmocap.core.evidence import Evidence
from hmdmocap.core.inference import load_network
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array

WEIGHTS = Path(__file__).parent / "weights"
LAGS_S = np.array([0.0, 0.1, 0.2, 0.4, 0.7, 1.2])
WELL_SEEN_M = 0.07
FORGOTTEN_S = 60.0
# What the network takes, for a batch of one. Training passes the same, so both prepare it with the same code.
INPUTS = ("height_m", "heads", "head_rotations", "joints", "error_m", "last_joints", "last_heads", "last_age_s")


class Completion:
    def __init__(self, weights: Path = WEIGHTS) -> None:
        self._network = load_network(weights / "completion.onnx")
        self._times_s: deque[float] = deque()
        self._heads: deque[tuple[Array, Array]] = deque()
        self._last_joints, self._last_heads = np.zeros((2, len(JOINTS), 3))
        self._last_s = np.full(len(JOINTS), -np.inf)

    def forget(self, joint: int) -> None:
        self._last_s[joint] = -np.inf

    def complete(
        self, time_s: float, head: Array, R_world_head: Array, evidence: Evidence, height_m: float
    ) -> tuple[Array, Array]:
        """Every joint, and its expected error."""
        self._times_s.append(time_s)
        self._heads.append((head, R_world_head))
        while len(self._times_s) > 1 and self._times_s[1] < time_s - LAGS_S[-1]:
            self._times_s.popleft()
            self._heads.popleft()
        well_seen = evidence.error_m < WELL_SEEN_M
        self._last_joints[well_seen], self._last_heads[well_seen] = evidence.joints_world[well_seen], head
        self._last_s[well_seen] = time_s

        picks = np.searchsorted(self._times_s, time_s - LAGS_S - 0.005)
        heads, rotations = zip(*(self._heads[pick] for pick in picks.tolist()), strict=True)
        age_s = np.minimum(time_s - self._last_s, FORGOTTEN_S)
        values = (
            height_m,
            heads,
            rotations,
            evidence.joints_world,
            evidence.error_m,
            self._last_joints,
            self._last_heads,
            age_s,
        )
        feed = {name: np.array(value, np.float32)[None] for name, value in zip(INPUTS, values, strict=True)}
        joints, error_m = self._network.run(None, feed)
        return joints[0].astype(float), error_m[0].astype(float)
