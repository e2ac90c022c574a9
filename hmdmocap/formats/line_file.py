"""The lines of a large text file, any of which can be read again without keeping it in memory."""

import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from hmdmocap.formats.text import MAX_LINE_CHARS, read_lines

_BOM = b"\xef\xbb\xbf"


class LineFile:
    """The file stays open, so one that is replaced meanwhile is still read as it was."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        """Without a file, it has a temporary one to `append` to."""
        self._file = file or tempfile.TemporaryFile()  # noqa: SIM115
        self._starts, self._sizes, self._lock = array("q"), array("l"), threading.Lock()
        self.numbers = array("q")  # in the file, which blank lines count in
        weakref.finalize(self, self._file.close)

    @staticmethod
    def open(path: Path) -> "LineFile":
        """Plain UTF-8 is read where it is. Anything else that `read_lines` takes is first copied as that."""
        try:
            if path.is_file() and (lines := LineFile(path.open("rb")))._index_in_place():
                return lines
        except OSError:
            pass  # `read_lines` explains it
        lines = LineFile()
        for number, text in read_lines(path):
            lines.append(text.encode(errors="surrogateescape"), number)
        return lines

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, index: int) -> bytes:
        with self._lock:
            self._file.seek(self._starts[index])
            return self._file.read(self._sizes[index])

    def __iter__(self) -> Iterator[bytes]:
        return map(self.__getitem__, range(len(self)))

    def append(self, line: bytes, number: int = 0) -> None:
        with self._lock:
            self._note(self._file.seek(0, 2), len(line), number or len(self) + 1)
            self._file.write(line)

    def _index_in_place(self) -> bool:
        start = self._file.seek(len(_BOM) * (self._file.read(len(_BOM)) == _BOM))
        for number, line in enumerate(iter(lambda: self._file.readline(MAX_LINE_CHARS + 1), b""), 1):
            if text := line.strip():
                if (
                    len(line) > MAX_LINE_CHARS
                    or text[:1] != b"{"
                    or any(each in text for each in (b"\0", b"\r", b"\x1a"))
                ):
                    return False
                self._note(start, len(line), number)
            start += len(line)
        return True

    def _note(self, start: int, size: int, number: int) -> None:
        self._starts.append(start)
        self._sizes.append(size)
        self.numbers.append(number)
