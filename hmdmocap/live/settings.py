"""The settings file."""

import dataclasses
import difflib
import logging
import os
import re
import socket
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import msgspec
import tomlkit
from tomlkit.exceptions import ParseError, TOMLKitError
from tomlkit.items import Array

from hmdmocap.body.solver import RuleName
from hmdmocap.calibration.saved import SavedCalibration
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problems
from hmdmocap.devices.openni_camera import Resolution
from hmdmocap.formats.files import replacing
from hmdmocap.formats.json_file import check_version
from hmdmocap.formats.text import CUT_SHORT, NOT_UTF8, is_utf8, numbered_lines, read_text
from hmdmocap.network.config import Network
from hmdmocap.network.room_phrase import parse_phrase
from hmdmocap.peer.pipeline import Stabilization, TrackerName
from hmdmocap.system import folders

VERSION = 1
TRIPOD_POSES = ("vrchat", "none")  # with these, the camera is on no headset
_MAX_CHARS = 100_000
_HEADING = re.compile(r"(#.*\n)+\n|version *=.*\n")  # what stays at the top of the file

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    version: int = VERSION
    start: Literal["run", "host"] | None = None  # what `hmdmocap start` does. None until it is set up
    name: str = dataclasses.field(default_factory=lambda: socket.gethostname()[:64])
    camera: str = "auto"
    resolution: Resolution = "320x240"
    poses: str = "auto"
    tracker: TrackerName = "hmdmocap"
    rule: RuleName = "agreement"
    shared_origin: bool = False
    room: str | None = None
    key: str | None = None
    send: tuple[str, ...] = ()
    network: Network = dataclasses.field(default_factory=Network)
    mount: Mount | None = None
    stabilization: Stabilization = dataclasses.field(default_factory=Stabilization)


_USED_BY = {  # `run` and `doctor` use them all
    "host": ("room", "key", "network", "rule", "stabilization"),
    "room observe": ("room", "key", "network", "shared_origin"),
    "record": ("camera", "resolution", "poses", "mount"),
    "calibrate": ("camera", "resolution", "mount"),
}
_TABLES = {"network": Network, "mount": Mount, "stabilization": Stabilization}


def default_path() -> Path:
    return folders.config_folder() / "settings.toml"


def default_key_path() -> Path:
    return default_path().with_name("room.key")


def calibration_path(settings_path: Path | None) -> Path:
    """Where the calibration that goes with these settings is saved."""
    return (settings_path or default_path()).with_suffix(".calibration.json")


def rooms_path(settings_path: Path | None) -> Path:
    """The folder in which the room frame is saved."""
    return (settings_path or default_path()).with_suffix(".rooms")


def load_settings(path: Path | None) -> Settings:
    """From `path`, or the usual place if there is a file."""
    file = path or default_path()
    document = _parse(file) if path or file.exists() else None
    if document is not None and not document.as_string().strip():
        log.warning(f"{file} is empty, so the defaults hold. If it had settings, a power cut may have taken them.")
    return _interpret(file, document.unwrap() if document else {})


def changed_settings(path: Path, changes: Mapping[str, Any]) -> Settings:
    """What the file would hold after `save_settings`."""
    return _interpret(path, _changed(path, changes).unwrap())


def save_settings(path: Path, changes: Mapping[str, Any]) -> None:
    """A table's changes are a dictionary. Everything else in the file stays as it is, comments too."""
    document = _changed(path, changes)
    with replacing(path) as draft:
        draft.write_text(tomlkit.dumps(document).rstrip() + "\n", encoding="utf-8", errors="surrogateescape")
        if document.get("room"):  # which is a secret
            for file in filter(Path.is_file, (draft, path)):
                file.chmod(file.stat().st_mode & 0o700)


def _changed(path: Path, changes: Mapping[str, Any]) -> tomlkit.TOMLDocument:
    document = _parse(path) if path.exists() else tomlkit.document()
    values = {"version": document.get("version", VERSION), **changes}
    added = {name: value for name, value in values.items() if name not in document and not isinstance(value, dict)}
    _update(document, {name: value for name, value in values.items() if name not in added})
    # tomlkit would put them between a table and the comment above it.
    text = tomlkit.dumps(document)
    start = heading.end() if (heading := _HEADING.match(text)) else 0
    return tomlkit.parse(text[:start] + tomlkit.dumps(added) + text[start:])


def _update(table: Any, changes: Mapping[str, Any]) -> None:
    for name, value in changes.items():
        stored = table.get(name)
        if isinstance(value, dict):
            _update(table.setdefault(name, tomlkit.table()), value)
        elif isinstance(stored, Array) and isinstance(value, list) and all(isinstance(each, str) for each in value):
            _update_list(stored, value)
        elif stored != value:
            table[name] = value


def _update_list(stored: Array, texts: list[str]) -> None:
    """In place, since each line of it may have a comment."""
    for index in reversed(range(len(stored))):
        if stored[index] not in texts:
            del stored[index]
    stored.extend(text for text in texts if text not in stored)


def _interpret(file: Path, content: dict[str, Any]) -> Settings:
    """A phrase takes the place of a key file. That is the one beside the settings, unless they name another."""
    check_version(file, content.get("version"), VERSION)
    _check_names(file, content, Settings, "")
    try:
        settings = msgspec.convert(content, Settings)
    except (msgspec.ValidationError, HmdmocapError) as error:
        raise HmdmocapError(
            f"{file}: {str(error).replace('$.', '').rstrip('.')}. docs/reference/settings.md lists the values."
        ) from None
    if settings.room:
        is_implied = "discover" not in content.get("network", {})
        network = settings.network.or_discovery() if is_implied else settings.network
        return dataclasses.replace(settings, room=_checked_phrase(file, settings.room), key=None, network=network)
    key = file.parent / Path(settings.key or default_key_path().name).expanduser()
    return dataclasses.replace(settings, room=None, key=str(key) if settings.key or key.exists() else None)


def _checked_phrase(file: Path, text: str) -> str:
    try:
        return parse_phrase(text)
    except HmdmocapError as error:
        raise HmdmocapError(f"{file}, in the setting 'room': {error}") from None


def note_unused(path: Path | None, settings: Settings, command: str) -> None:
    # A key may have been found, and not named.
    defaults, used = Settings(key=settings.key, start=settings.start), _USED_BY[command]
    names = (field.name for field in dataclasses.fields(Settings) if field.name not in used)
    if unused := [name for name in names if getattr(settings, name) != getattr(defaults, name)]:
        cure = " Give a wearer an output with --send NAME=URL." if command == "host" and "send" in unused else ""
        log.warning(
            f"`hmdmocap {command}` does not use these from {path or default_path()}: {', '.join(unused)}.{cure}"
        )


def starting_mount(path: Path | None, settings: Settings) -> Mount:
    """The saved calibration, or else what the settings say."""
    return SavedCalibration(calibration_path(path), settings.mount or Mount(), Problems()).mount


def save_mount(path: Path, mount: Mount) -> None:
    table = {
        name: [round(each, 4) for each in value] if name == "position_m" else round(value, 4)
        for name, value in dataclasses.asdict(mount).items()
    }
    save_settings(path, {"mount": table})


def _parse(path: Path) -> tomlkit.TOMLDocument:
    text = read_text(path, _MAX_CHARS, may_be_empty=True)
    before, zero, after = "".join(line for _, line in numbered_lines(path, _MAX_CHARS)).partition("\0")
    zeroed = before.count("\n") + 1 if zero else None
    damage = f"{path} has zero bytes in place of text from line {zeroed}, as a power cut leaves a file."
    cure = "Restore it from a copy, or type the rest again."
    if after.strip():  # what follows may have lost its table's name
        raise HmdmocapError(f"{damage} {cure}")
    try:
        document = tomlkit.parse(text + "\n")
    except (TOMLKitError, RecursionError) as error:
        number, lines = error.line if isinstance(error, ParseError) else 0, text.split("\n")
        if zeroed:
            raise HmdmocapError(f"{damage} {cure}") from None
        if not all(map(is_utf8, lines[max(number - 1, 0) : number])):
            raise HmdmocapError(f"Line {number} cannot be read, since {path} {NOT_UTF8}") from None
        raise HmdmocapError(
            f"{path} is not valid TOML: {error}. Put text in quotes, and Windows paths in 'single' ones."
            + (f" {CUT_SHORT}" if number >= len(lines) else "")
        ) from None
    if zeroed:
        log.warning(f"{damage} The settings that stood there are lost, and their defaults hold. Type them again.")
        return document
    with suppress(TOMLKitError):  # the text has lost its indentation, which a change should keep
        if (exact := tomlkit.parse(before.rstrip() + "\n")).unwrap() == document.unwrap():
            return exact
    return document


def _check_names(path: Path, content: dict[str, Any], kind: Any, prefix: str) -> None:
    known = [field.name for field in dataclasses.fields(kind)]
    for name, value in content.items():
        if name not in known:
            meant = difflib.get_close_matches(name.lower(), known, 1)
            cure = f"Did you mean {prefix + meant[0]!r}?" if meant else f"Choose from {', '.join(known)}."
            raise HmdmocapError(f"{path} has the unknown setting {prefix + name!r}. {cure}")
        if name in _TABLES and isinstance(value, dict):
            _check_names(path, value, _TABLES[name], f"{name}.")
        for text in value if isinstance(value, list) else [value]:
            # On Linux a file's name may itself be in that code page.
            is_path = name in ("camera", "key") and any(
                os.path.exists(base / str(text)) for base in (Path(), path.parent)
            )
            if isinstance(text, str) and not is_utf8(text) and not is_path:
                raise HmdmocapError(f"The setting {prefix + name!r} cannot be read, since {path} {NOT_UTF8}")
