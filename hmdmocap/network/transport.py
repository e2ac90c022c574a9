"""The interface of what carries packets."""

from typing import Protocol


class Transport(Protocol):
    """Whoever opens one closes it."""

    def send(self, packet: bytes) -> None:
        """To every other peer, at best once. It never waits."""

    def drain(self) -> list[tuple[float, bytes]]:
        """The packets that came since the last call, each with its time of arrival."""

    def close(self) -> None: ...
