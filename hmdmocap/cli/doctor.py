"""`hmdmocap doctor`"""

import typer

from hmdmocap.cli import options
from hmdmocap.cli.terminal import say


def doctor(
    camera: options.Camera = None,
    resolution: options.Resolution = None,
    poses: options.Poses = None,
    settings: options.SettingsFile = None,
) -> None:
    """Check the camera, SteamVR, GL, the mount, the ports and VRChat, and say how to fix each."""
    from hmdmocap.live.doctor import examine
    from hmdmocap.live.settings import default_path

    chosen = options.settings_with(settings, camera=camera, resolution=resolution, poses=poses)
    path, failed = settings or default_path(), False
    say(f"Settings: {path}{'' if path.exists() else ' (not there, so the defaults hold)'}")
    for check in examine(chosen, is_host=chosen.start == "host" and not (camera or poses)):
        say(f"{check.verdict:<5} {check.part:<8} {check.detail}")
        failed |= check.verdict == "fail"
    raise typer.Exit(int(failed))
