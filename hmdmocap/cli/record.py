"""`hmdmocap record`"""

import math
import threading
from pathlib import Path

from hmdmocap.cli import options
from hmdmocap.cli.terminal import say, status_line
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.jobs.record import record_sources
from hmdmocap.live.devices import open_devices
from hmdmocap.peer.sources import Sources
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

    chosen = options.settings_with(settings, "record", camera=camera, resolution=resolution, poses=poses)
    mount = starting_mount(settings, chosen)
    with (
        until_interrupted() as stop,
        open_devices(
            chosen.camera, chosen.poses, mount, chosen.resolution, need_camera=chosen.camera != "none"
        ) as devices,
    ):
        say("Recording. Ctrl+C stops.")
        written = record_with_status(devices, out, math.inf if seconds is None else seconds, stop)
    say(f"Wrote {_describe(written)} to {out}")


def record_with_status(
    sources: Sources, out: Path, seconds: float, stop: threading.Event | None = None
) -> RecordingWriter:
    stop = stop or threading.Event()
    with status_line() as show:
        return record_sources(
            sources, out, seconds, stop, lambda elapsed_s, written: show(f"{elapsed_s:.0f} s, {_describe(written)}")
        )


def _describe(written: RecordingWriter) -> str:
    only_poses = written.pose_count and not written.frame_count
    return f"{written.pose_count} poses" if only_poses else f"{written.frame_count} frames"
