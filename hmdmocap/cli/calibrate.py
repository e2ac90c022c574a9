"""`hmdmocap calibrate`"""

import json
import math
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli import options
from hmdmocap.cli.record import record_with_status
from hmdmocap.cli.terminal import complain, progress, say
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.drafts import draft_folder
from hmdmocap.live.devices import open_devices
from hmdmocap.peer.recording_loader import open_recording

_ROUGH_M = 0.03


def calibrate(
    reading: options.Reading,
    recording: Annotated[Path | None, typer.Argument(help="Use this recording instead of the devices.")] = None,
    camera: options.Camera = None,
    resolution: options.Resolution = None,
    seconds: Annotated[float, typer.Option(min=2, max=15, help="How long to look around.")] = 10,
    save: Annotated[
        bool | None, typer.Option(help="Store the mount in the settings. By default, only when live.")
    ] = None,
    as_json: options.Json = False,
    settings: options.SettingsFile = None,
) -> None:
    """Find the camera's mount and delay while you look around the room."""
    from hmdmocap.jobs.calibrate import calibrate_recording, frames_to_use
    from hmdmocap.live.settings import default_path, save_mount

    applied_s = 0.0  # the delay that the timestamps have had taken off already
    with draft_folder(Path(tempfile.gettempdir())) as scratch:
        if recording is None:
            chosen = options.settings_with(settings, "calibrate", camera=camera, resolution=resolution)
            with open_devices(chosen.camera, "auto", chosen.mount, chosen.resolution, need_camera=True) as devices:
                complain(
                    "info", f"For {seconds:g} s, look left, right, up and down, briskly, at furniture and corners."
                )
                record_with_status(devices, scratch, seconds)
            applied_s = devices.mount.delay_s
        source = open_recording(recording, reading.overrides()) if recording else Recording(scratch)
        with progress("Calibrating", len(frames_to_use(source))) as advance:
            found = calibrate_recording(source, advance)
    mount = replace(found.mount, delay_s=found.mount.delay_s + applied_s)
    sigma_rad, sigma_m, sigma_s = found.uncertainty

    if as_json:
        uncertainty = {"doubt_deg": math.degrees(sigma_rad), "doubt_m": sigma_m, "doubt_s": sigma_s}
        fit = {"T_headset_camera": mount.T_headset_camera.tolist(), "residual_m": found.residual_m}
        print(json.dumps(asdict(mount) | fit | uncertainty))
    else:
        right, up, back = (100 * each for each in mount.position_m)
        say(f"Position: {right:.1f} cm right, {up:.1f} cm up, {-back:.1f} cm ahead (give or take {100 * sigma_m:.1f})")
        angles = f"{mount.turn_deg:.1f} right, {mount.tilt_deg:.1f} down, {mount.roll_deg:.1f} clockwise"
        say(f"Degrees:  {angles} (give or take {math.degrees(sigma_rad):.1f})")
        say(f"Delay:    {1000 * mount.delay_s:.1f} ms (give or take {1000 * sigma_s:.1f})")
        say(f"Residual: {1000 * found.residual_m:.1f} mm")
    if sigma_m > _ROUGH_M:
        complain(
            "info",
            f"The position may be {100 * sigma_m:.0f} cm off. A ruler does better: give position_m in the settings.",
        )
    if save or (save is None and recording is None):
        save_mount(settings or default_path(), mount)
        complain("info", f"Saved in {settings or default_path()}")
