"""Several outputs as one."""

from collections.abc import Iterable
from contextlib import ExitStack, closing

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Snapshot
from hmdmocap.outputs.output import Output
from hmdmocap.outputs.urls import open_output


class Fan:
    """A file that cannot be written is reported and given up, so that the others go on."""

    def __init__(self, outputs: Iterable[Output | str]) -> None:
        self.problems = Problems()
        with ExitStack() as stack:
            chosen = [outputs] if isinstance(outputs, str) else outputs
            self._outputs = [stack.enter_context(closing(open_output(o) if isinstance(o, str) else o)) for o in chosen]
            self._resources = stack.pop_all()

    def __bool__(self) -> bool:
        return bool(self._outputs)

    def send(self, snapshot: Snapshot) -> None:
        for output in list(self._outputs):
            try:
                output.send(snapshot)
            except HmdmocapError as error:
                self.problems.report("output ended", f"{error} This output has ended.", str(id(output)))
                self._outputs.remove(output)

    def close(self) -> None:
        self._resources.close()
