"""`hmdmocap room`"""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.camera_rig.calibration_files import read_calibration
from hmdmocap.camera_rig.rig_files import Extras, encode_rig, rig_from
from hmdmocap.camera_rig.video_search import find_sources
from hmdmocap.cli import options
from hmdmocap.cli.groups import with_groups
from hmdmocap.cli.terminal import complain, progress, say, show_table, status_line
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.formats.bvh import find_clips
from hmdmocap.formats.directions import show_direction
from hmdmocap.formats.files import replacing
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.formats.results import TRUTH_FILE
from hmdmocap.jobs.follow_silhouettes import SilhouetteFollower, build_dictionary
from hmdmocap.jobs.observe_room import observe_room
from hmdmocap.markers.triangulation import THRESHOLD
from hmdmocap.network.room_key import RoomKey
from hmdmocap.peer.recording_loader import open_recording
from hmdmocap.silhouettes.dictionary import MIN_ANGLE_DEG
from hmdmocap.system.shutdown import until_interrupted

app = typer.Typer(no_args_is_help=True, help="Silhouettes as an extra observer, and markers as the reference.")
RigArgument = Annotated[
    Path, typer.Argument(help="A rig file, or a calibration with its videos near it.", show_default=False)
]
DictionaryOption = Annotated[Path, typer.Option("--dictionary", help="From `room dictionary`.", show_default=False)]


def rig(
    calibration: Annotated[Path, typer.Argument(help="Pose2Sim's, Anipose's or Caliscope's .toml, or a .qca.txt.")],
    out: options.OutFile = Path("rig.json"),
    source: Annotated[
        list[str] | None,
        typer.Option(help="A video, a folder of images or a live camera's number. One for each camera."),
    ] = None,
    metres_per_unit: Annotated[float | None, typer.Option(min=1e-9, help="0.001 for millimetres.")] = None,
    up: options.Up = None,
    fps: options.Fps = None,
) -> None:
    """Make a rig file from another program's calibration."""
    if out.exists():
        raise HmdmocapError(f"{out} exists already. Move it away, or name another file with --out.")
    found = read_calibration(calibration)
    given = [int(each) if each.isdecimal() and not Path(each).exists() else Path(each) for each in source or ()]
    if not (sources := given or find_sources(calibration, list(found.cameras))):
        complain("info", f"No videos were found near {calibration}. Correct each `source` in {out}, or give --source.")
        sources = [out.parent / f"cam{number}.mp4" for number in range(1, len(found.cameras) + 1)]
    extras = Extras(sources=sources, up=options.direction(up), fps=fps, metres_per_unit=metres_per_unit)
    made = rig_from(calibration, found, extras, out.parent)
    with replacing(out) as draft:
        draft.write_bytes(encode_rig(made))
    rows = [
        [name, camera.source, "{}x{}".format(*camera.image_size), *(f"{each:z.2f}" for each in centre)]
        for name, camera, centre in zip(found.cameras, made.cameras, made.centres_world, strict=True)
    ]
    show_table(["camera", "source", "size", "x", "y", "z"], rows)
    residual = f" Its own residual is {found.residual}." if found.residual else ""
    floor = "is not known" if made.floor is None else "is taken to be at 0"
    say(f"Up is {show_direction(made.up_world)}, and the floor {floor}.{residual} Wrote {out}")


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
    frames, found, follower = 0, 0, SilhouetteFollower(rig, poses, steer)
    with (
        until_interrupted(seconds) as stop,
        ExitStack() as stack,
        closing(Dispatcher(send or (), taken=[out] if out else [], real_time=bool(send))) as outputs,
        status_line() as show,
    ):
        file = stack.enter_context(stack.enter_context(replacing(out)).open("wb")) if out else None
        for snapshot in follower.snapshots(real_time=bool(send)):
            outputs.send(snapshot)
            if file:
                file.write(encode_line(snapshot.time_s, snapshot.bodies))
            frames, found = frames + 1, found + len(snapshot.bodies)
            show(f"{frames} frames")
            if stop.is_set():
                break
    verdict = (
        f", with a residual of {follower.observer.residual:.0%}."
        if found
        else ". Check the rig's poses and backgrounds."
    )
    say(f"Found the person in {found} of {frames} frames{verdict}")


def observe(
    rig: RigArgument,
    poses: DictionaryOption,
    network_options: options.NetworkOptions,
    name: options.Name = "room",
    shared_origin: options.SharedOrigin = None,
    seconds: options.Seconds = None,
    settings: options.SettingsFile = None,
) -> None:
    """Join a live room as an observer of one person's silhouettes."""
    chosen = network_options.over(options.settings_with(settings, "room observe", shared_origin=shared_origin))
    with until_interrupted(seconds) as stop:
        say(f"Observing as {name}. Ctrl+C stops.")
        room_key = RoomKey.of(chosen.key, chosen.room)
        observe_room(rig, poses, name or "", chosen.network, room_key, chosen.shared_origin, stop)


def markers(
    source: Annotated[Path, typer.Argument(help="A .c3d or .trc file, or a rig.", show_default=False)],
    out: options.OutFolder,
    model: Annotated[
        Path | None, typer.Option(help="A BVH file, whose first frame is the starting pose.", show_default="our body")
    ] = None,
    layout: Annotated[
        Path | None, typer.Option(help="Each marker's bone and offset.", show_default="Plug-in Gait")
    ] = None,
    subject: Annotated[str | None, typer.Option(help="Whose labels to use, in a file with several people.")] = None,
    name: Annotated[str, typer.Option(help="The subject's id: their headset's name, to score a session.")] = "subject",
    threshold: Annotated[int, typer.Option(min=10, max=254, help="How bright a marker is, of 255.")] = THRESHOLD,
    seconds: options.Seconds = None,
) -> None:
    """Fit a body, or any jointed model, to optical markers. It writes motion.bvh and truth.jsonl."""
    from hmdmocap.jobs.fit_markers import MOTION_FILE, write_motion
    from hmdmocap.markers.fitting import open_fitting  # scipy is slow to import

    fitting = open_fitting(source, model, layout, subject, threshold)
    with until_interrupted(seconds) as stop, progress("Fitting", fitting.count) as advance:
        write_motion(fitting, out, name, stop, advance)
    misfit = fitting.misfit
    say(
        f"Found {100 * misfit.found_share:.1f} % of the markers, and fitted {misfit.fitted_frames} of {misfit.frames} "
        f"frames with a residual of {100 * misfit.residual_m:.1f} cm. Wrote {MOTION_FILE} and {TRUTH_FILE} to {out}"
    )


def align(
    truth: Annotated[Path, typer.Argument(help="The truth.jsonl from `room markers`.", show_default=False)],
    recording: options.RecordingArgument,
    reading: options.Reading,
    out: Annotated[Path | None, typer.Option(help="By default, the recording's own truth.jsonl.")] = None,
) -> None:
    """Bring marker truth onto the clock and into the world of a recording of the same movement, for `evaluate`."""
    from hmdmocap.jobs.align_truth import align_truth

    source, out = open_recording(recording, reading.overrides()), out or recording / TRUTH_FILE
    with progress("Tracking", len(source)) as advance:
        match = align_truth(truth, source, out, advance)
    say(f"Offset {match.offset_s:+.3f} s, residual {100 * match.residual_m:.1f} cm. Wrote {out}")


for command in (rig, dictionary, silhouettes, observe, markers, align):
    app.command()(with_groups(command))
