"""Writing files so that a failure leaves what was there before."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        raise HmdmocapError(
            f"{path} cannot be written: {error.strerror}. Free some space or choose another place."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a file to write, which takes the place of `path` only if the block ends well."""
    if path.is_dir():
        raise HmdmocapError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with writing(path):
            yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{os.getpid()}.{target.name}")
    with writing(path):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
