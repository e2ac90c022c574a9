"""Reading a small, versioned JSON file into a checked structure."""

import logging
from pathlib import Path
from typing import TypeVar

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.text import CUT_SHORT, NOT_UTF8, is_utf8, read_text

Content = TypeVar("Content")

log = logging.getLogger(__name__)


def check_version(path: Path, found: object, known: int) -> None:
    if isinstance(found, int) and found > known:
        raise HmdmocapError(f"{path} has format version {found}, and this release reads {known}. Upgrade hmdmocap.")


def read_json(path: Path, kind: type[Content], version: int, manual: str) -> tuple[Content, set[str]]:
    """The content, and the keys at its top."""
    text = read_text(path)
    try:
        raw = msgspec.json.decode(
            text.encode(errors="surrogateescape").decode(errors="replace"), type=dict[str, object]
        )
        check_version(path, raw.get("version"), version)
        content = msgspec.convert(raw, kind, strict=False)
    except (msgspec.MsgspecError, RecursionError) as error:
        cause = f" {CUT_SHORT}" if "truncated" in str(error) else "" if is_utf8(text) else f" It also {NOT_UTF8}"
        raise HmdmocapError(f"{path} is not valid: {error}. Correct it; {manual} lists its keys.{cause}") from None
    if not is_utf8(text) and "\ufffd" in repr(content):  # in other programs' keys it does no harm
        log.warning(f"Some letters are lost, since {path} {NOT_UTF8}")
    return content, set(raw)
