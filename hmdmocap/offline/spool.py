"""Rows in order of time, kept on the disk, so that memory does not grow with a recording's length."""

import math
import pickle
import tempfile
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from hmdmocap.core.transforms import Array

# A NamedTuple of arrays with a row for each time. The first holds the times.
Rows = TypeVar("Rows", bound=tuple[Any, ...])

_BLOCK_ROWS, _CACHED_BLOCKS = 300, 2


class Scratch:
    """One file for all spools. It has no name, so it goes with the process, however that ends."""

    def __init__(self, folder: Path | None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._lock = threading.Lock()

    def put(self, value: object) -> int:
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        with self._lock:
            offset = self._file.seek(0, 2)
            self._file.write(content)
        return offset

    def get(self, offset: int) -> Any:
        with self._lock:
            self._file.seek(offset)
            return pickle.load(self._file)

    def close(self) -> None:
        self._file.close()


class Spool(Generic[Rows]):
    """One thread adds. Once that is done and it is flushed, any may read."""

    def __init__(self, scratch: Scratch, kind: Callable[..., Rows]) -> None:
        self._scratch, self._kind, self._get = scratch, kind, lru_cache(_CACHED_BLOCKS)(scratch.get)
        self._count = 0
        self._offsets: list[int] = []
        self._firsts_s: list[float] = []
        self._lasts_s: list[float] = []
        self._waiting: list[tuple[Any, ...]] = []

    def __len__(self) -> int:
        return self._count + len(self._waiting)

    def __iter__(self) -> Iterator[Rows]:
        """A block at a time."""
        self.flush()
        return map(self._get, self._offsets)

    def add(self, *row: Any) -> None:
        self._waiting.append(row)
        if len(self._waiting) == _BLOCK_ROWS:
            self.flush()

    def extend(self, rows: Rows) -> None:
        self.flush()
        if len(rows[0]):
            self._count += len(rows[0])
            self._append(float(rows[0][0]), float(rows[0][-1]), self._scratch.put(rows))

    def flush(self) -> None:
        if self._waiting:
            waiting, self._waiting = self._waiting, []
            self.extend(self._kind(*map(_column, zip(*waiting, strict=True))))

    def merged_with(self, other: "Spool[Rows]") -> "Spool[Rows]":
        """Only the blocks whose times overlap are read."""
        both = Spool(self._scratch, self._kind)
        both._count = len(self) + len(other)
        for first_s, last_s, offset in sorted([*self._index(), *other._index()]):
            if both._offsets and first_s < both._lasts_s[-1]:
                rows: Rows = joined([self._scratch.get(both._offsets[-1]), self._scratch.get(offset)])
                both._offsets[-1] = self._scratch.put(selected(rows, np.argsort(rows[0], kind="stable")))
                both._lasts_s[-1] = max(both._lasts_s[-1], last_s)
            else:
                both._append(first_s, last_s, offset)
        return both

    def between(self, start_s: float = -math.inf, end_s: float = math.inf) -> Rows | None:
        """None if there are no rows from the one to the other."""
        self.flush()
        offsets = self._offsets[bisect_left(self._lasts_s, start_s) : bisect_right(self._firsts_s, end_s)]
        blocks = [self._get(offset) for offset in offsets]
        blocks = [selected(each, (start_s <= each[0]) & (each[0] <= end_s)) for each in blocks]
        return joined(blocks) if sum(len(each[0]) for each in blocks) else None

    def _append(self, first_s: float, last_s: float, offset: int) -> None:
        self._firsts_s.append(first_s)
        self._lasts_s.append(last_s)
        self._offsets.append(offset)

    def _index(self) -> Iterator[tuple[float, float, int]]:
        self.flush()
        return zip(self._firsts_s, self._lasts_s, self._offsets, strict=True)


def selected(rows: Rows, index: Any) -> Rows:
    return type(rows)(*(column[index] for column in rows))


def joined(blocks: Sequence[Rows]) -> Rows:
    return type(blocks[0])(*map(np.concatenate, zip(*blocks, strict=True)))


def _column(values: Sequence[Any]) -> Array:
    if isinstance(values[0], np.ndarray | np.generic | float | int):
        return np.array(values)
    return np.fromiter(values, object, len(values))
