"""Everything the commands print. Results go to standard output; progress and diagnostics to standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

import typer
from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from hmdmocap.cli.printer import Printer
from hmdmocap.core.names import is_showable

_STATUS_EVERY_S = 3.0
_printer: Printer


@contextmanager
def printing() -> Iterator[Printer]:
    """The rest of this file works within this block. The log is printed too, as are other libraries' warnings."""
    global _printer
    _printer, handler = Printer(), _LogHandler()
    logging.getLogger("hmdmocap").setLevel(logging.INFO)
    logging.root.addHandler(handler)
    try:
        with closing(_printer):
            yield _printer
    finally:
        logging.root.removeHandler(handler)


def say(message: str) -> None:
    _printer.print(_printer.out, _printable(message, _printer.out))


def complain(level: str, message: str) -> None:
    heading = f"{level}: ", {"error": "bold red", "warning": "yellow"}.get(level, "dim")
    _printer.print(_printer.err, Text.assemble(heading, _printable(message, _printer.err)), may_drop=level != "error")


def confirm(question: str) -> bool:
    _printer.flushed().wait()
    return typer.confirm(question, default=True)


def show_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table, out = Table(box=None, pad_edge=False), _printer.out
    for column, heading in enumerate(headings):
        table.add_column(_printable(heading, out), justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*("-" if cell is None else _printable(str(cell), out) for cell in row))
    _printer.print(out, table)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Gives the function that counts one step, or so many. The bar shows only on a terminal."""
    bar = Progress(TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), console=_printer.err)
    task = bar.add_task(label, total=total)
    with _displaying(bar.get_renderable):
        yield lambda steps=1: bar.advance(task, steps)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Gives the function that sets it, to one line or several. Without a terminal it is printed now and then."""
    printed_s, latest = time.monotonic() - _STATUS_EVERY_S / 2, ""

    def show(text: str) -> None:
        nonlocal printed_s, latest
        latest = text
        if not (_printer.err.is_terminal or _printer.is_behind) and time.monotonic() - printed_s > _STATUS_EVERY_S:
            printed_s = time.monotonic()
            complain("status", text.replace("\n", " | "))

    with _displaying(lambda: Text(_printable(latest, _printer.err), no_wrap=False, overflow="fold")):
        yield show


def is_interactive() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


@contextmanager
def _displaying(content: Callable[[], RenderableType]) -> Iterator[None]:
    try:
        if _printer.err.is_terminal:
            _printer.display(content)
        yield
    finally:
        _printer.display(None)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("hmdmocap") or record.levelno >= logging.WARNING:
            complain(record.levelname.lower(), record.getMessage().rstrip())


def _printable(text: str, console: Console) -> str:
    """Control characters from a file must not reach the terminal, and its code page may lack a path's characters."""
    text = "".join(char if is_showable(char) or char == "\n" else ascii(char)[1:-1] for char in text)
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)
