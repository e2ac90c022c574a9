"""The file in a recording that relates its clock to the wall clock and to its peers' clocks: a line per reading."""

import logging
from pathlib import Path
from typing import Annotated

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.json_file import Table, check_version
from hmdmocap.formats.text import as_unicode, read_text

CLOCK_LOG = "clocks.jsonl"
VERSION = 1
MAX_CHARS = 64_000_000  # over a day in a full room, at a reading every 2 s

Seconds = Annotated[float, msgspec.Meta(gt=-1e11, lt=1e11)]

log = logging.getLogger(__name__)


class ClockReading(msgspec.Struct, frozen=True, kw_only=True):
    """What several clocks read at one moment."""

    version: int = VERSION
    clock: str  # recordings with the same id are on one clock, as all of a host's are
    peer: str  # the id under which other peers' logs name this one; "" if it was on no network
    t: Seconds  # the recording's clock
    unix_s: Seconds  # the wall clock
    peers: dict[str, Seconds]  # each peer's clock by its id, from round trips


def encode_reading(reading: ClockReading) -> bytes:
    return msgspec.json.encode(reading) + b"\n"


def read_clock_log(folder: Path) -> list[ClockReading]:
    """Empty if there is no log or it is damaged. A last line that a killed recorder cut short is left out."""
    path = folder / CLOCK_LOG
    if not path.is_file():
        return []
    try:
        lines = as_unicode(read_text(path, MAX_CHARS, may_be_empty=True)).split("\n")
    except HmdmocapError as error:
        log.warning(f"{error} Going on without it.")
        return []
    readings = []
    for number, line in enumerate(lines, 1):
        if not line:
            continue
        try:
            fields = msgspec.json.decode(line, type=Table)
            check_version(path, fields.get("version"), VERSION)
            readings.append(msgspec.convert(fields, ClockReading))
        except (msgspec.MsgspecError, RecursionError) as error:
            is_cut = number == len(lines) and line.startswith("{") and not isinstance(error, msgspec.ValidationError)
            if not is_cut:
                log.warning(f"{path}, line {number}, is damaged: {error}. Going on without the file. Restore it.")
                return []
    return readings
