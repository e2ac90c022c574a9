"""`hmdmocap run`"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli import options, statuses
from hmdmocap.cli.terminal import say, status_line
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
    """Run one headset, or a tripod for VRChat players, live. Flags override the settings file."""
    from hmdmocap.live.local_peers import open_run

    chosen = network_options.over(
        options.settings_with(settings, name=name, camera=camera, resolution=resolution, poses=poses)
    )
    chosen = options.overridden(chosen, send=send, shared_origin=shared_origin, tracker=tracker, rule=rule)
    chosen = options.overridden(chosen, stabilization=options.overridden(chosen.stabilization, backend=backend))
    # The outer block keeps a request to stop from breaking into the opening and closing of devices and outputs.
    with (
        until_interrupted(),
        closing(open_run(chosen, settings, record)) as peers,
        until_interrupted(seconds) as stop,
        status_line() as show,
    ):
        say(f"Running as {chosen.name}. Ctrl+C stops.")
        while peers.tend() and not stop.wait(0.25):
            show(statuses.describe_statuses(peers.statuses()))
        peers.tend()  # which raises a failure of the last moment
