"""Headsets as the app server shows them to its clients."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from hmdmocap.app_server import messages
from hmdmocap.app_server.depth_messages import PREVIEW_LIFE_S, encode_previews
from hmdmocap.app_server.messages import Refusal
from hmdmocap.core.avatars import Avatars
from hmdmocap.core.records import DepthFrame, DepthImage, Snapshot, WearerPose
from hmdmocap.core.status import Status
from hmdmocap.core.transforms import Array

_OTHER_CLOCK_S = 2.0  # a recording's, and not a thread that was held up


@dataclass
class Update:
    """Encoded on the server's thread, and only if someone asks."""

    encode_line: Callable[[], bytes]
    encode_previews: Callable[[], Sequence[bytes]]

    @cached_property
    def line(self) -> bytes:
        return self.encode_line()


class Endpoint:
    """One headset, as apps see it. It is an output, and where `take_poses` or `take_depth` is set, a source too."""

    def __init__(self, name: str = "") -> None:
        self.name, self.is_closed, self._offset_s = name, False, 0.0
        self.update: Update | None = None
        self.status: Status | None = None
        self.take_poses: Callable[[WearerPose], None] | None = None
        self.take_depth: Callable[[DepthImage], None] | None = None
        self.take_origin: Callable[[Array | None], None] | None = None
        self.avatars = Avatars()
        self.listeners: set[Callable[[], object]] = set()

    def send(self, snapshot: Snapshot) -> None:
        self.name, self.status = snapshot.wearer, snapshot.status
        self.avatars.set_owners({self.name: ""})
        frame = snapshot.frame if snapshot.frame and snapshot.time_s - snapshot.frame.time_s < PREVIEW_LIFE_S else None
        self.show(snapshot.time_s, partial(messages.encode_bodies, snapshot), [frame])

    def show(self, time_s: float, encode_line: Callable[[], bytes], frames: Sequence[DepthFrame | None]) -> None:
        self._publish(time_s, Update(encode_line, partial(encode_previews, frames)))

    def show_encoded(self, time_s: float, line: bytes, previews: Sequence[bytes]) -> None:
        self._publish(time_s, Update(lambda: line, lambda: previews))

    def clock_s(self) -> float:
        """Now, on the clock of its lines."""
        return time.perf_counter() + self._offset_s

    def close(self) -> None:
        self.is_closed = True

    def _publish(self, time_s: float, update: Update) -> None:
        offset_s = time_s - time.perf_counter()
        self._offset_s = offset_s if abs(offset_s) > _OTHER_CLOCK_S else 0.0
        self.update = update
        for wake in self.listeners.copy():
            wake()


class Registry:
    """Gives each client an endpoint. This one has a single endpoint for all."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint

    def takes(self) -> list[str]:
        """The types of message that apps may push."""
        return [
            kind for kind, take in (("pose", self.endpoint.take_poses), ("depth", self.endpoint.take_depth)) if take
        ]

    def endpoint_to_watch(self, id_: str, name: str) -> Endpoint:
        return self.endpoint

    def endpoint_to_push(self, id_: str, name: str) -> Endpoint:
        """It may take a while, or raise Refusal."""
        return self.endpoint

    def check_name(self, id_: str, name: str) -> None:
        """Raises the Refusal that a push under this name would get."""

    def avatar_owner(self, id_: str) -> str:
        """For whom the client with this id chooses."""
        return ""

    def is_own(self, id_: str, endpoint: Endpoint) -> bool:
        """Whether it is the headset that the client with this id would push to."""
        return bool(self.takes())

    def describe(self) -> dict[str, Any]:
        """More keys for `status`."""
        return {}

    def pairing_info(self) -> dict[str, Any] | None:
        """How other devices pair, if that is with another server than the one that asks."""
        return None

    def seek(self, time_s: float | None, playing: bool | None) -> None:
        raise Refusal("not taken", "This headset is live. Only `hmdmocap view` can seek.")
