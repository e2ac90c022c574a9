"""The `hmdmocap` command: one file for each subcommand."""

import logging
from importlib.metadata import version
from typing import Annotated

import typer

from hmdmocap.cli import calibrate, demo, doctor, evaluate, key, record, room, run, session, stabilize, track, view
from hmdmocap.cli.terminal import LogHandler, complain
from hmdmocap.core.errors import HmdmocapError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (demo.demo, run.run, key.key, calibrate.calibrate, doctor.doctor, record.record):
    app.command(rich_help_panel="Live")(command)
for offline in (track.track, session.session, stabilize.stabilize, evaluate.evaluate, view.view):
    app.command(rich_help_panel="Recordings")(offline)
app.add_typer(room.app, name="room", rich_help_panel="Fixed cameras")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hmdmocap {version('hmdmocap')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Full-body tracking for people who share a room in VR."""


def main(arguments: list[str] | None = None) -> None:
    logger, handler = logging.getLogger("hmdmocap"), LogHandler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        app(arguments, prog_name="hmdmocap")
    except HmdmocapError as error:
        complain("error", str(error))
        raise SystemExit(1) from None
    finally:
        logger.removeHandler(handler)
