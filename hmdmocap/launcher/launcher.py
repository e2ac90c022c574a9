"""Does what the page asks: the set-up, and then tracking until it is told to quit."""

import dataclasses
import itertools
import os
import queue
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path

import msgspec

from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.app_server.outputs import open_viewer
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.names import is_showable
from hmdmocap.formats.files import time_for_name
from hmdmocap.launcher import requests
from hmdmocap.launcher.camera_preview import CameraPreview
from hmdmocap.launcher.choices import Choices, changes_for, checked_camera, checked_urls, choices_of
from hmdmocap.launcher.supervisor import Supervisor
from hmdmocap.live.doctor import examine
from hmdmocap.live.local_peers import LocalPeers, open_host, open_run
from hmdmocap.live.settings import changed_settings, save_settings
from hmdmocap.network.room_phrase import generate_phrase, parse_phrase
from hmdmocap.system import folders
from hmdmocap.system.resources import SAMPLES


class Launcher:
    """One thread calls `tend` until `has_quit`, and does all the work. The server's only hands it the requests."""

    def __init__(self, settings_path: Path, port: int) -> None:
        self._path, self.has_quit = settings_path, False
        self._load()
        self._requests: queue.SimpleQueue[tuple[str | bytes, Future[bytes]]] = queue.SimpleQueue()
        self._preview: Supervisor[CameraPreview] | None = None
        self._tracking = Supervisor(self._open_peers) if self._settings.start else None
        self._recording: Path | None = None
        self._recorded: Path | None = None
        self._idle, self._documents = Registry(Endpoint()), folders.documents_folder()
        self._publish_state()
        self.server = open_viewer("127.0.0.1", port, self._idle, self)

    @property
    def peers(self) -> LocalPeers | None:
        return self._tracking.service if self._tracking else None

    @property
    def is_in_setup(self) -> bool:
        return self._tracking is None

    def encoded_state(self) -> bytes:
        return self._state

    def submit(self, request: str | bytes) -> Future[bytes]:
        reply: Future[bytes] = Future()
        self._requests.put((request, reply))
        return reply

    def tend(self, timeout_s: float) -> None:
        """It waits so long for a request."""
        peers, supervisor = self.peers, self._tracking or self._preview
        if supervisor:
            supervisor.tend()
        if self.peers is not peers:
            self._note_recording(None)
        self._publish_state()
        self.server.registry = supervisor.service.registry if supervisor and supervisor.service else self._idle
        with suppress(queue.Empty):
            request, future = self._requests.get(timeout=timeout_s)
            reply = self._reply_to(request)
            self._publish_state()
            future.set_result(msgspec.json.encode(reply))

    def close(self) -> None:
        try:
            self._stop()
        finally:
            self.server.close()

    def _reply_to(self, data: str | bytes) -> requests.Reply:
        try:
            return requests.Reply(self._handle(requests.decode_request(data)))
        except HmdmocapError as error:
            return requests.Reply(error=_as_text(error))
        except OSError as error:
            return requests.Reply(error=_as_text(f"{error}. Check the path and its permissions."))

    def _handle(self, request: requests.Request) -> object:
        match request:
            case requests.Setup():
                self._load()
                self._stop()
            case requests.Preview(camera) if self.is_in_setup:
                self._stop()
                if camera is not None:
                    self._preview = Supervisor(
                        partial(CameraPreview, checked_camera(camera), self._settings.resolution)
                    )
            case requests.Phrase(text):
                return generate_phrase() if text is None else parse_phrase(text)
            case requests.Validate(choices):
                changes_for(choices, self._path, self._settings)
            case requests.Check(choices) if self.is_in_setup:
                return self._check(choices)
            case requests.Start(choices):
                self._start(choices)
            case requests.Outputs(urls):
                self._set_outputs(checked_urls(urls))
            case requests.Record(folder):
                self._record(folder)
            case requests.Quit():
                self._stop()
                self.has_quit = True
            case _:
                raise HmdmocapError("The set-up was finished on another page. Reload this one.")
        return None

    def _load(self) -> None:
        self._settings = changed_settings(self._path, {})
        self._has_key_file = bool(changed_settings(self._path, {"room": ""}).key)

    def _open_peers(self) -> LocalPeers:
        if self._settings.start == "host":
            return open_host(self._settings, self._path)
        return open_run(self._settings, self._path, has_page=True)

    def _stop(self) -> None:
        supervisor, self._preview, self._tracking = self._tracking or self._preview, None, None
        self.server.registry = self._idle
        self._note_recording(None)
        if supervisor:
            supervisor.close()

    def _check(self, choices: Choices) -> list[dict[str, str]]:
        settings = changed_settings(self._path, changes_for(choices, self._path, self._settings))
        self._stop()  # the checks open the camera
        checks = examine(settings, is_host=settings.start == "host")
        return [check._replace(detail=_as_text(check.detail))._asdict() for check in checks]

    def _start(self, choices: Choices | None) -> None:
        if choices:
            save_settings(self._path, changes_for(choices, self._path, self._settings))
        self._load()
        self._stop()
        self._tracking = Supervisor(self._open_peers) if self._settings.start else None

    def _set_outputs(self, urls: Sequence[str]) -> None:
        """Tracking goes on, unless its own input comes through one of them."""
        is_fed_by_app = "app" in (self._settings.camera, self._settings.poses)
        if self.peers and not is_fed_by_app:
            self.peers.set_outputs(urls)
        self._settings = dataclasses.replace(self._settings, send=tuple(urls))
        save_settings(self._path, {"send": list(urls)})
        if self.peers and is_fed_by_app:
            self._start(None)

    def _record(self, parent: str | None) -> None:
        if not self.peers:
            raise HmdmocapError("Nothing is tracked just now, so there is nothing to record.")
        folder = None if parent is None else _new_folder_in(self._documents, parent)
        self.peers.record(folder)
        self._note_recording(folder)

    def _note_recording(self, folder: Path | None) -> None:
        self._recorded, self._recording = self._recording or self._recorded, folder

    def _publish_state(self) -> None:
        supervisor = self._tracking or self._preview
        choices = choices_of(self._settings)
        state = requests.State(
            is_in_setup=self.is_in_setup,
            is_set_up=self._settings.start is not None,
            is_running=self.peers is not None,
            choices=msgspec.structs.replace(choices, camera=_as_text(choices.camera)),
            failure=_as_text(supervisor.failure) if supervisor and supervisor.failure else None,
            recording=_as_text(self._recording) if self._recording else None,
            recorded=_as_text(self._recorded) if self._recorded else None,
            settings_file=_as_text(self._path.absolute()),
            has_key_file=self._has_key_file,
            user_folder=_as_text(self._documents),
            sample=_as_text(SAMPLES / "a"),
        )
        self._state = msgspec.json.encode(state)


def _new_folder_in(documents: Path, parent: str) -> Path:
    if not is_showable(parent):
        raise HmdmocapError(f"{parent!r} cannot name a folder. Type it again.")
    base = documents / os.path.expanduser(parent.strip().strip('"'))
    stem = time_for_name()
    names = itertools.chain([stem], (f"{stem} ({number})" for number in itertools.count(2)))
    return next(base / name for name in names if not os.path.exists(base / name))


def _as_text(value: object) -> str:
    """A path may hold bytes that JSON cannot."""
    return str(value).encode(errors="replace").decode()
