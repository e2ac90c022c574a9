"""`hmdmocap host` with more and more headsets, on one core and on all.

    python -m tools.benchmarks.host SESSION     # Linux

Each headset pushes one of the session's recordings, forward and back, at a Quest's rates. Those apps run on this
machine too, and take some of its time.
"""

import argparse
import asyncio
import json
import os
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from websockets.asyncio.client import ClientConnection, connect

from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.core.transforms import pose_row
from hmdmocap.datasets.recording import Recording
from hmdmocap.session.realtime import free_ports
from hmdmocap.session.roster import find_recordings

_FRAME_HZ, _POSES_A_FRAME, _MAX_FRAMES = 30, 2, 300
_WARM_UP_S = 10.0


class Frame(NamedTuple):
    poses: list[dict[str, Any]]
    header: dict[str, Any]
    pixels: bytes


class Heard(NamedTuple):
    line_times_s: list[float]
    statuses: list[dict[str, Any]]


def load(folder: Path) -> list[Frame]:
    recording, frames = Recording(folder), []
    for frame in map(recording.frame, range(min(len(recording) - 1, _MAX_FRAMES))):
        poses = []
        for step in range(_POSES_A_FRAME):
            wearer = recording.wearer(frame.time_s + step / (_POSES_A_FRAME * _FRAME_HZ))
            assert wearer
            left, right = (None if T is None else pose_row(T) for T in wearer.T_world_controllers)
            poses.append({"type": "pose", "headset": pose_row(wearer.T_world_headset), "left": left, "right": right})
        camera = pose_row(frame.view.T_world_camera @ T_HEADSET_STRAIGHT)
        header = {"type": "depth", "camera": camera, **frame.view.intrinsics._asdict()}
        frames.append(Frame(poses, header, np.rint(1000 * frame.depth_m).astype("<u2").tobytes()))
    return frames + [frame._replace(poses=frame.poses[:1] * _POSES_A_FRAME) for frame in frames[::-1]]


async def _listen(socket: ClientConnection, from_s: float, heard: Heard) -> None:
    async for text in socket:
        if time.perf_counter() > from_s and isinstance(text, str):
            if text.startswith('{"type":"bodies"'):
                heard.line_times_s.append(time.perf_counter())
            elif text.startswith('{"type":"status"'):
                heard.statuses.append(json.loads(text))


async def _wear(port: int, number: int, frames: list[Frame], start_s: float, seconds: float) -> Heard:
    heard, url = Heard([], []), f"ws://127.0.0.1:{port}/app?name=p{number}"
    async with connect(url, proxy=None, compression=None, ping_interval=None, close_timeout=0.5) as socket:
        listening = asyncio.create_task(_listen(socket, start_s + _WARM_UP_S, heard))
        for tick in range(round((_WARM_UP_S + seconds) * _FRAME_HZ * _POSES_A_FRAME)):
            time_s, (index, step) = start_s + tick / (_FRAME_HZ * _POSES_A_FRAME), divmod(tick, _POSES_A_FRAME)
            await asyncio.sleep(time_s - time.perf_counter())
            frame = frames[(index + 71 * (number // 2)) % len(frames)]  # each pair moves in its own way
            await socket.send(json.dumps(frame.poses[step] | {"t": time_s}))
            if step == 0 and not socket.transport.get_write_buffer_size():
                header = json.dumps(frame.header | {"t": time_s}).encode()
                await socket.send(struct.pack("<I", len(header)) + header + frame.pixels)
        listening.cancel()
    return heard


async def _wear_all(port: int, takes: list[list[Frame]], count: int, seconds: float) -> list[Heard]:
    start_s = time.perf_counter() + 1
    return await asyncio.gather(*(_wear(port, k, takes[k % 2], start_s, seconds) for k in range(count)))


def measure(takes: list[list[Frame]], count: int, cores: int, seconds: float) -> dict[str, float]:
    (port,), allowed = free_ports(1), ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    with tempfile.TemporaryDirectory() as scratch:
        (settings := Path(scratch, "settings.toml")).write_text("version = 1")
        host = ["-m", "hmdmocap", "host", "--address", f"127.0.0.1:{port}", "--settings", str(settings)]
        command = ["taskset", "--cpu-list", allowed, sys.executable, *host]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                assert process.stdout and process.stdout.readline()
                heard = asyncio.run(_wear_all(port, takes, count, seconds))
            finally:
                process.terminate()
    return {
        "headsets": count,
        "cores": cores,
        "tracked_hz": round(float(np.mean([each["tracking_hz"] for one in heard for each in one.statuses])), 1),
        "bodies_hz": round(float(np.mean([len(one.line_times_s) / seconds for one in heard])), 1),
        "longest_gap_ms": round(1000 * max(np.diff(one.line_times_s).max() for one in heard)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("session", type=Path, help="with two headsets that see each other")
    parser.add_argument("--headsets", type=int, nargs="+", default=[2, 4, 8])
    parser.add_argument("--seconds", type=float, default=10)
    options = parser.parse_args()
    takes = [load(folder) for folder in list(find_recordings(options.session).values())[:2]]
    for count in options.headsets:
        for cores in sorted({1, len(os.sched_getaffinity(0))}):
            print(json.dumps(measure(takes, count, cores, options.seconds)), flush=True)


if __name__ == "__main__":
    main()
