"""Several outputs as one."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from hmdmocap.app_server.outputs import AppOutput
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Snapshot
from hmdmocap.dispatch.body_selector import BodySelector
from hmdmocap.dispatch.urls import open_output
from hmdmocap.formats.files import is_one_file
from hmdmocap.outputs.files import BvhOutput, JsonlOutput
from hmdmocap.outputs.output import Output

_FILES = BvhOutput, JsonlOutput


def claim(path: Path, taken: list[Path]) -> None:
    if any(is_one_file(path, other) for other in taken):
        raise HmdmocapError(f"Two outputs would write {path}. Give each a file of its own.")
    taken.append(path)


class Dispatcher:
    """A file that cannot be written is reported and given up, so that the others go on.

    `taken` are the files that the caller writes itself.
    """

    def __init__(self, outputs: Iterable[Output | str], taken: Iterable[Path] = ()) -> None:
        self.problems = Problems()
        self._outputs: list[Output] = []
        self._wanted: list[BodySelector] = []
        paths = list(taken)
        with ExitStack() as stack:
            files = stack.enter_context(ExitStack())  # closed last: trackers must not stay on while a disk is slow
            for choice in [outputs] if isinstance(outputs, str) else outputs:
                self._outputs.append(output := open_output(choice) if isinstance(choice, str) else choice)
                (files if isinstance(output, _FILES) else stack).callback(self._close, output)
                if isinstance(output, _FILES):
                    claim(output.path, paths)
                if isinstance(choice, str) and (wanted := BodySelector.of(choice, output, self.problems)):
                    self._wanted.append(wanted)
                    stack.callback(wanted.close)
            self._resources = stack.pop_all()
        own_lists = [getattr(output, "problems", None) for output in self._outputs]
        self.problem_lists = [
            self.problems,
            *(problem_list for problem_list in own_lists if isinstance(problem_list, Problems)),
        ]
        self.apps = [output for output in self._outputs if isinstance(output, AppOutput)]

    def __bool__(self) -> bool:
        return bool(self._outputs)

    def send(self, snapshot: Snapshot) -> None:
        for wanted in self._wanted:
            wanted.look_in(snapshot)
        for output in list(self._outputs):
            try:
                output.send(snapshot)
            except HmdmocapError as error:
                self._report(output, error)
                self._outputs.remove(output)

    def close(self) -> None:
        """Closes every one, whatever the others raise."""
        self._resources.close()

    def _close(self, output: Output) -> None:
        try:
            output.close()
        except HmdmocapError as error:
            self._report(output, error)

    def _report(self, output: Output, error: HmdmocapError) -> None:
        self.problems.report("output ended", f"{error} This output has ended.", str(id(output)))
