"""Keeping something open that may fail or end, as when SteamVR is started late, or quits."""

import logging
import math
import time
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from hmdmocap.app_server.endpoint import Registry
from hmdmocap.core.errors import HmdmocapError

_RETRY_S = 2.0

log = logging.getLogger(__name__)


class Service(Protocol):
    registry: Registry

    def tend(self) -> bool: ...

    def close(self) -> None: ...


Kind = TypeVar("Kind", bound=Service)


class Supervisor(Generic[Kind]):
    """`tend` opens it, and opens it again. While it is not open, `failure` says why."""

    def __init__(self, open_service: Callable[[], Kind]) -> None:
        self._open_service, self._due_s = open_service, -math.inf
        self.service: Kind | None = None
        self.failure: str | None = None

    def tend(self) -> None:
        try:
            if self.service is None and time.monotonic() >= self._due_s:
                self.service = self._open_service()
                self.failure, self._due_s = None, time.monotonic() + _RETRY_S
            if self.service and not self.service.tend():
                self.close()
        except HmdmocapError as error:
            if str(error) != self.failure:
                log.warning(str(error))
            self.close()
            self.failure, self._due_s = str(error), time.monotonic() + _RETRY_S

    def close(self) -> None:
        service, self.service = self.service, None
        if service:
            service.close()
