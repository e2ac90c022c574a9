"""`hmdmocap doctor`"""

import typer

from hmdmocap.cli import live_options as flags
from hmdmocap.cli.terminal import say


def doctor(
    camera: flags.Camera = None,
    resolution: flags.Resolution = None,
    poses: flags.Poses = None,
    settings: flags.SettingsFile = None,
) -> None:
    """Check the camera, SteamVR, GL, the mount and the ports, and say how to mend each."""
    from hmdmocap.live.doctor import examine
    from hmdmocap.live.settings import default_path

    chosen = flags.settings_with(settings, {"camera": camera, "resolution": resolution, "poses": poses})
    path, failed = settings or default_path(), False
    say(f"Settings: {path}{'' if path.exists() else ' (not there, so the defaults hold)'}")
    for check in examine(chosen):
        say(f"{check.verdict:<5} {check.part:<8} {check.detail}")
        failed |= check.verdict == "fail"
    raise typer.Exit(int(failed))
