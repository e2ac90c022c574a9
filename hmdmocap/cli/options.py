"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.body.solver import RuleName
from hmdmocap.peer.pipeline import Backend, Mode, Reference, TrackerName

RecordingArgument = Annotated[
    Path, typer.Argument(help="A folder with depth.txt in it, or an .oni file.", show_default=False)
]
ModeOption = Annotated[Mode, typer.Option("--stabilize", help="How depth is redrawn from the level camera.")]
BackendOption = Annotated[Backend, typer.Option(help="What draws it. auto takes a real GPU if that is faster.")]
ReferenceOption = Annotated[Reference, typer.Option(help="The level camera follows the head, or stays where it began.")]
MaxEdgeOption = Annotated[float, typer.Option("--max-edge", help="Drop triangles with a longer edge, in metres.")]
RuleOption = Annotated[RuleName, typer.Option(help="How several views of one person are merged.")]
SharedOriginOption = Annotated[bool, typer.Option("--shared-origin", help="The headsets' worlds already coincide.")]
TrackerOption = Annotated[TrackerName, typer.Option(help="Ours, or your own copy of NiTE 2.")]
