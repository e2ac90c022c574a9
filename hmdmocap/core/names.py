"""The names that headsets may have."""

import re
import unicodedata

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import GUEST_PREFIX

MAX_NAME_CHARS = 64

# Listed, since `str.isprintable` also refuses other scripts' spaces and joiners, and all that is newer than its tables.
_DISRUPTIVE = re.compile(
    r"[\x00-\x1f\x7f-\x9f"  # controls
    r"\u2028\u2029"  # line breaks
    r"\u202a-\u202e\u2066-\u206f\ufff9-\ufffb"  # these reorder or hide the text that follows
    r"\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]"  # no characters at all
)
# Fillers that count as letters or symbols, and the codes that Unicode keeps for invisible characters.
_BLANK = re.compile(r"[\u115f\u1160\u2065\u2800\u3164\uffa0\ufff0-\ufff8\U000e0000-\U000e0fff]")


def is_showable(text: str) -> bool:
    """Whether it can be printed within a line, and leaves the rest of that line alone."""
    return not _DISRUPTIVE.search(text)


def check_name(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME_CHARS or not is_showable(name):
        raise HmdmocapError(f"{name!r} cannot name a headset. Use 1 to {MAX_NAME_CHARS} printable characters.")
    if all(unicodedata.category(char) in ("Zs", "Cf", "Mn", "Me") or _BLANK.match(char) for char in name):
        raise HmdmocapError(f"{name!a} cannot name a headset: nothing of it is visible. Add printable characters.")
    if name.startswith(GUEST_PREFIX):
        raise HmdmocapError(f"Names that start with {GUEST_PREFIX!r} are for people without a headset. Choose another.")
    return name
