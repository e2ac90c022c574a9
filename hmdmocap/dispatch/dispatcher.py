"""Several outputs as one."""

import threading
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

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


class Dispatcher:
    """A file that cannot be written is reported and given up, so that the others go on.

    `taken` are the files that the caller writes itself. In `real_time`, each output has a queue and a thread, and
    `send` never waits. Otherwise `send` returns when all have had the snapshot.
    """

    def __init__(self, outputs: Iterable[Output | str], taken: Iterable[Path] = (), real_time: bool = True) -> None:
        self.problems = Problems()
        self.problem_lists = [self.problems]
        self.apps: list[AppOutput] = []
        self.endpoints: list[Endpoint] = []  # those, and the viewers
        self.threads: list[threading.Thread] = []
        self._outputs: list[Output] = []
        self._selectors: list[BodySelector] = []
        paths = list(taken)
        with ExitStack() as stack:
            files = stack.enter_context(ExitStack())  # closed last: trackers must not stay on while a disk is slow
            for choice in [outputs] if isinstance(outputs, str) else outputs:
                output = open_output(choice) if isinstance(choice, str) else choice
                added = self._add(output, real_time)
                (files if isinstance(output, FILE_OUTPUTS) else stack).callback(self._close, added)
                if isinstance(output, FILE_OUTPUTS):
                    claim(output.path, paths)
                if isinstance(choice, str) and (selector := BodySelector.of(choice, output, self.problems)):
                    self._selectors.append(selector)
                    stack.callback(selector.close)
            self._resources = stack.pop_all()

    def __bool__(self) -> bool:
        return bool(self._outputs)

    def send(self, snapshot: Snapshot) -> None:
        for selector in self._selectors:
            selector.check(snapshot)
        for output in list(self._outputs):
            try:
                output.send(snapshot)
            except HmdmocapError as error:
                self._report(output, error)
                self._outputs.remove(output)

    def close(self) -> None:
        """Closes every one, whatever the others raise."""
        self._resources.close()

    def _add(self, output: Output, real_time: bool) -> Output:
        if isinstance(problems := getattr(output, "problems", None), Problems):
            self.problem_lists.append(problems)
        if isinstance(output, AppOutput):
            self.apps.append(output)
        if isinstance(output, Endpoint):  # which is a queue of one for its server's thread
            self.endpoints.append(output)
        elif real_time:
            output = queued = QueuedOutput(output, self.problems)
            self.threads.append(queued.thread)
        self._outputs.append(output)
        return output

    def _close(self, output: Output) -> None:
        try:
            output.close()
        except HmdmocapError as error:
            self._report(output, error)

    def _report(self, output: Output, error: HmdmocapError) -> None:
        self.problems.report("output ended", f"{error} This output has ended.", str(id(output)))
