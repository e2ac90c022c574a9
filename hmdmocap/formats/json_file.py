"""Reading a small, versioned JSON file into a checked structure."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.text import CUT_SHORT, MAX_LINE_CHARS, NOT_UTF8, as_unicode, is_utf8, read_text

Content = TypeVar("Content")
Table = dict[str, Any]

log = logging.getLogger(__name__)


def check_version(path: Path, found: object, known: int) -> None:
    if isinstance(found, int) and found > known:
        raise HmdmocapError(f"{path} has format version {found}, and this release reads {known}. Upgrade hmdmocap.")


def read_json(
    path: Path, kind: type[Content], version: int, manual: str, tidy: Callable[[Table], Table] = dict
) -> tuple[Content, set[str]]:
    """The content, and the keys at its top. `tidy` may first bring other forms into ours."""
    text = read_text(path)
    with _explaining(path, text, f"Correct it; {manual} lists its keys."):
        raw = _decode(text)
        check_version(path, raw.get("version"), version)
        content = msgspec.convert(tidy(raw), kind, strict=False)
    if not is_utf8(text) and "\ufffd" in repr(content):  # in other programs' keys it does no harm
        log.warning(f"Some letters are lost, since {path} {NOT_UTF8}")
    return content, set(raw)


def read_json_object(path: Path, max_chars: int = MAX_LINE_CHARS) -> Table:
    """Another program's file."""
    text = read_text(path, max_chars)
    with _explaining(path, text, "Export it again."):
        return _decode(text)


def _decode(text: str) -> Table:
    return msgspec.json.decode(as_unicode(text), type=Table)


@contextmanager
def _explaining(path: Path, text: str, cure: str) -> Iterator[None]:
    try:
        yield
    except (msgspec.MsgspecError, RecursionError) as error:
        cause = f" {CUT_SHORT}" if "truncated" in str(error) else "" if is_utf8(text) else f" It also {NOT_UTF8}"
        raise HmdmocapError(f"{path} is not valid: {error}. {cure}{cause}") from None
