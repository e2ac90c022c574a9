"""The peers that one PC runs, as its settings have them. Their outputs and recording can change while they run."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.app_server.outputs import APP_PORT
from hmdmocap.core.status import Status
from hmdmocap.live.devices import open_devices
from hmdmocap.live.headset import Headset
from hmdmocap.live.settings import Settings, calibration_path, rooms_path
from hmdmocap.network.room_key import RoomKey

if TYPE_CHECKING:  # a lone headset should not have to load the app server, or mDNS
    from hmdmocap.host.hosted_room import HostedRoom


class LocalPeers(Protocol):
    registry: Registry  # what a page shows of them

    def tend(self) -> bool:
        """To be called a few times a second. False once a source has ended. It raises what has stopped them."""

    def statuses(self) -> dict[str, Status | None]:
        """By name, which for the PC's own headset is empty. None for one that is away."""

    def set_outputs(self, urls: Sequence[str]) -> None: ...

    def record(self, folder: Path | None) -> None: ...

    def close(self) -> None: ...


def open_run(settings: Settings, path: Path | None, record: Path | None = None, has_page: bool = False) -> LocalPeers:
    """Those of `hmdmocap run`. `path` is the settings file, beside which they keep what they learn."""
    if settings.poses == "vrchat":
        return _Tripod(settings, path, record)
    return _OwnHeadset(settings, path, record, has_page)


def open_host(settings: Settings, path: Path | None) -> LocalPeers:
    """Those of `hmdmocap host`. The outputs are of the wearer who has the settings' name."""
    return _Quests(settings, path)


def room_options(settings: Settings, path: Path | None, record: Path | None = None) -> dict[str, Any]:
    """Of a `HostedRoom`."""
    return {
        "network": settings.network,
        "key": RoomKey.of(settings.key, settings.room),
        "rule": settings.rule,
        "stabilization": settings.stabilization,
        "record": record,
        "rooms": rooms_path(path),
    }


class _OwnHeadset(Headset):
    def __init__(self, settings: Settings, path: Path | None, record: Path | None, has_page: bool) -> None:
        self.registry = Registry(Endpoint())
        super().__init__(
            settings.name,
            camera=settings.camera,
            poses=settings.poses,
            mount=settings.mount,
            calibration=calibration_path(path),
            rooms=rooms_path(path),
            resolution=settings.resolution,
            network=settings.network,
            room=settings.room,
            key=settings.key,
            shared_origin=settings.shared_origin,
            outputs=[self.registry.endpoint, *settings.send] if has_page else settings.send,
            record=record,
            tracker=settings.tracker,
            stabilization=settings.stabilization,
            rule=settings.rule,
        )

    def tend(self) -> bool:
        return not self.wait(0)

    def statuses(self) -> dict[str, Status | None]:
        return {"": self.status()}

    def set_outputs(self, urls: Sequence[str]) -> None:
        self._outputs.set_urls(urls)
        self._serve_pages()

    def record(self, folder: Path | None) -> None:
        self._record(folder)


class _Hosted:
    def __init__(self, room: "HostedRoom") -> None:
        self.registry: Registry = room
        self.statuses, self.record = room.statuses, room.record


class _Quests(_Hosted):
    def __init__(self, settings: Settings, path: Path | None) -> None:
        from hmdmocap.host.host import Host

        self._name = settings.name
        self._host = Host("0.0.0.0", APP_PORT, sends={settings.name: settings.send}, **room_options(settings, path))
        super().__init__(self._host)

    def tend(self) -> bool:
        self._host.tend()
        return True

    def set_outputs(self, urls: Sequence[str]) -> None:
        self._host.outputs.set_urls(self._name, urls)

    def close(self) -> None:
        self._host.close()


class _Tripod(_Hosted):
    def __init__(self, settings: Settings, path: Path | None, record: Path | None) -> None:
        from hmdmocap.host.tripod_room import TripodRoom

        options, camera = room_options(settings, path, record), None
        with ExitStack() as stack:
            if settings.camera != "none":
                camera = stack.enter_context(open_devices(settings.camera, None, None, settings.resolution))
            self._room = TripodRoom(settings.name, camera, settings.tracker, settings.send, **options)
            stack.enter_context(closing(self._room))
            self._resources = stack.pop_all()
        super().__init__(self._room)

    def tend(self) -> bool:
        self._room.tend()
        return not self._room.has_ended

    def set_outputs(self, urls: Sequence[str]) -> None:
        self._room.set_outputs(urls)

    def close(self) -> None:
        self._resources.close()
