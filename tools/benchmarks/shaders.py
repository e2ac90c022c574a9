"""Times the shaders beside the native renderer, frame by frame in turn, and says how far their images agree."""

import argparse
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from hmdmocap.datasets.recording import Recording
from hmdmocap.stabilize.backends import open_gpu, open_renderer
from hmdmocap.stabilize.cpu import CpuRenderer
from hmdmocap.stabilize.reference import FixedReference, FollowingReference
from hmdmocap.stabilize.renderer import Renderer
from hmdmocap.stabilize.stabilizer import Stabilizer
from hmdmocap.system.resources import SAMPLES
from tools.benchmarks.speed import write_doubled

_SAME_M = 0.005


def compare(recording: Recording, reference: type[FollowingReference | FixedReference], gpu: Renderer) -> str:
    stabilizers = [Stabilizer(reference(recording.up), renderer) for renderer in (gpu, CpuRenderer())]
    times_s, agreements = [], []
    for frame in recording:
        images_m = []
        for stabilizer in stabilizers:
            start_s = time.perf_counter()
            images_m.append(stabilizer.level(frame).depth_m)
            times_s.append(time.perf_counter() - start_s)
        is_drawn = np.maximum(*images_m) > 0
        agreements.append(np.mean(abs(np.subtract(*images_m))[is_drawn] < _SAME_M))
    gpu_ms, cpu_ms = 1000 * np.median(np.reshape(times_s, (-1, 2)), axis=0)
    return f"shaders {gpu_ms:.2f} ms, native {cpu_ms:.2f} ms, {100 * np.mean(agreements):.1f} % of pixels within 5 mm"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, nargs="?", default=SAMPLES / "b")
    folder = parser.parse_args().recording
    with tempfile.TemporaryDirectory() as scratch:
        for recording in map(Recording, (folder, write_doubled(folder, Path(scratch, "large")))):
            lens = recording.intrinsics
            with closing(open_renderer("auto", lens)) as chosen:
                print(f"{lens.width}x{lens.height}: auto takes the {chosen.name}")
            with closing(open_gpu()) as gpu:
                for reference in (FollowingReference, FixedReference):
                    print(f"  {gpu.device}, {reference.__name__}: {compare(recording, reference, gpu)}")


if __name__ == "__main__":
    main()
