"""What is wrong just now, in words."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Audience = Literal["wearer", "operator", "programmer"]

# Who can cure each kind. All others are for the operator, who runs the PC.
_AUDIENCES: dict[Audience, set[str]] = {
    "wearer": {
        *("camera moved", "camera loose", "camera unchecked", "camera hung", "no camera frames", "depth late"),
        *("headset not tracked", "not worn", "controller down", "controllers swapped", "hand misplaced"),
        *("floor wrong", "unseen", "not aligned"),
    },
    "programmer": {"bad pose", "bad depth", "bad tracker result", "camera clock"},
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Problem:
    """`kind` is for programs, and stays the same in later releases. `message` gives the cause and the cure."""

    kind: str
    message: str
    audience: Audience = "wearer"


def audience_of(kind: str) -> Audience:
    for audience, kinds in _AUDIENCES.items():
        if kind in kinds:
            return audience
    return "operator"


class Problems:
    """One part's problems. Each is logged once, when it begins. Any thread may read them."""

    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self._clock = clock
        self.log_prefix = ""  # says whose they are, where several peers share one log
        self.parts: tuple[Problems, ...] = ()  # whose problems count as its own. Replaced whole
        self._open: dict[tuple[str, str], tuple[float, Problem]] = {}

    def report(self, kind: str, message: str, about: str = "", lasting_s: float = math.inf) -> None:
        """`about` tells several of one kind apart. It ends when cleared, or `lasting_s` after its last report."""
        now_s = self._clock()
        for key, (until_s, _) in self._open.copy().items():
            if until_s < now_s:
                self._open.pop(key, None)
        is_new = (kind, about) not in self._open
        self._open[kind, about] = now_s + lasting_s, Problem(kind, message, audience_of(kind))
        if is_new:
            log.warning(self.log_prefix + message)

    def clear(self, kind: str, about: str = "") -> None:
        self._open.pop((kind, about), None)

    def current(self) -> list[Problem]:
        now_s = self._clock()
        own = [problem for until_s, problem in self._open.copy().values() if until_s >= now_s]
        return own + [problem for part in self.parts for problem in part.current()]
