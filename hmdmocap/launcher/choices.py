"""What the page's set-up asks, and the settings that come of it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.names import check_name, is_showable
from hmdmocap.dispatch.urls import file_of
from hmdmocap.live.settings import TRIPOD_POSES, Settings, changed_settings
from hmdmocap.network.room_phrase import parse_phrase

Play = Literal["steamvr", "quests", "tripod"]
_MAX_OUTPUTS = 32


class Choices(msgspec.Struct):
    play: Play
    name: str
    camera: str
    room: str  # a phrase. Without one, a key file is used if there is one
    send: list[str]


def choices_of(settings: Settings) -> Choices:
    play: Play = "quests" if settings.start == "host" else "tripod" if settings.poses in TRIPOD_POSES else "steamvr"
    return Choices(play, settings.name, settings.camera, settings.room or "", list(settings.send))


def changes_for(choices: Choices, path: Path, stored: Settings) -> dict[str, Any]:
    """To the settings file at `path`, which holds `stored`."""
    changes: dict[str, Any] = {"start": "host" if choices.play == "quests" else "run"}
    changes["name"] = check_name(choices.name.strip())
    if choices.play != "quests":
        changes["camera"] = checked_camera(choices.camera)
    if choices.play == "tripod":
        changes["poses"] = "vrchat"
    elif choices.play == "steamvr" and stored.poses in TRIPOD_POSES:
        changes["poses"] = "auto"
    if choices.room or stored.room:
        changes["room"] = choices.room and parse_phrase(choices.room)
    changes["send"] = checked_urls(choices.send)
    return changes | _discovery_for(changed_settings(path, changes))


def checked_camera(text: str) -> str:
    """Windows's "Copy as path" puts quotes around it."""
    camera = text.strip().strip('"')
    if not camera or not is_showable(camera):
        raise HmdmocapError(f"{text!r} names no camera or recording. Choose one.")
    return camera


def checked_urls(urls: Sequence[str]) -> list[str]:
    if len(urls) > _MAX_OUTPUTS:
        raise HmdmocapError(f"There are over {_MAX_OUTPUTS} outputs. Leave some out.")
    for url in urls:
        if not is_showable(url):
            raise HmdmocapError(f"The output {url!r} has characters that cannot be shown. Type it again.")
        file_of(url)  # which refuses one that is malformed
    return list(dict.fromkeys(url.strip() for url in urls))


def _discovery_for(settings: Settings) -> dict[str, Any]:
    """A room is looked for on the LAN, unless the file names addresses."""
    network, has_room = settings.network, bool(settings.room or settings.key)
    if network.listen or network.peers or network.router or network.discover == has_room:
        return {}
    return {"network": {"discover": has_room}}
