"""Random depth cameras of the four kinds, each with an image and a lens like those that are sold."""

from dataclasses import dataclass

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array
from tools.simulator.headset_depth import HeadsetDepth, headset_lens
from tools.simulator.sensor import Faults, NoiseModel
from tools.simulator.stereo import Stereo
from tools.simulator.time_of_flight import TimeOfFlight

_FRACTIONS: dict[type[Faults | Stereo | TimeOfFlight | HeadsetDepth], float] = {
    Faults: 0.34,
    Stereo: 0.25,
    TimeOfFlight: 0.16,
    HeadsetDepth: 0.25,
}
# Width, height and the range of the focal length.
_IMAGES: dict[type, list[tuple[int, int, int, int]]] = {
    Faults: [(320, 240, 255, 295)] * 4 + [(320, 240, 170, 330)],
    Stereo: [(424, 240, 205, 225)] * 2 + [(424, 240, 290, 320), (320, 240, 185, 300)],
    TimeOfFlight: [(320, 288, 240, 265), (320, 240, 150, 290), (256, 212, 170, 195)],
}


@dataclass(frozen=True)
class Camera:
    intrinsics: Intrinsics
    faults: NoiseModel
    border_px: tuple[int, ...] = (0, 0, 0, 0)  # at the top, bottom, left and right

    def mask_border(self, depth_m: Array) -> Array:
        """Many cameras give no readings along their image's edges, above all when it is fitted to a colour one."""
        top, bottom, left, right = self.border_px
        inside = np.s_[top : len(depth_m) - bottom, left : depth_m.shape[1] - right]
        return np.pad(depth_m[inside], ((top, bottom), (left, right)))


def random_camera(rng: np.random.Generator) -> Camera:
    kind = list(_FRACTIONS)[rng.choice(len(_FRACTIONS), p=list(_FRACTIONS.values()))]
    if kind is HeadsetDepth:
        return Camera(headset_lens(rng), kind.random(rng))
    formats = _IMAGES[kind]
    width, height, *focal_range_px = formats[rng.integers(len(formats))]
    focal_px = float(rng.uniform(*focal_range_px))
    intrinsics = Intrinsics(focal_px, focal_px, (width - 1) / 2, (height - 1) / 2, width, height)
    border_px = 26 * rng.random(4) ** 1.5 * (rng.random() < (0.55 if kind is Faults else 0.15))
    return Camera(intrinsics, kind.random(rng), tuple(border_px.astype(int).tolist()))
