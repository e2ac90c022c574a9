"""Every option that several commands have. One that is not given is None, so the settings file or the default holds."""

import itertools
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from hmdmocap.body.solver import RuleName
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import MAX_EDGE_M
from hmdmocap.datasets.layouts.known import KINDS
from hmdmocap.datasets.overrides import Overrides
from hmdmocap.devices import openni_camera
from hmdmocap.formats.directions import Direction, parse_direction
from hmdmocap.network.room_phrase import PHRASE_WORDS
from hmdmocap.peer import pipeline

if TYPE_CHECKING:
    from hmdmocap.live.settings import Settings

Stored = TypeVar("Stored", bound=Any)

RecordingArgument = Annotated[Path, typer.Argument(help=f"A recording: {KINDS}.", show_default=False)]
OutFolder = Annotated[Path, typer.Option(help="The folder to write.")]
OutFile = Annotated[Path, typer.Option(help="The file to write.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Name = Annotated[str | None, typer.Option(help="Its name in the room.")]
Send = Annotated[list[str] | None, typer.Option(help="An output, such as vrchat://, which finds VRChat. Repeatable.")]
NamedSend = Annotated[list[str] | None, typer.Option(help="NAME=URL: an output of one headset. Repeatable.")]
Seconds = Annotated[float | None, typer.Option(min=0, help="Stop after this long.")]
SettingsFile = Annotated[Path | None, typer.Option("--settings", help="A TOML file, in place of the usual one.")]
Camera = Annotated[
    str | None, typer.Option(help="auto, openni[:URI], realsense[:SERIAL], app, none, or a recording to play.")
]
Resolution = Annotated[openni_camera.Resolution | None, typer.Option(help="The smaller runs at 60 frames a second.")]
Poses = Annotated[str | None, typer.Option(help="auto, openvr, app; or, with a camera on a tripod, vrchat or none.")]
Tracker = Annotated[pipeline.TrackerName | None, typer.Option(help="Ours, or your own copy of NiTE 2.")]
Rule = Annotated[RuleName | None, typer.Option(help="How several views of one person are merged.")]
SharedOrigin = Annotated[bool | None, typer.Option(help="The headsets' worlds already coincide.")]
Offset = Annotated[
    list[str] | None, typer.Option(help="NAME=SECONDS: how long after the others a recording starts. Repeatable.")
]
Predict = Annotated[
    bool, typer.Option("--predict", help="Predict the others' bodies, as live outputs must, in place of waiting 16 ms.")
]
Backend = Annotated[
    pipeline.Backend | None, typer.Option(help="What redraws the depth. auto takes a real GPU if that is faster.")
]

_LACKING, _NETWORK = "What the files lack", "The room's network"
Up = Annotated[str | None, typer.Option(help="The world's up: y, -z, or X,Y,Z.", rich_help_panel=_LACKING)]
Fps = Annotated[
    float | None,
    typer.Option(help="The rate of frames that have no times.", show_default="30", rich_help_panel=_LACKING),
]


@dataclass(frozen=True)
class Reading:
    intrinsics: Annotated[str | None, typer.Option(help="FX,FY,CX,CY in pixels.", rich_help_panel=_LACKING)] = None
    units_per_metre: Annotated[
        float | None, typer.Option(help="Of depth: 1000 for millimetres.", rich_help_panel=_LACKING)
    ] = None
    up: Up = None
    fps: Fps = None
    trajectory: Annotated[
        Path | None, typer.Option(help="The camera's poses: TUM's list, a .log, or matrices.", rich_help_panel=_LACKING)
    ] = None

    def overrides(self) -> Overrides:
        return Overrides(
            intrinsics=None
            if self.intrinsics is None
            else tuple(map(_number, re.findall(r"[^\s,;]+", self.intrinsics))),
            units_per_metre=self.units_per_metre,
            up=direction(self.up),
            fps=self.fps,
            trajectory=self.trajectory,
        )


@dataclass(frozen=True)
class Levelling:
    mode: Annotated[
        pipeline.Mode | None,
        typer.Option("--stabilize", help="How depth is redrawn from the level camera.", show_default="mesh"),
    ] = None
    backend: Backend = None
    reference: Annotated[
        pipeline.Reference | None,
        typer.Option(help="The level camera follows the head, or stays where it began.", show_default="follow"),
    ] = None
    max_edge_m: Annotated[
        float | None,
        typer.Option("--max-edge", help="Drop triangles with a longer edge, in metres.", show_default=str(MAX_EDGE_M)),
    ] = None

    def stabilization(self) -> pipeline.Stabilization:
        return overridden(pipeline.Stabilization(), **vars(self))


@dataclass(frozen=True)
class NetworkOptions:
    room: Annotated[
        str | None, typer.Option(help="The room's phrase. It finds the others.", rich_help_panel=_NETWORK)
    ] = None
    key: Annotated[Path | None, typer.Option(help="The room key's file.", rich_help_panel=_NETWORK)] = None
    discover: Annotated[bool | None, typer.Option(help="Find peers on the LAN.", rich_help_panel=_NETWORK)] = None
    listen: Annotated[
        str | None, typer.Option(help="HOST[:PORT] on which peers may call.", rich_help_panel=_NETWORK)
    ] = None
    peer: Annotated[
        list[str] | None, typer.Option(help="HOST[:PORT] of a peer to call. Repeatable.", rich_help_panel=_NETWORK)
    ] = None
    router: Annotated[
        str | None, typer.Option(help="HOST[:PORT] of a Zenoh router, in place of peers.", rich_help_panel=_NETWORK)
    ] = None

    def over(self, stored: "Settings") -> "Settings":
        flags = {"discover": self.discover, "listen": self.listen, "peers": self.peer, "router": self.router}
        network = overridden(stored.network, **flags)
        if self.room is not None and self.discover is None:
            network = network.or_discovery()
        if self.room is not None or self.key:  # either takes the place of both settings
            stored = replace(stored, room=self.room, key=str(self.key) if self.key else None)
        return replace(stored, network=network)


def with_joined_phrase(arguments: list[str]) -> list[str]:
    """So that the words after `--room` need no quotes."""
    if "--room" not in arguments:
        return arguments
    start = arguments.index("--room") + 1
    words = list(itertools.takewhile(str.isalpha, arguments[start : start + PHRASE_WORDS]))
    return [*arguments[:start], " ".join(words), *arguments[start + len(words) :]] if words else arguments


def overridden(stored: Stored, **flags: Any) -> Stored:
    """A dataclass, with those flags in it that were given."""
    return replace(stored, **{name: value for name, value in flags.items() if value is not None})


def settings_with(path: Path | None, command: str | None = None, **flags: Any) -> "Settings":
    """A `command` that uses only some of the settings says which others the file has."""
    from hmdmocap.live.settings import load_settings, note_unused

    stored = load_settings(path)
    if command:
        note_unused(path, stored, command)
    return overridden(stored, **flags)


def direction(up: str | None) -> Direction | None:
    return None if up is None else parse_direction(up, "--up")


def offsets_s(texts: list[str] | None) -> dict[str, float]:
    found = {}
    for text in texts or ():
        name, _, seconds = text.rpartition("=")
        found[name] = _number(seconds.replace(",", "."))
        if math.isnan(found[name]):
            raise HmdmocapError(f"--offset {text} gives no time. Write NAME=SECONDS, such as b=1.5.")
    return found


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
