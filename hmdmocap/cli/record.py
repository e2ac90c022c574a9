"""`hmdmocap record`"""

import math
import threading
from contextlib import closing
from pathlib import Path

from hmdmocap.cli import options
from hmdmocap.cli.terminal import say, status_line
from hmdmocap.live import recorder
from hmdmocap.live.devices import Devices
from hmdmocap.system.shutdown import until_interrupted


def record(
    out: options.OutFolder,
    camera: options.Camera = None,
    resolution: options.Resolution = None,
    poses: options.Poses = None,
    seconds: options.Seconds = None,
    settings: options.SettingsFile = None,
) -> None:
    """Record depth and poses into a new folder, without tracking."""
    from hmdmocap.live.settings import starting_mount

    chosen = options.settings_with(settings, camera=camera, resolution=resolution, poses=poses)
    mount = starting_mount(settings, chosen)
    with (
        until_interrupted() as stop,
        closing(Devices(chosen.camera, chosen.poses, mount, chosen.resolution, need_camera=True)) as devices,
    ):
        say("Recording. Ctrl+C stops.")
        frames = record_with_status(devices, out, math.inf if seconds is None else seconds, stop)
    say(f"Wrote {frames} frames to {out}")


def record_with_status(devices: Devices, out: Path, seconds: float, stop: threading.Event | None = None) -> int:
    stop = stop or threading.Event()
    with status_line() as show:
        return recorder.record(
            devices, out, seconds, stop, lambda elapsed_s, frames: show(f"{elapsed_s:.0f} s, {frames} frames")
        )
