"""Everything the commands print. Results go to standard output; progress and complaints to standard error."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

# Without markup, a user's path or name is printed as it is.
_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)
_STATUS_EVERY_S = 3.0


def say(message: str) -> None:
    _out.print(_printable(message, _out))


def complain(level: str, message: str) -> None:
    _err.print(
        Text.assemble(
            (f"{level}: ", {"error": "bold red", "warning": "yellow"}.get(level, "dim")), _printable(message, _err)
        )
    )


def show_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(_printable(heading, _out), justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*("-" if cell is None else _printable(str(cell), _out) for cell in row))
    _out.print(table)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives the function that counts one step. The bar shows only on a terminal."""
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=_err, transient=True, disable=not _err.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Gives the function that sets it. Without a terminal, it is printed now and then instead."""
    printed_s = time.monotonic() - _STATUS_EVERY_S / 2

    def show(text: str) -> None:
        nonlocal printed_s
        if _err.is_terminal:
            live.update(Text(_printable(text, _err)))
        elif time.monotonic() - printed_s > _STATUS_EVERY_S:
            printed_s = time.monotonic()
            complain("status", text)

    with Live(console=_err, transient=True) as live:
        yield show


@contextmanager
def until_interrupted(seconds: float | None = None) -> Iterator[threading.Event]:
    """An event that Ctrl+C, a request to terminate, or the passing of `seconds` sets."""
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        threading.Thread(target=stop.set).start()  # this thread may be holding the event's lock

    earlier = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
    timer = threading.Timer(min(threading.TIMEOUT_MAX if seconds is None else seconds, threading.TIMEOUT_MAX), stop.set)
    timer.start()
    try:
        yield stop
    finally:
        timer.cancel()
        for number, handler in earlier.items():
            signal.signal(number, handler)


def is_interactive() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


class LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.levelname.lower(), record.getMessage())


def _printable(text: str, console: Console) -> str:
    """Control characters from a file must not reach the terminal, and its code page may lack a path's letters."""
    text = "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)
