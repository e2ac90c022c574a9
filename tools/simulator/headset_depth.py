"""The depth that a headset infers from its own cameras: wide, coarse and smooth, with no holes."""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.core.transforms import Array
from tools.simulator.optics import Noise, blurred, fattened, inverse


@dataclass(frozen=True)
class HeadsetDepth:
    thinnest_px: int = 2  # narrower things melt into what is behind them
    fatten_px: int = 2
    ragged_px: float = 0.5
    smooth_px: float = 1.0
    sharp_step: float = 0.05  # where blurring would change nearness by more than this, per metre, the edge is kept
    warp: float = 0.01  # the slow error, as a share of depth
    ripple: float = 0.002  # the fine error of nearness, per metre
    near_m: float = 0.2

    @staticmethod
    def random(rng: np.random.Generator) -> "HeadsetDepth":
        return HeadsetDepth(
            thinnest_px=rng.choice([1, 1, 3]),
            fatten_px=rng.choice([1, 2, 3]),
            ragged_px=rng.uniform(0, 0.7),
            smooth_px=rng.uniform(0.5, 1.6),
            sharp_step=0.01 * 40 ** rng.random(),
            warp=rng.uniform(0.002, 0.015),
            ripple=0.004 * rng.random(),
        )

    def measure(self, exact_m: Array, focal_px: float, noise: Noise) -> Array:
        nearness = inverse(exact_m)
        nearness = cv2.morphologyEx(nearness, cv2.MORPH_OPEN, np.ones((self.thinnest_px,) * 2, np.uint8))
        nearness = noise.ragged(fattened(nearness, self.fatten_px), self.ragged_px, 4)
        pull = blurred(nearness, self.smooth_px) - nearness
        nearness += pull * (abs(pull) < self.sharp_step)
        seen = (nearness > 0) & (nearness < 1 / self.near_m)
        nearness = nearness * (1 + self.warp * noise.draw(focal_px / 3)) + self.ripple * noise.draw(6)
        return inverse((nearness.clip(min=0.05) * seen).astype(np.float32))
