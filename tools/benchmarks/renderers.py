"""Times the shaders beside the native renderer, on the same frames, and says how far their images agree."""

import argparse
import sys
import time
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import NamedTuple, get_args

import cv2
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import Array
from hmdmocap.datasets.recording import Recording
from hmdmocap.peer.pipeline import Reference
from hmdmocap.stabilize.backends import open_gpu, open_renderer
from hmdmocap.stabilize.cpu import CpuRenderer
from hmdmocap.stabilize.reference import FixedReference, FollowingReference
from hmdmocap.stabilize.renderer import Renderer
from hmdmocap.stabilize.stabilizer import Stabilizer
from hmdmocap.system.resources import SAMPLES

FRAMES = 120
SAME_WITHIN_M = 0.005


class Drawn(NamedTuple):
    images_m: list[Array]
    times_s: list[float]


def enlarged(frame: DepthFrame, factor: int) -> DepthFrame:
    k = frame.view.intrinsics
    shift = (factor - 1) / 2
    camera = k._replace(
        fx=factor * k.fx,
        fy=factor * k.fy,
        cx=factor * k.cx + shift,
        cy=factor * k.cy + shift,
        width=factor * k.width,
        height=factor * k.height,
    )
    depth_m = cv2.resize(frame.depth_m, (camera.width, camera.height), interpolation=cv2.INTER_NEAREST)
    return DepthFrame(frame.time_s, depth_m, View(camera, frame.view.T_world_camera))


def draw(renderer: Renderer, reference: Reference, up: Array, frames: list[DepthFrame]) -> Drawn:
    stabilizer = Stabilizer(FollowingReference(up) if reference == "follow" else FixedReference(up), renderer)
    stabilizer.level(frames[0])  # allocates the buffers
    drawn = Drawn([], [])
    for frame in frames:
        start_s = time.perf_counter()
        level = stabilizer.level(frame)
        drawn.times_s.append(time.perf_counter() - start_s)
        drawn.images_m.append(level.depth_m.copy())
    return drawn


def agreement(a: Drawn, b: Drawn) -> float:
    """Of the pixels that either has drawn, the share that both have drawn alike."""
    alike = either = 0
    for a_m, b_m in zip(a.images_m, b.images_m, strict=True):
        alike += int(np.sum((a_m > 0) & (b_m > 0) & (abs(a_m - b_m) < SAME_WITHIN_M)))
        either += int(np.sum((a_m > 0) | (b_m > 0)))
    return alike / either


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, nargs="?", default=SAMPLES / "b")
    recording = Recording(parser.parse_args().recording)
    try:
        gpu = open_gpu()
    except HmdmocapError as error:
        sys.exit(str(error))
    print(f"{gpu.device}; milliseconds, as the mean and the 99th percentile")
    print(f"{'image':<10}{'reference':<10}{'native':>16}{'shaders':>16}{'alike':>10}{'auto':>6}")
    with closing(gpu):
        for factor, reference in product((1, 2), get_args(Reference)):
            frames = [enlarged(recording.frame(index), factor) for index in range(min(len(recording), FRAMES))]
            camera = frames[0].view.intrinsics
            native, shaders = (draw(each, reference, recording.up, frames) for each in (CpuRenderer(), gpu))
            with closing(open_renderer("auto", camera)) as chosen:
                row = f"{f'{camera.width}x{camera.height}':<10}{reference:<10}"
                for drawn in (native, shaders):
                    row += f"{1000 * np.mean(drawn.times_s):8.2f}{1000 * np.quantile(drawn.times_s, 0.99):8.2f}"
                print(f"{row}{100 * agreement(native, shaders):8.2f} %{chosen.name:>6}", flush=True)


if __name__ == "__main__":
    main()
