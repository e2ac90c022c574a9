"""The depth that a headset infers from its own cameras: wide, coarse and smooth, with no holes.

The defaults follow what owners report of a Quest 3, and pictures from one. Nobody has reported how people look in it,
so `random` ranges widely.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array
from tools.simulator.optics import Noise, blurred, dilated, inverse

QUEST_LEFT_EYE = Intrinsics(144.4, 133.7, 198.3, 128.6, 320, 320)
_JUNK_M = 25.0, 33.0
_NOISE_RANGES_M, _NOISE_M = (1.0, 2.0, 3.0, 4.5, 9.0), (0.003, 0.004, 0.02, 0.04, 0.16)


def headset_lens(rng: np.random.Generator) -> Intrinsics:
    """Either eye's, which sees further outward and downward. Other headsets' fields differ a little."""
    side = int(rng.choice([320, 320, 256]))
    scale = side / QUEST_LEFT_EYE.width
    fx, fy = scale * rng.uniform(0.92, 1.15) * np.array(QUEST_LEFT_EYE[:2])
    cx, cy = scale * np.array(QUEST_LEFT_EYE[2:4])
    return Intrinsics(fx, fy, cx if rng.random() < 0.5 else side - 1 - cx, cy, side, side)


@dataclass(frozen=True)
class HeadsetDepth:
    thinnest_px: int = 1  # narrower things merge with what is behind them
    swell_px: int = 1  # by this near things grow on every side
    swell_step: float = 0.03  # across steps of inverse depth larger than this, per metre
    gap_px: int = 3  # narrower gaps close
    edge_noise_px: float = 0.4
    smooth_px: float = 1.0
    sharp_m: float = 0.2  # larger steps stay sharp
    warp: float = 0.008  # the slow error, as a fraction of depth
    noise: float = 1.0  # times that of a Quest 3
    blind_px: int = 16  # the width of the crescent of junk at the outer edge
    near_m: float = 0.2

    @staticmethod
    def random(rng: np.random.Generator) -> "HeadsetDepth":
        return HeadsetDepth(
            thinnest_px=rng.choice([1, 1, 1, 3]),
            swell_px=rng.choice([0, 1, 1, 1, 2]),
            swell_step=0.01 * 10 ** rng.random(),
            gap_px=rng.choice([1, 3, 3, 5]),
            edge_noise_px=rng.uniform(0, 0.7),
            smooth_px=rng.uniform(0.5, 1.8),
            sharp_m=0.08 * 5 ** rng.random(),
            warp=rng.uniform(0.002, 0.012),
            noise=rng.uniform(0.3, 1.3),
            blind_px=rng.choice([0, 8, 16, 24]),
        )

    def measure(self, exact_m: Array, focal_px: float, noise: Noise) -> Array:
        depth_m = inverse(noise.displaced(self._outlined(inverse(exact_m)), self.edge_noise_px, 4))
        step_m = dilated(depth_m, 3) + dilated(-depth_m, 3)
        is_smooth = dilated(step_m, 2 * round(self.smooth_px) + 1) < self.sharp_m
        depth_m = np.where(is_smooth, blurred(depth_m, self.smooth_px), depth_m)
        noise_m = self.noise * np.interp(depth_m, _NOISE_RANGES_M, _NOISE_M) * noise.draw(8)
        depth_m = (depth_m * (1 + self.warp * noise.draw(focal_px / 3)) + noise_m) * (depth_m > self.near_m)
        return np.where(self._is_blind(noise), noise.rng.uniform(*_JUNK_M), depth_m).astype(np.float32)

    def _outlined(self, inverse_depth: Array) -> Array:
        """With the edges moved. Surfaces stay where they are."""
        shaped = cv2.morphologyEx(inverse_depth, cv2.MORPH_OPEN, np.ones((self.thinnest_px,) * 2, np.uint8))
        shaped = cv2.morphologyEx(shaped, cv2.MORPH_CLOSE, np.ones((self.gap_px,) * 2, np.uint8))
        shaped = dilated(shaped, 2 * self.swell_px + 1)
        return np.where(abs(shaped - inverse_depth) > self.swell_step, shaped, inverse_depth)

    def _is_blind(self, noise: Noise) -> Array:
        """Where the two cameras' images do not overlap."""
        along = (noise.v / len(noise.v) - 0.4) / 0.35
        return noise.u < self.blind_px * (1 - along**2)
