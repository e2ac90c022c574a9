"""Hidden folders for work in progress. One that a killed run has left is cleared by the next that is made beside it."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hmdmocap.formats.locks import is_free, lock

_PREFIX, _LOCK_FILE, _WORK = ".hmdmocap-", "lock", "draft"
_STARTING_S = 60.0  # a folder that has no lock after this long never will


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """An empty folder within `parent`, which is removed with all that is still in it."""
    for each in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if _is_abandoned(each):
                _remove(each)
    folder = parent / f"{_PREFIX}{secrets.token_hex(4)}"
    try:
        (folder / _WORK).mkdir(parents=True)  # not by `tempfile`, whose private rights Windows would pass on
        with (folder / _LOCK_FILE).open("wb", buffering=0) as file:
            lock(file.fileno(), folder)
            file.write(str(os.getpid()).encode())  # so a lock file that is not empty has been locked
            yield folder / _WORK
    finally:
        _remove(folder)


def _is_abandoned(folder: Path) -> bool:
    path = folder / _LOCK_FILE
    if folder.is_symlink() or not {each.name for each in folder.iterdir()} <= {_LOCK_FILE, _WORK}:
        return False
    if path.is_file() and path.stat().st_size:
        return is_free(path)
    return time.time() - folder.stat().st_mtime > _STARTING_S


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
