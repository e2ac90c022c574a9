"""A file that is valid after each addition, also when the disk fills."""

import os
import stat
from contextlib import ExitStack, suppress
from pathlib import Path

from hmdmocap.formats.files import sync, writing
from hmdmocap.formats.locks import lock


class GrowingFile:
    """It replaces what is at `path`, unless that is being written. If nothing is ever added, no file is left."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, 0
        with writing(path), ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = stack.enter_context(
                open(path, "wb", buffering=0, opener=lambda name, flags: os.open(name, flags & ~os.O_TRUNC, 0o666))
            )
            self._is_regular = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)  # and no pipe or device
            if self._is_regular:
                lock(self._file.fileno(), path)
                self._file.truncate(0)
            stack.pop_all()

    def add(self, content: bytes, header: bytes = b"") -> None:
        """All of it, or nothing. `header` stands at the start of the file, and has the same length every time."""
        whole = content if self._size else header + content
        with writing(self._path):
            try:
                self._write(whole)
                if header and self._size:
                    self._file.seek(0)
                    self._write(header)
                    self._file.seek(0, os.SEEK_END)
            except OSError:
                with suppress(OSError):
                    self._file.truncate(self._file.seek(self._size))
                raise
        self._size += len(whole)

    def close(self) -> None:
        if self._file.closed:
            return
        with writing(self._path), self._file:
            if self._is_regular:
                sync(self._file.fileno())
        if self._is_regular and not self._size:
            with suppress(OSError):
                self._path.resolve().unlink()

    def _write(self, content: bytes) -> None:
        while content:  # a disk that fills takes a part, and refuses only the next try
            content = content[self._file.write(content) :]
