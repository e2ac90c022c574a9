"""The mount that was calibrated during play, kept in a file of its own for the next start."""

import threading
from pathlib import Path

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problems
from hmdmocap.formats.files import replacing
from hmdmocap.formats.json_file import read_json

VERSION = 1


class _Content(msgspec.Struct, kw_only=True):
    version: int = VERSION
    given: Mount  # what the user had typed, or the default
    learnt: Mount  # by calibration during play


class SavedCalibration:
    """The calibration holds for as long as the user gives the same mount. A new one means that it has moved."""

    def __init__(self, path: Path, given: Mount, problems: Problems) -> None:
        self._path, self._given, self._problems = path, given, problems
        self._saving: threading.Thread | None = None
        self.mount, self._may_write = given, True
        if not path.exists():
            return
        try:
            content = read_json(path, _Content, VERSION, "docs/guides/calibration.md")[0]
        except HmdmocapError as error:
            self._may_write = False
            message = f"The calibration is not saved until you repair or delete {path}. {error}"
            problems.report("calibration not saved", message)
        else:
            if _same(content.given, given):
                self.mount = content.learnt

    def save(self, learnt: Mount) -> None:
        """On a thread of its own, since a disk may take its time."""
        if self._may_write and not _same(learnt, self.mount) and not (self._saving and self._saving.is_alive()):
            self.mount = learnt
            self._saving = threading.Thread(target=self._write, args=[learnt], name="hmdmocap calibration")
            self._saving.start()

    def wait(self) -> None:
        if self._saving:
            self._saving.join()

    def _write(self, learnt: Mount) -> None:
        try:
            with replacing(self._path) as draft:
                content = msgspec.json.encode(_Content(given=self._given, learnt=learnt), enc_hook=_plain)
                draft.write_bytes(msgspec.json.format(content) + b"\n")
        except HmdmocapError as error:
            self._problems.report("calibration not saved", f"{error} The calibration is not saved.")
        else:
            self._problems.clear("calibration not saved")


def _same(a: Mount, b: Mount) -> bool:
    return abs(a.T_headset_camera - b.T_headset_camera).max() + abs(a.delay_s - b.delay_s) < 1e-6


def _plain(value: object) -> object:
    """An app may have made its mount from numpy's numbers."""
    return value.tolist()  # type: ignore[attr-defined]
