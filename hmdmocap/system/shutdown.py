"""Ctrl+C, a closed window and the other requests to stop. Only a command or a process of ours may handle them."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
PATIENCE_S = 10.0  # a request that comes this long after the first ends the process as it is
_RETRY_S = 0.05
_CTRL_CLOSE_EVENT = 2  # Windows' logoff and shutdown come after it; Ctrl+C and Ctrl+Break before


class Stopper:
    """Handles the requests within its block. Only the first counts, so a held key cannot break into the clean-up.

    In `until_interrupted` it sets an event. Elsewhere in `interruptible` it raises KeyboardInterrupt, once.
    """

    current: "Stopper | None" = None

    def __init__(self, owns_process: bool) -> None:
        self.owns_process = owns_process
        self.signal_number: int | None = None
        self.was_live = False  # the command was one that runs until it is stopped
        self._first_s = 0.0
        self._events: list[threading.Event] = []
        self._has_begun = self._may_raise = False
        self._deferral_depth = self._outer_imports = 0
        self._retrying = threading.Lock()
        self._resources = ExitStack()

    def __enter__(self) -> "Stopper":
        if threading.current_thread() is not threading.main_thread():
            return self
        Stopper.current = self
        self._resources.callback(setattr, Stopper, "current", None)
        for number in _SIGNALS:
            earlier = signal.getsignal(number)
            if number.name != "SIGHUP" or earlier != signal.SIG_IGN:  # nohup asks us to go on
                signal.signal(number, self._on_signal)
                self._resources.callback(signal.signal, number, signal.SIG_IGN if self.owns_process else earlier or 0)
        self._resources.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
        self._on_other_unraisable, sys.unraisablehook = sys.unraisablehook, self._on_unraisable
        if sys.platform == "win32":
            self._resources.enter_context(_handling_console_close())
        else:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)  # see `starting_children`
        return self

    def __exit__(self, *_: object) -> None:
        with self._retrying:
            self._may_raise = False
        self._resources.close()

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        self._outer_imports = _count_imports(sys._getframe())
        try:
            self._has_begun = self._may_raise = True
            self._raise_if_requested()
            yield
        finally:
            self._may_raise = False

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self.signal_number is None:
            self.signal_number, self._first_s = number, time.monotonic()
        is_stuck = time.monotonic() - self._first_s > PATIENCE_S
        if self.owns_process and (is_stuck or not self._has_begun):
            os._exit(128 + self.signal_number)
        for event in self._events:
            self._may_raise = False
            _thread.start_new_thread(event.set, ())  # this thread may be holding the event's lock
        if _count_imports(frame) > self._outer_imports:  # native modules crash, or turn it into another error
            _thread.start_new_thread(self._retry, ())
        else:
            self._raise_if_requested()

    def _raise_if_requested(self) -> None:
        if self.signal_number and self._may_raise and not self._deferral_depth:
            self._may_raise = False
            raise KeyboardInterrupt

    def _on_unraisable(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Python would print an interrupt that fell into a finaliser, and go on."""
        if unraisable.exc_type is KeyboardInterrupt:
            _thread.start_new_thread(self._retry, ())
            self._may_raise = True
        else:
            self._on_other_unraisable(unraisable)

    def _retry(self) -> None:
        time.sleep(_RETRY_S)
        with self._retrying:
            if self._may_raise and time.monotonic() - self._first_s < PATIENCE_S:
                _signal_main_thread()


@contextmanager
def until_interrupted(seconds: float | None = None) -> Iterator[threading.Event]:
    """An event that a request to stop, or the passing of `seconds`, sets. No request raises within the block."""
    stop, stopper = threading.Event(), Stopper.current
    with ExitStack() as stack:
        if stopper:
            stopper._events.append(stop)
            stack.callback(stopper._events.remove, stop)
            stopper._has_begun = stopper.was_live = True
            if stopper.signal_number:
                stopper._may_raise = False
                stop.set()
        if seconds is not None:
            timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop.set)
            timer.start()
            stack.callback(timer.cancel)
        yield stop


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A request to stop waits for the end of the block."""
    stopper = Stopper.current or Stopper(owns_process=False)
    stopper._deferral_depth += 1
    try:
        yield
    finally:
        stopper._deferral_depth -= 1
    stopper._raise_if_requested()


@contextmanager
def starting_children() -> Iterator[None]:
    """Processes that start in this block ignore Ctrl+C while they load, until they have a Stopper of their own."""
    with uninterrupted(), ExitStack() as stack:
        if sys.platform == "win32":
            _set_console_handler(None, True)  # there they keep ignoring it, and their parent ends them
            stack.callback(_set_console_handler, None, False)
        else:
            from multiprocessing import resource_tracker

            resource_tracker.ensure_running()  # its own start would unblock them again
            stack.callback(
                signal.pthread_sigmask, signal.SIG_SETMASK, signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
            )
        yield


def _count_imports(frame: FrameType | None) -> int:
    count = 0
    while frame:
        count, frame = count + (frame.f_code.co_name == "_find_and_load"), frame.f_back
    return count


def _signal_main_thread() -> None:
    if sys.platform == "win32":
        _thread.interrupt_main(signal.SIGTERM)
    else:  # a real signal also ends a wait
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def console_close_handler(finished: threading.Event) -> Callable[[int], bool]:
    """Windows calls it on a new thread, and ends the process when it returns, or else after 5 s."""

    def handle(event: int) -> bool:
        if event < _CTRL_CLOSE_EVENT:
            return False  # these go on to become signals
        _signal_main_thread()
        finished.wait()
        return True

    return handle


if sys.platform == "win32":
    import ctypes

    _set_console_handler = ctypes.WinDLL("kernel32").SetConsoleCtrlHandler
    _callbacks: list[object] = []  # Windows may still be in one as the process ends

    @contextmanager
    def _handling_console_close() -> Iterator[None]:
        finished = threading.Event()
        _callbacks.append(callback := ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(console_close_handler(finished)))
        _set_console_handler(callback, True)
        try:
            yield
        finally:
            finished.set()  # first, since a handler that is running holds up its own removal
            _set_console_handler(callback, False)
