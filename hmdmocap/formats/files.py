"""Writing files so that a failure leaves what was there before."""

import errno
import itertools
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.drafts import draft_folder
from hmdmocap.formats.locks import check_unlocked

_HELD_S = 2.0


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        cure = "Close the program that has it open," if _may_be_held(error) else "Free some space"
        raise HmdmocapError(f"{path} cannot be written: {error.strerror}. {cure} or choose another place.") from None


def move(source: Path, target: Path) -> None:
    """Windows moves nothing that is open, and its virus scanner opens each new file for a moment."""
    end_s = time.monotonic() + _HELD_S
    while True:
        try:
            source.replace(target)
            return
        except OSError as error:
            if not _may_be_held(error) or time.monotonic() > end_s:
                raise
        time.sleep(0.05)


def _may_be_held(error: OSError) -> bool:
    return sys.platform == "win32" and isinstance(error, PermissionError)


@contextmanager
def drafting(draft: Path, path: Path) -> Iterator[None]:
    """Messages about `draft` name `path`, which is what the user knows of."""
    try:
        yield
    except HmdmocapError as error:
        error.args = (str(error).replace(str(draft), str(path)),)
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a file to write, which takes the place of `path` only if the block ends well.

    After a power cut `path` is the old file or the new one, whole. One that is being written is never replaced.
    """
    if path.is_dir():
        raise HmdmocapError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with writing(path):
            yield path
        return
    check_unlocked(path)
    target = path.resolve()
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft_folder(target.parent) as folder, drafting(draft := folder / target.name, path):
            yield draft
            sync_file(draft)
            with suppress(OSError):  # there may be no earlier file
                shutil.copymode(target, draft)
            check_unlocked(path)
            _put_in_place(draft, target)
            sync_folder(target.parent)


def _put_in_place(draft: Path, target: Path) -> None:
    try:
        move(draft, target)
    except OSError as error:
        if not _may_be_held(error):
            raise
        spares = (target.with_stem(f"{target.stem} ({number})") for number in itertools.count(2))
        draft.rename(spare := next(each for each in spares if not each.exists()))
        cause = f"{target} is open in another program, or read-only, so the new one is saved as {spare.name}."
        raise HmdmocapError(f"{cause} Close that program, and rename it.") from None


def time_for_name() -> str:
    """The date and time, in characters that every file system takes."""
    return time.strftime("%Y-%m-%d_%H-%M-%S")


def is_one_file(a: Path, b: Path) -> bool:
    """Whether writing these would write the same file. Any number of writers may share a device."""
    try:
        return a.samefile(b) and a.is_file()
    except OSError:
        return os.path.normcase(os.path.realpath(a)) == os.path.normcase(os.path.realpath(b))


def sync(descriptor: int) -> None:
    """Waits until the file is on the disk, where the file system can tell."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise


def sync_file(path: Path) -> None:
    with path.open("r+b") as file:  # Windows flushes only what is open for writing
        sync(file.fileno())


def sync_folder(path: Path) -> None:
    """Its list of names. Windows cannot open a folder, and journals that list itself."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
