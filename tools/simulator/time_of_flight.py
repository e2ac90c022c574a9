"""A time-of-flight camera: each pixel times the light that comes back to it, however it came."""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.core.transforms import Array
from tools.simulator.optics import Noise, blurred, dilated


@dataclass(frozen=True)
class TimeOfFlight:
    noise_m: float = 0.004  # for a light wall at 2 m, seen squarely
    range_m: float = 7.0  # from how far such a wall returns enough light
    reflectance_sigma: float = 0.6  # the spread of the logarithm of how much light surfaces return
    flying: float = 0.4  # the fraction of pixels at edges that mix both surfaces
    edge_loss: float = 0.4  # the fraction of those that the camera notices and drops
    multipath: float = 0.02  # how much too far concave areas read, as a fraction of their depth
    lit_radius: float = 1.2  # of the illuminator's cone, in half widths of the image
    near_m: float = 0.3

    @staticmethod
    def random(rng: np.random.Generator) -> "TimeOfFlight":
        return TimeOfFlight(
            noise_m=0.0015 * 8 ** rng.random(),
            range_m=rng.uniform(5.5, 14),
            reflectance_sigma=rng.uniform(0.1, 1),
            flying=rng.random(),
            edge_loss=rng.choice([0, rng.random(), 1]),
            multipath=0.04 * rng.random(),
            lit_radius=rng.uniform(1, 1.6),
            near_m=rng.uniform(0.2, 0.5),
        )

    def measure(self, exact_m: Array, focal_px: float, noise: Noise) -> Array:
        depth_m = np.maximum(exact_m, 0.05)
        # The lesser of the steps to either side is the surface's own slope, even beside an edge.
        padded = np.pad(depth_m, 1, "reflect")
        across, down = (abs(np.diff(each, axis=axis)) for axis, each in ((1, padded[1:-1]), (0, padded[:, 1:-1])))
        steps_m2 = np.minimum(across[:, 1:], across[:, :-1]) ** 2 + np.minimum(down[1:], down[:-1]) ** 2
        incidence_cosine = 1 / np.sqrt(1 + steps_m2 * (np.float32(focal_px) / depth_m) ** 2)
        light = (
            np.exp(self.reflectance_sigma * (noise.draw(20).clip(max=1) - 1)) * incidence_cosine * (2 / depth_m) ** 2
        )

        height, width = exact_m.shape
        lost = (exact_m < self.near_m) | (light * (1 + 0.25 * noise.draw(1)) < (2 / self.range_m) ** 2 / 2)
        lost |= (noise.u - width / 2) ** 2 + (noise.v - height / 2) ** 2 > (self.lit_radius * width / 2) ** 2

        mean_m = blurred(exact_m, 0.7)
        mixed = (abs(mean_m - exact_m) > 0.02 * depth_m) & (noise.draw(1) > 2 - 4 * self.flying)
        depth_m = np.where(mixed, depth_m + (mean_m - depth_m) * abs(1.5 * noise.draw(1)).clip(max=2.5), depth_m)
        lost |= mixed & (noise.draw(1.5) > 3 - 6 * self.edge_loss)

        # What lies behind its surroundings is also lit by way of them.
        around_m = cv2.blur(dilated(exact_m, 3), (21, 21))
        depth_m *= 1 + self.multipath * (0.25 + ((exact_m - around_m) / 0.1).clip(0, 0.75))
        depth_m += self.noise_m * noise.draw(1) / np.sqrt(light.clip(0.02, 4))
        return (depth_m * (~lost & (depth_m > 0))).astype(np.float32)
