"""Reading text files as people have them."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError

MAX_LINE_CHARS = 1_000_000


def read_lines(path: Path, max_chars: int = MAX_LINE_CHARS) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers. Takes UTF-8, -16 or -32 and any line ending."""
    try:
        with path.open("rb") as raw:
            encoding = _encoding(raw.read(4))
        # Bytes that are not UTF-8 survive, so that a path in a legacy code page can still match its file.
        with path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8-sig" else "replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(max_chars + 1), ""), 1):
                if len(line) > max_chars:
                    raise HmdmocapError(
                        f"{path}, line {number}, is longer than {max_chars:,} characters. Is it the right file?"
                    )
                if stripped := line.strip().strip("\ufeff\x1a\0"):
                    yield number, stripped
    except FileNotFoundError:
        raise HmdmocapError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise HmdmocapError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None


def read_text(path: Path, max_chars: int = MAX_LINE_CHARS) -> str:
    """A small file whole, with its lines where they were."""
    lines: list[str] = []
    size = 0
    for number, line in read_lines(path, max_chars):
        size += len(line)
        if max(size, number) > max_chars:
            raise HmdmocapError(f"{path} is longer than {max_chars:,} characters. Is it the right file?")
        lines += [""] * (number - 1 - len(lines)) + [line]
    return "\n".join(lines)


def _encoding(start: bytes) -> str:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if start[1:2] == b"\0" and start[0]:
        return "utf-16-le"
    return "utf-16-be" if start[:1] == b"\0" and any(start) else "utf-8-sig"
