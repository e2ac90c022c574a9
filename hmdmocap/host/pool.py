"""The host's worker processes, and the packets between them."""

import logging
import multiprocessing
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait

from hmdmocap.host.messages import Depth, Failed, Packet, Published, Solved, Stop, ToWorker
from hmdmocap.host.worker_process import BACKLOG_MESSAGES, run_worker
from hmdmocap.system.shutdown import PATIENCE_S, starting_children
from hmdmocap.system.worker import Worker

_BACKLOG_IMAGES = 8
_STUCK_S = 0.5

log = logging.getLogger(__name__)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerHandle:
    """One worker process. Sending to it never waits, and a thread of its own reads what it sends."""

    def __init__(self, on_message: Callable[["WorkerHandle", Packet | Solved | Published | Failed], None]) -> None:
        context, self._on_message = multiprocessing.get_context("spawn"), on_message
        self._control, their_control = context.Pipe()
        their_depth, self._depth = context.Pipe(duplex=False)
        self.process = context.Process(target=run_worker, args=(their_control, their_depth), daemon=True)
        with starting_children(), their_control, their_depth:
            self.process.start()
        self.load = 0  # how many headsets it runs
        self.has_worked = False
        self._messages = Worker[ToWorker]("control", self._control.send, BACKLOG_MESSAGES)
        self._images = Worker[Depth]("depth", self._depth.send, _BACKLOG_IMAGES)
        self.send, self.send_depth = self._messages.put, self._images.put
        self._reader = threading.Thread(target=self._read, name="hmdmocap worker reader", daemon=True)
        self._reader.start()

    @property
    def has_failed(self) -> bool:
        """It has died, or has not listened for long."""
        return not self._reader.is_alive() or bool(self._messages.dropped)

    def close(self, end_s: float) -> None:
        """After `Stop`, it has until this time on `time.monotonic` to finish its recordings."""
        self.process.join(max(end_s - time.monotonic(), 0))
        self.process.kill()
        self.process.join()
        self._reader.join()
        for queue, pipe in ((self._messages, self._control), (self._images, self._depth)):
            queue.close(_STUCK_S)
            pipe.close()

    def _read(self) -> None:
        with suppress(EOFError, OSError):
            # On Windows, the pipe of a process that dies before it has taken its end over is never closed.
            if self._control not in wait([self._control, self.process.sentinel]):
                return
            while True:
                kind, value = self._control.recv()
                if kind == "log":
                    log.log(*value)
                elif kind == "message":
                    self._on_message(self, value)


class Pool:
    """A worker for each core at most. One is started ahead of need, since that takes a second.

    `take`, `remove_failed` and `close` are for one thread at a time.
    """

    def __init__(
        self, size: int, on_result: Callable[[Solved | Published | Failed], None], send_outside: Callable[[bytes], None]
    ) -> None:
        self._size, self._on_result, self._send_outside = size, on_result, send_outside
        self.workers: tuple[WorkerHandle, ...] = ()  # replaced whole, so that any thread may read it
        self._keep_one_idle()

    def take(self) -> WorkerHandle:
        """The one that is to run another headset."""
        self.remove_failed()
        worker = min(self.workers, key=lambda each: each.load)
        worker.load, worker.has_worked = worker.load + 1, True
        self._keep_one_idle()
        return worker

    def deliver(self, packet: Packet, sender: WorkerHandle | None = None) -> None:
        for worker in self.workers:
            if worker is not sender and worker.load:
                worker.send(packet)

    def remove_failed(self) -> None:
        failed = [worker for worker in self.workers if worker.has_failed]
        self.workers = tuple(worker for worker in self.workers if worker not in failed)
        for worker in failed:
            worker.close(0)
        if not self.workers or any(worker.load for worker in failed):
            self._keep_one_idle()

    def close(self) -> None:
        workers, self.workers, end_s = self.workers, (), time.monotonic() + 0.8 * PATIENCE_S
        for worker in workers:
            worker.send(Stop())
        for worker in workers:
            worker.close(end_s if worker.has_worked else 0)

    def _keep_one_idle(self) -> None:
        if len(self.workers) < self._size and all(worker.load for worker in self.workers):
            self.workers += (WorkerHandle(self._on_message),)

    def _on_message(self, sender: WorkerHandle, message: Packet | Solved | Published | Failed) -> None:
        if isinstance(message, Packet):
            self.deliver(message, sender)
            self._send_outside(message.content)
        else:
            self._on_result(message)
