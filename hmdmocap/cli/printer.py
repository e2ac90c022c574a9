"""Printing on a thread of its own, so that a terminal that is paused, or gone, holds nothing up."""

import queue
import sys
import threading
from collections.abc import Callable
from typing import TextIO

from rich.console import Console, RenderableType
from rich.live import Live

_REDRAW_S = 0.2
_MAX_QUEUED = 1000


class Stream(Console):
    """Once it has failed it discards everything, and `error` says why."""

    def __init__(self, file: TextIO | None) -> None:
        # Without markup, a user's path or name is printed as it is.
        super().__init__(file=file, quiet=not file, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self.error: OSError | None = None

    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would end the program

    def attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self.error, self.quiet = self.error or error, True


class Printer:
    """Everything comes out in the order it was given. Only `wait` ever waits."""

    def __init__(self) -> None:
        self.out, self.err = Stream(sys.stdout), Stream(sys.stderr)
        self._jobs: queue.SimpleQueue[tuple[Stream, Callable[[], object]] | None] = queue.SimpleQueue()
        self._live: Live | None = None
        self._dropped = 0
        self._thread = threading.Thread(target=self._work, name="hmdmocap printer", daemon=True)
        self._thread.start()

    @property
    def is_behind(self) -> bool:
        return not self._jobs.empty()

    def print(self, stream: Stream, content: RenderableType, may_drop: bool = False) -> None:
        if may_drop and self._jobs.qsize() > _MAX_QUEUED:
            self._dropped += 1
        else:
            self._jobs.put((stream, lambda: stream.print(content)))

    def display(self, content: Callable[[], RenderableType] | None) -> None:
        """Keeps redrawing this below all else on standard error, until the next call."""
        self._jobs.put((self.err, lambda: self._replace_display(content)))

    def flushed(self) -> threading.Event:
        """An event that is set when all that was given so far is out."""
        done = threading.Event()
        self._jobs.put((self.out, self.out.file.flush))
        self._jobs.put((self.err, done.set))
        return done

    def close(self) -> None:
        self._jobs.put(None)

    def _replace_display(self, content: Callable[[], RenderableType] | None) -> None:
        earlier, self._live = self._live, None
        if earlier:
            earlier.stop()
        if content:
            self._live = Live(
                console=self.err,
                get_renderable=content,
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()

    def _work(self) -> None:
        while True:
            try:
                job = self._jobs.get(timeout=_REDRAW_S if self._live else None)
            except queue.Empty:
                assert self._live
                job = self.err, self._live.refresh
            if job is None:
                return
            job[0].attempt(job[1])
            if self._dropped and not self.is_behind:
                count, self._dropped = self._dropped, 0
                self.print(self.err, f"warning: {count} messages were left out while nothing could be printed.")
