"""Times each stage beside Open3D, on one core, on the same frames, in one run. Needs the `benchmark` extra."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import X, Y, invert, level_rotation, pose_row, rigid
from hmdmocap.datasets.camera_file import CameraFile
from hmdmocap.datasets.recording import Recording
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.datasets.tables import read_frame_list
from hmdmocap.peer.pipeline import Pipeline, Stabilization
from hmdmocap.stabilize.cpu import CpuRenderer
from hmdmocap.stabilize.reference import FollowingReference
from hmdmocap.system.resources import SAMPLES
from tools.benchmarks.bare_points import BarePoints
from tools.benchmarks.renderers import enlarged
from tools.simulator.acting import Key, scripted
from tools.simulator.mannequin import mannequin
from tools.simulator.takes import Actor, Take, write_take

CPU = Stabilization(backend="cpu")


def beside_open3d(folder: Path, passes: int, pause_s: float = 0) -> dict[str, list[float]]:
    """The two take turns of about 30 frames, so that whatever else the machine does slows both."""
    recording, times_s = Recording(folder), defaultdict(list)
    camera, renderer, peer = recording.intrinsics, CpuRenderer(), BarePoints(folder)

    def timed(label: str, work: Callable[..., Any], *arguments: Any) -> Any:
        start_s = time.perf_counter()
        result = work(*arguments)
        times_s[label].append(time.perf_counter() - start_s)
        return result

    def ours(index: int) -> None:
        frame = timed("decode", recording.frame, index)
        timed("level and track", pipeline.track, frame)
        levels[index] = frame, FollowingReference(recording.up).choose(frame.view)

    def mesh_and_open3d(index: int) -> None:
        frame, level = levels.pop(index)
        T = invert(level.T_world_camera) @ frame.view.T_world_camera
        timed("mesh alone", renderer.draw, frame.depth_m, camera, T, level.intrinsics, 0.1)
        image = timed("Open3D decode", peer.decode, index)
        timed("Open3D reprojection alone", peer.reproject, image, index)

    levels: dict[int, tuple[DepthFrame, View]] = {}
    for _ in range(passes):
        pipeline = Pipeline(camera, recording.up, CPU)
        for turn in np.array_split(range(len(recording)), len(recording) // 30 + 1):
            for work, index in product((ours, mesh_and_open3d), turn.tolist()):
                if pause_s:
                    time.sleep(pause_s)
                work(index)
    times_s["whole frame"] = np.add(times_s["decode"], times_s["level and track"]).tolist()
    times_s["Open3D decode and reprojection"] = np.add(
        times_s["Open3D decode"], times_s["Open3D reprojection alone"]
    ).tolist()
    return times_s


def whole_frames_s(folder: Path) -> list[float]:
    recording, stamps_s = Recording(folder), [time.perf_counter()]
    pipeline = Pipeline(recording.intrinsics, recording.up, CPU)
    for frame in recording:
        pipeline.track(frame)
        stamps_s.append(time.perf_counter())
    return np.diff(stamps_s)[1:].tolist()


def write_doubled(source: Path, folder: Path) -> Path:
    recording = Recording(source)
    stored = CameraFile(units_per_metre=recording.camera_file.units_per_metre, up=recording.camera_file.up)
    with closing(RecordingWriter(folder, stored, 6)) as writer:
        for frame in recording:
            writer.write(enlarged(frame, 2))
    return folder


def write_crowd(people: int, folder: Path) -> Path:
    body = mannequin()
    spots = [Key(spot_m=(3.2, 0.75 * (k - (people - 1) / 2)), heading_deg=-90) for k in range(people)]
    actors = [
        Actor(str(k), body, scripted(body, key, {2: {"twist_deg": 20}}), camera=False) for k, key in enumerate(spots)
    ]
    write_take(Take(actors, 2, tripods={"camera": lambda _: rigid(level_rotation(X, Y), 1.1 * Y)}), folder)
    return folder / "camera"


def write_repeated(source: Path, folder: Path, frames: int) -> Path:
    """The recording played back and forth, from the same images."""
    recording, names = Recording(source), read_frame_list(source / "depth.txt")[1]
    last, poses = len(names) - 1, list(recording.camera_poses())
    picks = [last - abs(step % (2 * last) - last) for step in range(frames)]
    folder.mkdir()
    (folder / "camera.json").write_bytes(recording.camera_file.encode())
    (folder / "depth.txt").write_text(
        "".join(f"{k / 30} {(source / names[pick]).resolve()}\n" for k, pick in enumerate(picks))
    )
    np.savetxt(folder / "groundtruth.txt", [[k / 30, *pose_row(poses[pick])] for k, pick in enumerate(picks)])
    return folder


def command_cost(recording: Path) -> str:
    """Of `hmdmocap track` from start to exit. A child's own account of its peak memory would include ours."""
    report = "import atexit, pathlib; atexit.register(lambda: print(pathlib.Path('/proc/self/status').read_text()))"
    command = [sys.executable, "-c", f"{report}; from hmdmocap.cli import main; main()", "track", str(recording)]
    start_s = time.perf_counter()
    status = subprocess.run(
        [*command, "--out", str(recording / "out.jsonl")], check=True, capture_output=True, text=True
    )
    return f"{time.perf_counter() - start_s:.2f} s, {int(status.stdout.split('VmHWM:')[1].split()[0]) / 1024:.0f} MB"


def show(label: str, times_s: list[float]) -> None:
    mean, median, worst = 1000 * np.mean(times_s), *1000 * np.quantile(times_s, (0.5, 0.99))
    print(f"{label:<36}{mean:8.2f}{median:8.2f}{worst:8.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, nargs="?", default=SAMPLES / "b", help="320x240, with one person")
    parser.add_argument("--passes", type=int, default=3)
    parser.add_argument("--brief", action="store_true", help="only the comparison with Open3D")
    options = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    cv2.setNumThreads(1)
    print(f"{'milliseconds':<36}{'mean':>8}{'median':>8}{'99 %':>8}")
    spent_s = beside_open3d(options.recording, options.passes)
    for label, times_s in spent_s.items():
        show(label, times_s)
    ratio = np.mean(spent_s["Open3D decode and reprojection"]) / np.mean(spent_s["whole frame"])
    print(f"{'Open3D over a whole frame':<36}{ratio:8.2f}")
    if options.brief:
        return
    paced_s = beside_open3d(options.recording, 1, pause_s=0.013)  # a core that has slept is slower
    show("whole frame, at 60 Hz", paced_s["whole frame"])
    show("Open3D both, at 60 Hz", paced_s["Open3D decode and reprojection"])
    with tempfile.TemporaryDirectory() as scratch:
        show("whole frame, size doubled", whole_frames_s(write_doubled(options.recording, Path(scratch, "large"))))
        for people in range(1, 5):
            show(f"whole frame, {people} in view", whole_frames_s(write_crowd(people, Path(scratch, f"crowd{people}"))))
        for frames in (1, 600, 6000):
            repeated = write_repeated(options.recording, Path(scratch, str(frames)), frames)
            print(f"track, {frames} frames: {command_cost(repeated)}")


if __name__ == "__main__":
    main()
