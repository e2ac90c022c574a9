"""Our programs and stand-ins, run in network namespaces."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array
from tools.benchmarks.namespaces import Host

ROOT = Path(__file__).resolve().parents[2]


class Received(NamedTuple):
    time_s: float
    sender: str
    tracker: str
    position_unity: Array


class Process:
    """One of ours in a network namespace, and the lines that it has printed so far."""

    def __init__(self, host: Host, arguments: Sequence[object], environment: dict[str, str]) -> None:
        self.lines: list[str] = []
        self.process = subprocess.Popen(
            [*host.command, sys.executable, *map(str, arguments)],
            cwd=ROOT,
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def received(self, since_s: float = 0) -> list[Received]:
        """If it is a stand-in VRChat."""
        rows = (json.loads(line) for line in self.lines.copy() if line.startswith("["))
        return [Received(row[0], row[1], row[2], np.array(row[3:])) for row in rows if row and row[0] > since_s]

    def close(self) -> None:
        with self.process:
            self.process.terminate()
            self._reader.join()

    def _read(self) -> None:
        for line in self.process.stdout or ():
            self.lines.append(line)


@contextmanager
def running(host: Host, *arguments: object, **environment: str) -> Iterator[Process]:
    process = Process(host, arguments, environment)
    try:
        yield process
    finally:
        process.close()
