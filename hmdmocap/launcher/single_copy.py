"""One launcher for each settings file. A second double click is led to the first one's page."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.files import writing
from hmdmocap.formats.locks import lock


class AlreadyRunning(Exception):
    def __init__(self, url: str | None) -> None:
        self.url = url  # None while that one is still starting


@contextmanager
def single_copy(settings_path: Path) -> Iterator[Callable[[str], None]]:
    """Gives the function by which this copy leaves its page's URL for later ones."""
    path = settings_path.with_suffix(".lock")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)
    with file:
        try:
            lock(file.fileno(), path)
        except HmdmocapError:
            file.seek(0)
            found = re.fullmatch(rb"http://127\.0\.0\.1:\d{1,5}", file.read(100))
            raise AlreadyRunning(found[0].decode() if found else None) from None
        file.truncate(0)

        def announce(url: str) -> None:
            with writing(path):
                file.write(url.encode())

        yield announce
