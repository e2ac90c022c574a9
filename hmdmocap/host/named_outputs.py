"""The outputs of a host's wearers. Each lasts as long as the host, however often its wearer comes and goes."""

import logging
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from hmdmocap.core.names import check_name
from hmdmocap.core.problems import Problems
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.dispatch.urls import file_of

_KIND = "output has no body"
_WAIT_S = 10.0  # after somebody else has come

log = logging.getLogger(__name__)


class NamedOutputs:
    def __init__(self, urls: Mapping[str, Sequence[str]]) -> None:
        self.problems = Problems()
        self._dispatchers: dict[str, Dispatcher] = {}
        self._awaited, self._others_since_s = set(urls), float("inf")
        files: list[Path] = []
        with ExitStack() as stack:
            for name, own_urls in urls.items():
                self._dispatchers[check_name(name)] = stack.enter_context(closing(Dispatcher(own_urls, files)))
                files += filter(None, map(file_of, own_urls))
            self._resources = stack.pop_all()

    def of(self, name: str) -> Dispatcher | None:
        """For a headset that has come."""
        self._awaited = self._awaited - {name}
        self._others_since_s = min(self._others_since_s, time.perf_counter())
        self.problems.clear(_KIND, name)
        return self._dispatchers.get(name)

    def set_urls(self, name: str, urls: Sequence[str]) -> None:
        """Of one of the names that it was made with."""
        self._dispatchers[name].set_urls(urls)
        self.problems.clear(_KIND, name)

    def check(self, present: Collection[str]) -> None:
        if present and time.perf_counter() - self._others_since_s > _WAIT_S:
            for name in self._unserved():
                cause = f"No headset is named {name!r}, so the outputs of that name get nothing."
                self.problems.report(_KIND, f"{cause} Here are: {', '.join(sorted(present))}.", name)

    def close(self) -> None:
        unserved = self._unserved()
        self._resources.close()
        if unserved and self._others_since_s < float("inf"):
            log.warning(f"No headset came as {', '.join(unserved)}, so --send gave nothing of them.")

    def _unserved(self) -> list[str]:
        return sorted(name for name in self._awaited if self._dispatchers[name])
