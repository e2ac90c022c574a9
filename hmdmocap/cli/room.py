"""`hmdmocap room`"""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli import options
from hmdmocap.cli.groups import with_groups
from hmdmocap.cli.terminal import progress, say, status_line
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.stopping import until_interrupted
from hmdmocap.evaluation.results import TRUTH_FILE
from hmdmocap.formats.bvh import find_clips
from hmdmocap.formats.files import replacing
from hmdmocap.jobs.silhouetting import build_dictionary, follow_silhouettes, join_room
from hmdmocap.network.room_key import RoomKey
from hmdmocap.outputs.fan import Fan
from hmdmocap.outputs.jsonl import encode_line
from hmdmocap.peer.opening import open_recording
from hmdmocap.rigs.dictionary import MIN_ANGLE_DEG
from hmdmocap.rigs.spots import THRESHOLD

app = typer.Typer(no_args_is_help=True, help="Silhouettes as an extra observer, and markers as the reference.")
RigArgument = Annotated[Path, typer.Argument(help="The rig file.", show_default=False)]
DictionaryOption = Annotated[Path, typer.Option("--dictionary", help="From `room dictionary`.", show_default=False)]


def dictionary(
    clips: Annotated[list[Path], typer.Argument(help="BVH files, or folders of them.", show_default=False)],
    out: options.OutFile = Path("poses.npz"),
    min_angle: Annotated[
        float, typer.Option(min=1, max=90, help="Poses closer than this, in degrees, are one.")
    ] = MIN_ANGLE_DEG,
) -> None:
    """Build the pose dictionary for silhouettes."""
    paths = find_clips(clips)
    with progress("Reading clips", len(paths)) as advance:

        def counted() -> Iterator[Path]:
            for path in paths:
                yield path
                advance()

        count = build_dictionary(counted(), out, min_angle_deg=min_angle)
    say(f"Wrote {count} poses, mirror images included, to {out}")


def silhouettes(
    rig: RigArgument,
    poses: DictionaryOption,
    out: Annotated[Path | None, typer.Option(help="A .jsonl file to write.")] = None,
    send: options.Send = None,
    steer: Annotated[Path | None, typer.Option(help="Show this BVH clip, at the person's pace.")] = None,
    seconds: options.Seconds = None,
) -> None:
    """Follow one person with ordinary cameras."""
    if not (out or send):
        raise HmdmocapError("The result has nowhere to go. Add --out or --send.")
    frames = found = 0
    with (
        until_interrupted(seconds) as stop,
        ExitStack() as stack,
        closing(Fan(send or (), taken=[out] if out else [])) as outputs,
        status_line() as show,
    ):
        file = stack.enter_context(stack.enter_context(replacing(out)).open("wb")) if out else None
        for snapshot in follow_silhouettes(rig, poses, steer=steer, real_time=bool(send)):
            outputs.send(snapshot)
            if file:
                file.write(encode_line(snapshot.time_s, snapshot.bodies))
            frames, found = frames + 1, found + len(snapshot.bodies)
            show(f"{frames} frames")
            if stop.is_set():
                break
    say(
        f"Found the person in {found} of {frames} frames."
        + ("" if found else " Check the rig's poses and backgrounds.")
    )


def observe(
    rig: RigArgument,
    poses: DictionaryOption,
    meeting: options.Meeting,
    name: options.Name = "room",
    shared_origin: options.SharedOrigin = None,
    seconds: options.Seconds = None,
    settings: options.SettingsFile = None,
) -> None:
    """Join a live room as an observer of one person's silhouettes."""
    chosen = meeting.over(options.settings_with(settings, shared_origin=shared_origin))
    with until_interrupted(seconds) as stop:
        say(f"Observing as {name}. Ctrl+C stops.")
        room_key = RoomKey.load_if_named(chosen.key)
        join_room(rig, poses, name or "", chosen.network, room_key, chosen.shared_origin, stop)


def markers(
    source: Annotated[Path, typer.Argument(help="A rig file, or a .c3d or .trc file.", show_default=False)],
    model: Annotated[Path, typer.Option(help="A BVH file. Its first frame is the starting pose.", show_default=False)],
    layout: Annotated[Path, typer.Option(help="Each marker's bone and offset.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The folder for motion.bvh and truth.jsonl.", show_default=False)],
    name: Annotated[str, typer.Option(help="The subject's id: their headset's name, to score a session.")] = "subject",
    threshold: Annotated[int, typer.Option(min=10, max=254, help="How bright a marker is, of 255.")] = THRESHOLD,
    seconds: options.Seconds = None,
) -> None:
    """Fit any jointed model to optical markers."""
    from hmdmocap.jobs import marking  # scipy is slow to import
    from hmdmocap.rigs.layout import read_subject

    subject = read_subject(model, layout)
    clouds = marking.open_clouds(source, subject.marker_names, threshold)
    with until_interrupted(seconds) as stop, progress("Fitting", clouds.count) as advance:
        share = marking.write_motion(subject, clouds, out, name, stop, advance)
    say(f"Found {100 * share:.1f} % of the markers. Wrote {marking.MOTION_FILE} and {TRUTH_FILE} to {out}")


def align(
    truth: Annotated[Path, typer.Argument(help="The truth.jsonl from `room markers`.", show_default=False)],
    recording: options.RecordingArgument,
    reading: options.Reading,
    out: Annotated[Path | None, typer.Option(help="By default, the recording's own truth.jsonl.")] = None,
) -> None:
    """Bring marker truth onto the clock and into the world of a recording of the same movement, for `evaluate`."""
    from hmdmocap.jobs import marking

    source, out = open_recording(recording, reading.supplied()), out or recording / TRUTH_FILE
    with progress("Tracking", len(source)) as advance:
        match = marking.align_truth(truth, source, out, advance)
    say(f"Offset {match.offset_s:+.3f} s, residual {100 * match.residual_m:.1f} cm. Wrote {out}")


for command in (dictionary, silhouettes, observe, markers, align):
    app.command()(with_groups(command))
