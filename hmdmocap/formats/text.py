"""Reading text files as people have them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError

MAX_LINE_CHARS = 1_000_000
NOT_UTF8 = "was saved in a Windows code page (ANSI), not as UTF-8. Save it again with the encoding UTF-8."
CUT_SHORT = "If it was whole before, a power cut or a full disk has cut it short: restore it."
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_lines(path: Path, max_chars: int = MAX_LINE_CHARS) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers. Takes UTF-8, -16 or -32 and any line ending."""
    has_text = has_zeros = False
    for number, line in numbered_lines(path, max_chars):
        has_zeros = has_zeros or "\0" in line
        if stripped := line.strip().strip("\ufeff\x1a\0"):
            has_text = True
            yield number, stripped
    if has_zeros and not has_text:
        raise HmdmocapError(
            f"{path} holds only zero bytes, as a power cut leaves a file. Restore it from a copy, or make it anew."
        )


def numbered_lines(path: Path, max_chars: int) -> Iterator[tuple[int, str]]:
    """Every line as it stands, but that a run of zero bytes, however long, counts as a single one."""
    try:
        with path.open("rb") as raw:
            encoding = _encoding(raw.read(4))
        # Bytes that are not UTF-8 survive, so that a path in a legacy code page can still match its file.
        with path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8-sig" else "replace") as file:
            number, line = 1, ""
            while piece := file.readline(max_chars + 1):
                line = re.sub("\0+", "\0", line + piece) if "\0" in piece else line + piece
                if len(line) > max_chars or (piece[-1] == "\0" and not path.is_file()):  # a device has no end
                    raise HmdmocapError(
                        f"{path}, line {number}, is longer than {max_chars:,} characters. Is it the right file?"
                    )
                if line[-1] == "\n":
                    yield number, line
                    number, line = number + 1, ""
            if line:
                yield number, line
    except FileNotFoundError:
        raise HmdmocapError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise HmdmocapError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None


def read_text(path: Path, max_chars: int = MAX_LINE_CHARS, may_be_empty: bool = False) -> str:
    """A small file whole, with its lines where they were."""
    lines: list[str] = []
    size = 0
    for number, line in read_lines(path, max_chars):
        size += len(line)
        if max(size, number) > max_chars:
            raise HmdmocapError(f"{path} is longer than {max_chars:,} characters. Is it the right file?")
        lines += [""] * (number - 1 - len(lines)) + [line]
    if not lines and not may_be_empty:
        raise HmdmocapError(
            f"{path} is empty, as a power cut or a full disk may leave a file. Restore it from a copy, or make it anew."
        )
    return "\n".join(lines)


def is_utf8(text: str) -> bool:
    """False if, when this was read from its file, some bytes were no characters."""
    return not _UNDECODED.search(text)


def as_unicode(text: str) -> str:
    """With the replacement character for each byte that was no character, as parsers need it."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _encoding(start: bytes) -> str:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if start[1:2] == b"\0" and start[0]:
        return "utf-16-le"
    return "utf-16-be" if start[:1] == b"\0" and any(start) else "utf-8-sig"
