"""An output behind a bounded queue."""

import logging
from dataclasses import replace

from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Snapshot
from hmdmocap.dispatch.urls import is_stream
from hmdmocap.outputs.files import FILE_OUTPUTS
from hmdmocap.outputs.output import Output
from hmdmocap.system.worker import Worker

# In snapshots, of which 60 come in a second. A stream wants the newest, and a file wants them all.
FILE_CAPACITY, _PLUGIN_CAPACITY, _STREAM_CAPACITY = 3600, 120, 2
PLUGIN_TIMEOUT_S = 2.0  # the longest that closing waits for a plug-in's queue, and then for its call to return
_PROBLEM_DURATION_S = 5.0

log = logging.getLogger(__name__)


class QueuedOutput:
    """What the output raises is raised by the next `send`, or by `close`."""

    def __init__(self, output: Output, problems: Problems) -> None:
        self._output, self._problems = output, problems
        self._is_file, self._is_stream = isinstance(output, FILE_OUTPUTS), is_stream(output)
        self._name = str(output.path) if isinstance(output, FILE_OUTPUTS) else f"The output {type(output).__name__}"
        capacity = FILE_CAPACITY if self._is_file else _STREAM_CAPACITY if self._is_stream else _PLUGIN_CAPACITY
        self._worker = Worker("output", output.send, capacity)
        self._has_raised = False
        self.thread = self._worker.thread

    def send(self, snapshot: Snapshot) -> None:
        self._raise_failure()
        dropped = self._worker.dropped
        self._worker.put(replace(snapshot, frame=None) if self._is_file else snapshot)  # a minute of depth is large
        if self._worker.dropped > dropped and not self._is_stream:
            cure = "Write to a faster disk." if self._is_file else "Have its `send` return within 15 ms."
            message = f"{self._name} is too slow, so it misses frames. {cure}"
            self._problems.report("output too slow", message, str(id(self)), _PROBLEM_DURATION_S)

    def close(self) -> None:
        has_returned = self._worker.close(None if self._is_file else PLUGIN_TIMEOUT_S)
        if self._worker.dropped and not self._is_stream:
            log.warning(f"{self._name} lacks {self._worker.dropped} frames, for which it was too slow.")
        if not has_returned:
            log.warning(f"{self._name} does not return from `send`, so it is left open.")
            return
        try:
            self._raise_failure()
        finally:
            self._output.close()

    def _raise_failure(self) -> None:
        if self._worker.failure and not self._has_raised:
            self._has_raised = True
            raise self._worker.failure
