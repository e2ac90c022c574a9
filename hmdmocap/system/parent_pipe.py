"""A child process's pipe to its parent."""

import logging
import threading
from multiprocessing.connection import Connection
from typing import Any


class ParentPipe(logging.Handler):
    """Any thread may send. It takes over the log, as ("log", (level, message)). A parent that is gone is no error."""

    def __init__(self, connection: "Connection[Any, Any]") -> None:
        super().__init__()
        self._connection, self._sending = connection, threading.RLock()
        self.is_closed = False
        logging.root.addHandler(self)
        logging.getLogger("hmdmocap").setLevel(logging.INFO)
        logging.captureWarnings(True)

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("hmdmocap") or record.levelno >= logging.WARNING:
            self.send("log", (record.levelno, record.getMessage()))

    def send(self, kind: str, value: object) -> None:
        try:
            with self._sending:
                self._connection.send((kind, value))
        except OSError:
            self.is_closed = True

    def receive(self, timeout_s: float) -> Any:
        """None if nothing came in time."""
        try:
            return self._connection.recv() if self._connection.poll(timeout_s) else None
        except (EOFError, OSError):
            self.is_closed = True
            return None
