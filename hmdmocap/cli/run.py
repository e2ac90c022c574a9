"""`hmdmocap run`"""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli import live_options as flags
from hmdmocap.cli.terminal import say, status_line
from hmdmocap.core.stopping import until_interrupted
from hmdmocap.live.headset import Headset


def run(
    name: Annotated[str | None, typer.Option(help="This headset's name in the room.")] = None,
    camera: flags.Camera = None,
    resolution: flags.Resolution = None,
    poses: flags.Poses = None,
    send: Annotated[
        list[str] | None, typer.Option(help="An output, such as vrchat://127.0.0.1:9000. Repeatable.")
    ] = None,
    key: flags.Key = None,
    discover: flags.Discover = None,
    listen: flags.Listen = None,
    peer: flags.Peers = None,
    router: flags.Router = None,
    shared_origin: flags.SharedOrigin = None,
    tracker: flags.Tracker = None,
    rule: flags.Rule = None,
    backend: flags.Backend = None,
    record: Annotated[Path | None, typer.Option(help="Also record into this new folder.")] = None,
    seconds: flags.Seconds = None,
    settings: flags.SettingsFile = None,
) -> None:
    """Run one headset, live. Flags override the settings file."""
    from hmdmocap.live.settings import calibration_path

    chosen = flags.settings_with(
        settings,
        {"name": name, "camera": camera, "resolution": resolution, "poses": poses, "send": send, "key": key}
        | {"shared_origin": shared_origin, "tracker": tracker, "rule": rule},
        network={"discover": discover, "listen": listen, "peers": peer, "router": router},
        stabilization={"backend": backend},
    )
    # The outer block keeps a request to stop from breaking into the opening and closing of devices and outputs.
    with (
        until_interrupted(),
        Headset(
            chosen.name,
            camera=chosen.camera,
            poses=chosen.poses,
            mount=chosen.mount,
            calibration=calibration_path(settings),
            resolution=chosen.resolution,
            network=chosen.network,
            key=chosen.key,
            shared_origin=chosen.shared_origin,
            outputs=chosen.send,
            record=record,
            tracker=chosen.tracker,
            stabilization=chosen.stabilization,
            rule=chosen.rule,
        ) as headset,
        until_interrupted(seconds) as stop,
        status_line() as show,
    ):
        say(f"Running as {chosen.name}. Ctrl+C stops.")
        while not headset.wait(0) and not stop.wait(0.25):
            show(flags.describe_status(headset.status()))
        headset.wait(0)  # which raises a failure of the last moment
