"""Keeping two writers from one file. A lock ends with its process, however that ends, and holds no reader up."""

import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError

_TRIES, _PAUSE_S = 4, 0.01  # another copy may only be checking


def lock(descriptor: int, path: Path) -> None:
    """Until the file is closed. A file system that has no locks goes without."""
    for _ in range(_TRIES):
        try:
            return _try_lock(descriptor)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return
        time.sleep(_PAUSE_S)
    raise HmdmocapError(
        f"{path} is being written already, by another copy of hmdmocap or by another output. "
        "Stop that one, or choose another name."
    )


def check_unlocked(path: Path) -> None:
    with suppress(OSError):  # whoever writes it will report that
        if path.is_file():
            with path.open("rb") as file:
                lock(file.fileno(), path)


def is_free(path: Path) -> bool:
    """Whether it is known that nobody holds its lock."""
    try:
        with path.open("rb") as file:
            _try_lock(file.fileno())
    except OSError:
        return False
    return True


if sys.platform == "win32":
    import msvcrt

    def _try_lock(descriptor: int) -> None:
        os.lseek(descriptor, 2**40, os.SEEK_SET)  # Windows would keep readers from a byte that is in use
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        finally:
            os.lseek(descriptor, 0, os.SEEK_SET)

else:
    import fcntl

    def _try_lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
