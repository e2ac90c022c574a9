"""Reading a small, versioned JSON file into a checked structure."""

from pathlib import Path
from typing import TypeVar

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.text import read_text

Content = TypeVar("Content")


def check_version(path: Path, found: object, known: int) -> None:
    if isinstance(found, int) and found > known:
        raise HmdmocapError(f"{path} has format version {found}, and this release reads {known}. Upgrade hmdmocap.")


def read_json(path: Path, kind: type[Content], version: int, manual: str) -> tuple[Content, set[str]]:
    """The content, and the keys at its top."""
    try:
        raw = msgspec.json.decode(read_text(path).encode(errors="replace"), type=dict[str, object])
        check_version(path, raw.get("version"), version)
        return msgspec.convert(raw, kind, strict=False), set(raw)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise HmdmocapError(f"{path} is not valid: {error}. Correct it; {manual} lists its keys.") from None
