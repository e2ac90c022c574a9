"""Several outputs as one."""

import threading
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from hmdmocap.app_server.endpoint import Endpoint
from hmdmocap.app_server.outputs import AppOutput
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Snapshot
from hmdmocap.dispatch.body_selector import BodySelector
from hmdmocap.dispatch.queued import QueuedOutput
from hmdmocap.dispatch.urls import open_output
from hmdmocap.formats.files import is_one_file
from hmdmocap.outputs.files import FILE_OUTPUTS
from hmdmocap.outputs.output import Output


def claim(path: Path, taken: list[Path]) -> None:
    if any(is_one_file(path, other) for other in taken):
        raise HmdmocapError(f"Two outputs would write {path}. Give each a file of its own.")
    taken.append(path)


class _Entry(NamedTuple):
    url: str | None  # None for an output that was given as an object
    output: Output
    fed: Output  # the output, or the queue before it
    selector: BodySelector | None


class Dispatcher:
    """A file that cannot be written is reported and given up, so that the others go on.

    `taken` are the files that the caller writes itself. In `real_time`, each output has a queue and a thread, and
    `send` never waits. Otherwise `send` returns when all have had the snapshot.
    """

    def __init__(self, outputs: Iterable[Output | str], taken: Iterable[Path] = (), real_time: bool = True) -> None:
        self.problems = Problems()
        self._taken, self._real_time = list(taken), real_time
        self._entries: Sequence[_Entry] = ()  # replaced whole, so that another thread may be sending
        self._ended: set[int] = set()
        self.threads: list[threading.Thread] = []  # also of outputs that are being closed, which may still call back
        self._set_entries(self._open([outputs] if isinstance(outputs, str) else outputs))

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def endpoints(self) -> list[Endpoint]:
        return [entry.output for entry in self._entries if isinstance(entry.output, Endpoint)]

    @property
    def apps(self) -> list[AppOutput]:
        return [each for each in self.endpoints if isinstance(each, AppOutput)]

    def set_urls(self, urls: Sequence[str]) -> None:
        """In place of the earlier ones. Those that stay go on undisturbed. If one cannot be opened, nothing changes."""
        kept = [entry for entry in self._entries if entry.url is None or entry.url in urls]
        dropped = [entry for entry in self._entries if not (entry.url is None or entry.url in urls)]
        added = self._open(url for url in dict.fromkeys(urls) if all(entry.url != url for entry in kept))
        self._set_entries([*kept, *added])
        self._close_all(dropped)
        for entry in dropped:
            self._forget(entry)

    def send(self, snapshot: Snapshot) -> None:
        for entry in self._entries:
            if entry.selector:
                entry.selector.check(snapshot)
            try:
                if id(entry) not in self._ended:
                    entry.fed.send(snapshot)
            except HmdmocapError as error:
                self._report(entry, error)

    def close(self) -> None:
        entries, self._entries = self._entries, ()
        self._close_all(entries)

    def _set_entries(self, entries: Sequence[_Entry]) -> None:
        self._entries = entries
        own = (getattr(entry.output, "problems", None) for entry in entries)
        self.problems.parts = tuple(each for each in own if isinstance(each, Problems))

    def _open(self, choices: Iterable[Output | str]) -> list[_Entry]:
        entries: list[_Entry] = []
        paths = self._taken + [entry.output.path for entry in self._entries if isinstance(entry.output, FILE_OUTPUTS)]
        with ExitStack() as stack:
            stack.callback(self._close_all, entries)
            for choice in choices:
                entries.append(entry := self._open_one(choice))
                if isinstance(entry.output, FILE_OUTPUTS):
                    claim(entry.output.path, paths)
            stack.pop_all()
        return entries

    def _open_one(self, choice: Output | str) -> _Entry:
        url, output = (choice, open_output(choice)) if isinstance(choice, str) else (None, choice)
        fed = output
        if self._real_time and not isinstance(output, Endpoint):  # which is a queue of one itself
            fed = queued = QueuedOutput(output, self.problems)
            self.threads.append(queued.thread)
        return _Entry(url, output, fed, BodySelector.of(url, output, self.problems) if url else None)

    def _close_all(self, entries: Sequence[_Entry]) -> None:
        """Whatever any of them raises. Files come last: trackers must not stay on while a disk is slow."""
        with ExitStack() as stack:
            for entry in sorted(entries, key=lambda each: not isinstance(each.output, FILE_OUTPUTS)):
                stack.callback(self._close_one, entry)

    def _close_one(self, entry: _Entry) -> None:
        if entry.selector:
            entry.selector.close()
        try:
            entry.fed.close()
        except HmdmocapError as error:
            self._report(entry, error)

    def _report(self, entry: _Entry, error: HmdmocapError) -> None:
        self._ended.add(id(entry))
        self.problems.report("output ended", f"{error} This output has ended.", str(id(entry)))

    def _forget(self, entry: _Entry) -> None:
        self._ended.discard(id(entry))
        self.problems.clear("output ended", str(id(entry)))
        if entry.selector:
            entry.selector.forget()
