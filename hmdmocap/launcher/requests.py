"""What the page may ask of the launcher, and what it is told."""

from typing import Any

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.launcher.choices import Choices

_MAX_BYTES = 65_536


class _Request(msgspec.Struct, tag_field="type", tag=str.lower):
    pass


class Setup(_Request):
    """Stops tracking, and reads the settings again."""


class Preview(_Request):
    camera: str | None


class Phrase(_Request):
    """Gives this one as it was generated, or else a new one."""

    text: str | None = None


class Validate(_Request):
    choices: Choices


class Check(_Request):
    choices: Choices


class Start(_Request):
    """Saves the choices first, if there are any."""

    choices: Choices | None = None


class Outputs(_Request):
    send: list[str]


class Record(_Request):
    """Into a new folder within this one. None ends the recording."""

    folder: str | None


class Quit(_Request):
    pass


Request = Setup | Preview | Phrase | Validate | Check | Start | Outputs | Record | Quit
_decoder = msgspec.json.Decoder(Request)


class State(msgspec.Struct, tag="state", kw_only=True):
    is_in_setup: bool
    is_set_up: bool
    is_running: bool
    choices: Choices
    failure: str | None  # why the camera or the tracking does not run just now
    recording: str | None
    recorded: str | None  # the last recording that has ended
    settings_file: str
    has_key_file: bool
    user_folder: str
    sample: str


class Reply(msgspec.Struct, tag="reply"):
    result: Any = None
    error: str | None = None


def decode_request(data: str | bytes) -> Request:
    if len(data) > _MAX_BYTES:
        raise HmdmocapError("What the page sent is too long. Shorten what you typed.")
    try:
        request: Request = _decoder.decode(data)
    except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
        raise HmdmocapError(f"The page is not understood: {error}. Reload it.") from None
    return request
