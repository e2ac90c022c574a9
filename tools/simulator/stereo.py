"""An active stereo camera, such as a RealSense: it matches windows between two images of a dotted scene."""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.core.transforms import Array
from tools.simulator.optics import Noise, blurred, dilated, fattened, inverse, shadowed

_SUBPIXELS = 32


@dataclass(frozen=True)
class Stereo:
    baseline_m: float = 0.05
    noise_px: float = 0.05  # of disparity, so that the error of depth grows with its square
    correlation_px: float = 5.0  # the size over which that noise is correlated
    fatten_px: int = 3
    edge_noise_px: float = 0.7
    smooth_px: float = 1.2  # the matcher rounds off shapes,
    bridge_px: float = 0.8  # and joins surfaces whose disparities differ by less than this
    shadow_loss: float = 0.7  # the fraction that is lost of what only the left lens sees
    shadow_slope: float = 0.5  # how far the rest is drawn toward the surface that hides it
    edge_loss: float = 0.15
    holes: float = 0.01
    mismatches: float = 0.001  # the fraction of the image with a false depth
    near_m: float = 0.2

    @staticmethod
    def random(rng: np.random.Generator) -> "Stereo":
        return Stereo(
            baseline_m=rng.choice([0.05, 0.05, 0.075, 0.095]),
            noise_px=0.018 * 7 ** rng.random(),
            correlation_px=rng.uniform(2, 8),
            fatten_px=rng.choice([1, 2, 3, 3, 4]),
            edge_noise_px=rng.uniform(0.2, 1.2),
            smooth_px=rng.uniform(0.5, 2),
            bridge_px=1.5 * rng.random(),
            shadow_loss=min(1.0, 1.5 * rng.random()),
            shadow_slope=rng.choice([0, rng.random(), 1]),
            edge_loss=rng.random() ** 3,
            holes=0.2 * rng.random() ** 4,
            mismatches=0.01 * rng.random() ** 3,
            near_m=rng.uniform(0.15, 0.45),
        )

    def measure(self, exact_m: Array, focal_px: float, noise: Noise) -> Array:
        shift_px = float(focal_px * self.baseline_m)
        inverse_depth = fattened(inverse(exact_m), self.fatten_px)
        inverse_depth = noise.displaced(inverse_depth, self.edge_noise_px, self.correlation_px)
        shadow = shadowed(inverse_depth, shift_px)
        lost = shadow & (noise.draw(6) > 2.5 - 5 * self.shadow_loss)
        lost |= (inverse_depth == 0) | (inverse_depth > 1 / self.near_m) | noise.patches(self.holes)

        rise = (cv2.blur(inverse_depth, (4, 1), anchor=(0, 0)) - inverse_depth).clip(min=0)
        disparity_px: Array = (inverse_depth + float(self.shadow_slope) * rise * shadow) * shift_px
        lost |= noise.u < disparity_px  # beyond the right lens's image
        lost |= (dilated(disparity_px, 3) - disparity_px > 0.7) & (noise.draw(3) > 2 - 4 * self.edge_loss)
        smoothing_px = blurred(disparity_px, self.smooth_px) - disparity_px
        disparity_px += smoothing_px * (abs(smoothing_px) < 0.08 + self.bridge_px / 2)

        disparity_noise = (
            0.85 * noise.draw(self.correlation_px) + 0.4 * noise.draw(4 * self.correlation_px) + 0.3 * noise.draw(1)
        )
        disparity_px += self.noise_px * disparity_noise
        disparity_px += noise.patches(self.mismatches) * noise.draw(12) * 3
        disparity_px = np.rint(disparity_px * _SUBPIXELS) / _SUBPIXELS
        return inverse(disparity_px * ~(lost | (disparity_px < shift_px / 12))) * shift_px
