"""Times the shaders beside the native renderer, on the same frames, and says how far their images agree."""

import argparse
import sys
import time
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import get_args

import cv2
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.datasets.recording import Recording
from hmdmocap.peer.pipeline import Reference, Stabilization, open_stabilizer
from hmdmocap.stabilize.backends import open_gpu, open_renderer
from hmdmocap.stabilize.stabilizer import Stabilizer
from hmdmocap.system.resources import SAMPLES

FRAMES = 120
SAME_WITHIN_M = 0.005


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


def agreement(a: Stabilizer, b: Stabilizer, frames: list[DepthFrame]) -> float:
    """Of the pixels that either draws, the share that both draw alike."""
    alike = either = 0
    for frame in frames:
        a_m, b_m = a.level(frame).depth_m, b.level(frame).depth_m
        alike += int(np.sum((a_m > 0) & (b_m > 0) & (abs(a_m - b_m) < SAME_WITHIN_M)))
        either += int(np.sum((a_m > 0) | (b_m > 0)))
    return alike / either


def timing(timed: Stabilizer, frames: list[DepthFrame]) -> str:
    times_ms = []
    for frame in frames:
        start_s = time.perf_counter()
        timed.level(frame)
        times_ms.append(1000 * (time.perf_counter() - start_s))
    return f"{np.mean(times_ms):8.2f}{np.quantile(times_ms, 0.99):8.2f}"


def compare(recording: Recording, factor: int, reference: Reference) -> str:
    """One row of the table."""
    frames = [enlarged(recording.frame(index), factor) for index in range(min(len(recording), FRAMES))]
    camera = frames[0].view.intrinsics
    native = open_stabilizer(Stabilization(backend="cpu", reference=reference), camera, recording.up)
    shaders = open_stabilizer(Stabilization(backend="gpu", reference=reference), camera, recording.up)
    with closing(shaders.renderer):
        alike = agreement(native, shaders, frames)  # first, so that the buffers are allocated
        times = timing(native, frames) + timing(shaders, frames)
    size = f"{camera.width}x{camera.height}"
    with closing(open_renderer("auto", camera)) as chosen:
        return f"{size:<10}{reference:<10}{times}{100 * alike:8.2f} %{chosen.name:>6}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, nargs="?", default=SAMPLES / "b")
    recording = Recording(parser.parse_args().recording)
    try:
        with closing(open_gpu()) as gpu:
            print(f"{gpu.device}; milliseconds, as the mean and the 99th percentile")
    except HmdmocapError as error:
        sys.exit(str(error))
    print(f"{'image':<10}{'reference':<10}{'native':>16}{'shaders':>16}{'alike':>10}{'auto':>6}")
    for factor, reference in product((1, 2), get_args(Reference)):
        print(compare(recording, factor, reference), flush=True)


if __name__ == "__main__":
    main()
