"""Sharing the interpreter with an app that embeds us."""

import time


def yield_gil() -> None:
    """Between the steps of a long computation. A thread that waits for the GIL would otherwise get it after 5 ms."""
    time.sleep(0)
