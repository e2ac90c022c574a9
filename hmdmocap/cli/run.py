"""`hmdmocap run`"""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli import options, statuses
from hmdmocap.cli.terminal import say, status_line
from hmdmocap.live.headset import Headset
from hmdmocap.system.shutdown import until_interrupted


def run(
    network_options: options.NetworkOptions,
    name: options.Name = None,
    camera: options.Camera = None,
    resolution: options.Resolution = None,
    poses: options.Poses = None,
    send: options.Send = None,
    shared_origin: options.SharedOrigin = None,
    tracker: options.Tracker = None,
    rule: options.Rule = None,
    backend: options.Backend = None,
    record: Annotated[Path | None, typer.Option(help="Also record into this new folder.")] = None,
    seconds: options.Seconds = None,
    settings: options.SettingsFile = None,
) -> None:
    """Run one headset, live. Flags override the settings file."""
    from hmdmocap.live.settings import calibration_path, rooms_path

    chosen = network_options.over(
        options.settings_with(settings, name=name, camera=camera, resolution=resolution, poses=poses)
    )
    chosen = options.overridden(chosen, send=send, shared_origin=shared_origin, tracker=tracker, rule=rule)
    # The outer block keeps a request to stop from breaking into the opening and closing of devices and outputs.
    with (
        until_interrupted(),
        Headset(
            chosen.name,
            camera=chosen.camera,
            poses=chosen.poses,
            mount=chosen.mount,
            calibration=calibration_path(settings),
            rooms=rooms_path(settings),
            resolution=chosen.resolution,
            network=chosen.network,
            key=chosen.key,
            shared_origin=chosen.shared_origin,
            outputs=chosen.send,
            record=record,
            tracker=chosen.tracker,
            stabilization=options.overridden(chosen.stabilization, backend=backend),
            rule=chosen.rule,
        ) as headset,
        until_interrupted(seconds) as stop,
        status_line() as show,
    ):
        say(f"Running as {chosen.name}. Ctrl+C stops.")
        while not headset.wait(0) and not stop.wait(0.25):
            show(statuses.describe_status(headset.status()))
        headset.wait(0)  # which raises a failure of the last moment
