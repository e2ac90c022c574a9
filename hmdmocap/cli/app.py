"""The list of subcommands, and running one to its end."""

import logging
import os
import sys
import time
from importlib.metadata import version
from typing import Annotated

import typer

from hmdmocap.cli import (
    calibrate,
    demo,
    doctor,
    evaluate,
    export,
    host,
    key,
    record,
    room,
    run,
    session,
    solve,
    stabilize,
    start,
    track,
    view,
)
from hmdmocap.cli.groups import with_groups
from hmdmocap.cli.options import with_joined_phrase
from hmdmocap.cli.printer import Printer
from hmdmocap.cli.terminal import complain, printing, say
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.system.shutdown import Stopper

_FLUSH_TIMEOUT_S = 2.0  # how long a command that is exiting waits for a paused terminal

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (start.start, demo.demo, run.run, host.host, key.key, calibrate.calibrate, doctor.doctor, record.record):
    app.command(rich_help_panel="Live")(with_groups(command))
for offline in (
    track.track,
    session.session,
    solve.solve,
    export.export,
    stabilize.stabilize,
    evaluate.evaluate,
    view.view,
):
    app.command(rich_help_panel="Recordings")(with_groups(offline))
app.add_typer(room.app, name="room", rich_help_panel="Fixed cameras")


def _show_version(asked: bool) -> None:
    if asked:
        say(f"hmdmocap {version('hmdmocap')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Full-body tracking for people who share a room in VR."""


def run_command(arguments: list[str] | None, stopper: Stopper) -> int:
    """Returns the exit status."""
    if stopper.owns_process:
        logging.captureWarnings(True)  # or a thread that warns would wait for the terminal
        _reserve_standard_streams()
    with printing() as printer:
        try:
            status = _run(arguments, stopper)
        except Exception:
            _wait_for_flush(printer, stopper, True)  # a bug's traceback belongs after all else
            raise
        printer.display(None)  # an interrupt may have fallen between a display's start and its end
        is_printed = _wait_for_flush(printer, stopper, stopper.was_live and not status)
        if is_printed and (error := printer.out.error) and not stopper.was_live:
            status = status or 1
            if not isinstance(error, BrokenPipeError):  # a reader such as `head` has had enough
                complain(
                    "error", f"The result cannot be printed: {error.strerror}. Free some space, or send it elsewhere."
                )
                is_printed = _wait_for_flush(printer, stopper, False)
    if stopper.owns_process and (not is_printed or printer.out.error or printer.err.error):
        os._exit(status)  # all else is closed, and Python's last flush would hang, or print an error
    return status


def _run(arguments: list[str] | None, stopper: Stopper) -> int:
    given = sys.argv[1:] if arguments is None else arguments
    joined = with_joined_phrase(given)
    try:
        with stopper.interruptible():
            # On Windows, typer expands wildcards only in arguments that it reads itself.
            app(arguments if joined == given else joined, prog_name="hmdmocap")
    except SystemExit as end:
        status = int(end.code or 0)
        return 128 + stopper.signal_number if stopper.signal_number and status == 130 else status
    except HmdmocapError as error:
        complain("error", str(error))
        return 1
    except BaseException as error:
        if stopper.signal_number:  # a library may have turned the interrupt into any error
            return 128 + stopper.signal_number
        if not isinstance(error, OSError):
            raise
        place = f"{error.filename}: " if error.filename else ""
        complain("error", f"{place}{error.strerror or error}. Check the free space, the path and its permissions.")
        return 1
    return 0


def _wait_for_flush(printer: Printer, stopper: Stopper, may_time_out: bool) -> bool:
    """Results and errors wait for their reader, unless we are asked to stop. False if something is left unprinted."""
    flushed, since_s = printer.flushed(), time.monotonic()
    while not flushed.wait(0.1):
        if (may_time_out or stopper.signal_number) and time.monotonic() - since_s > _FLUSH_TIMEOUT_S:
            return False
    return True


def _reserve_standard_streams() -> None:
    """If one was closed, the next file would get its number, and with it whatever a native library prints."""
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
