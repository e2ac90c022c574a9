"""The depth that a headset infers from its own cameras: wide, coarse and smooth, with no holes."""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.core.transforms import Array
from tools.simulator.optics import Noise, blurred, fattened, inverse


@dataclass(frozen=True)
class HeadsetDepth:
    thinnest_px: int = 2  # narrower things merge with what is behind them
    fatten_px: int = 2
    edge_noise_px: float = 0.5
    smooth_px: float = 1.0
    sharp_step: float = 0.05  # where blurring would change inverse depth by more than this, per metre, the edge is kept
    warp: float = 0.01  # the slow error, as a fraction of depth
    ripple: float = 0.002  # the fine error of inverse depth, per metre
    near_m: float = 0.2

    @staticmethod
    def random(rng: np.random.Generator) -> "HeadsetDepth":
        return HeadsetDepth(
            thinnest_px=rng.choice([1, 1, 3]),
            fatten_px=rng.choice([1, 2, 3]),
            edge_noise_px=rng.uniform(0, 0.7),
            smooth_px=rng.uniform(0.5, 1.6),
            sharp_step=0.01 * 40 ** rng.random(),
            warp=rng.uniform(0.002, 0.015),
            ripple=0.004 * rng.random(),
        )

    def measure(self, exact_m: Array, focal_px: float, noise: Noise) -> Array:
        inverse_depth = inverse(exact_m)
        inverse_depth = cv2.morphologyEx(inverse_depth, cv2.MORPH_OPEN, np.ones((self.thinnest_px,) * 2, np.uint8))
        inverse_depth = noise.displaced(fattened(inverse_depth, self.fatten_px), self.edge_noise_px, 4)
        smoothing = blurred(inverse_depth, self.smooth_px) - inverse_depth
        inverse_depth += smoothing * (abs(smoothing) < self.sharp_step)
        seen = (inverse_depth > 0) & (inverse_depth < 1 / self.near_m)
        inverse_depth = inverse_depth * (1 + self.warp * noise.draw(focal_px / 3)) + self.ripple * noise.draw(6)
        return inverse((inverse_depth.clip(min=0.05) * seen).astype(np.float32))
