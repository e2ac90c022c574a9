"""The folder in which a host records: a recording for each headset."""

import itertools
import re
from pathlib import Path

from hmdmocap.core.names import MAX_NAME_CHARS
from hmdmocap.peer.recorder import make_new_folder, new_clock_id

_UNSAFE = re.compile(r'[<>:"/\\|?*]|^\.|[. ]$')  # on some system
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|com\w|lpt\w) *(\.|$)")
_MAX_BYTES = 240


class SessionFolder:
    def __init__(self, path: Path) -> None:
        make_new_folder(path)
        self.path, self.clock_id = path.absolute(), new_clock_id()
        self._taken: set[str] = set()

    def new_recording(self, name: str) -> Path:
        """Named as nearly after the headset as every file system allows. One that starts anew gets another."""
        stem = name.encode()[:_MAX_BYTES].decode(errors="ignore")
        stem = _UNSAFE.sub("_", f"_{stem}"[:MAX_NAME_CHARS] if _WINDOWS_DEVICE.match(stem) else stem)
        numbered = (f"{stem[: MAX_NAME_CHARS - 7]} ({number})" for number in itertools.count(2))
        free = next(each for each in itertools.chain([stem], numbered) if each.casefold() not in self._taken)
        self._taken.add(free.casefold())
        return self.path / free
