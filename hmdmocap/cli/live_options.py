"""Flags of the commands that use the devices. Each overrides the settings file only if it is given."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hmdmocap.body.solver import RuleName
from hmdmocap.core.status import PeerStatus, Status
from hmdmocap.peer import pipeline
from hmdmocap.sources import openni_camera

if TYPE_CHECKING:
    from hmdmocap.live.settings import Settings

Camera = Annotated[
    str | None, typer.Option(help="auto, openni[:URI], realsense[:SERIAL], app, none, or a recording to play.")
]
Resolution = Annotated[openni_camera.Resolution | None, typer.Option(help="The smaller runs at 60 frames a second.")]
Poses = Annotated[str | None, typer.Option(help="auto, openvr, app, or none for a camera on a tripod.")]
Tracker = Annotated[pipeline.TrackerName | None, typer.Option(help="Ours, or your own copy of NiTE 2.")]
Rule = Annotated[RuleName | None, typer.Option(help="How several views of one person are merged.")]
Backend = Annotated[pipeline.Backend | None, typer.Option(help="What redraws the depth.")]
Key = Annotated[Path | None, typer.Option(help="The room key's file.")]
Discover = Annotated[bool | None, typer.Option(help="Find peers on the LAN.")]
Listen = Annotated[str | None, typer.Option(help="HOST[:PORT] on which peers may call.")]
Peers = Annotated[list[str] | None, typer.Option(help="HOST[:PORT] of a peer to call. Repeatable.")]
Router = Annotated[str | None, typer.Option(help="HOST[:PORT] of a Zenoh router, in place of peers.")]
SharedOrigin = Annotated[bool | None, typer.Option(help="The headsets' worlds already coincide.")]
Seconds = Annotated[float | None, typer.Option(min=0, help="Stop after this long.")]
SettingsFile = Annotated[Path | None, typer.Option("--settings", help="A TOML file, in place of the usual one.")]


def settings_with(path: Path | None, flags: dict[str, Any], **tables: dict[str, Any]) -> "Settings":
    from hmdmocap.live.settings import load_settings

    def overridden(stored: Any, given: dict[str, Any]) -> Any:
        return replace(stored, **{name: value for name, value in given.items() if value is not None})

    settings = load_settings(path)
    return overridden(
        settings, flags | {name: overridden(getattr(settings, name), each) for name, each in tables.items()}
    )


def describe_peer(peer: PeerStatus) -> str:
    return f"{peer.name} {peer.alignment}" + (f" ({100 * peer.residual_m:.1f} cm)" if peer.residual_m else "")


def describe_status(status: Status) -> str:
    """A line of figures, and one for each problem."""
    delay = "" if status.delay_s is None else f", {1000 * status.delay_s:.0f} ms late"
    parts = [
        f"camera {status.camera_hz:.0f}/s, tracked {status.tracking_hz:.0f}/s{delay}",
        f"body {status.body_hz:.0f}/s",
        f"peers: {', '.join(map(describe_peer, status.peers)) or 'none'}",
        f"seen by: {', '.join(peer.name for peer in status.peers if peer.sees_us) or 'nobody'}",
    ]
    # A few packets are always early or unproved while peers meet.
    notable = {
        cause: count for cause, count in status.ignored_packets.items() if cause not in ("unproved", "out of order")
    }
    ignored = [f"ignored: {', '.join(f'{count} {cause}' for cause, count in notable.items())}"] if notable else []
    return "\n".join([" | ".join(parts + ignored), *(f"problem: {problem.message}" for problem in status.problems)])
