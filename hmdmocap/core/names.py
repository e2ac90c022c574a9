"""The names that headsets may have."""

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import GUEST_PREFIX

MAX_NAME_CHARS = 64


def is_showable(name: str) -> bool:
    return name.isprintable()


def check_name(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME_CHARS or not is_showable(name):
        raise HmdmocapError(f"{name!r} cannot name a headset. Use 1 to {MAX_NAME_CHARS} printable characters.")
    if name.startswith(GUEST_PREFIX):
        raise HmdmocapError(f"Names that start with {GUEST_PREFIX!r} are for people without a headset. Choose another.")
    return name
