"""Names as the wire carries them.

The first release drops each packet whose sender's name fails `str.isprintable`. Such a name travels as a printable
fallback, which those peers show and repeat, with the true one in a field that they skip.
"""

import hashlib
import re
import unicodedata

from hmdmocap.core.names import MAX_NAME_CHARS
from hmdmocap.network.messages import Message

_MAX_NAMES = 256
_OLDEST_UNICODE_VERSION = "14.0.0"  # Python 3.11's
_OLD_EMOJI = re.compile(r"[\u2600-\u27bf\U0001f300-\U0001f64f\U0001f680-\U0001f6c5\U0001f90c-\U0001f9ff]")


def fallback_name(name: str) -> str:
    """The name itself, if every peer accepts it. Else its printable part, and a hash that keeps it unique."""
    if all(map(_is_printable_everywhere, name)):
        return name
    replacements = {"Zs": " ", "Cf": ""}
    text = "".join(
        char if _is_printable_everywhere(char) else replacements.get(unicodedata.category(char), "?") for char in name
    )
    suffix = "~" + hashlib.blake2b(name.encode(), digest_size=3).hexdigest()
    return text[: MAX_NAME_CHARS - len(suffix)] + suffix


def _is_printable_everywhere(char: str) -> bool:
    """Printable to the oldest Python that a peer may have. A newer one can only tell that of old characters."""
    is_old = unicodedata.ucd_3_2_0.category(char) != "Cn" or bool(_OLD_EMOJI.match(char))
    return char.isprintable() and (is_old or unicodedata.unidata_version == _OLDEST_UNICODE_VERSION)


class NameEncoding:
    """Each name goes on the wire in the form that its owner sends."""

    def __init__(self, own_name: str) -> None:
        self._own_name = own_name
        self._wire_names: dict[str, str] = {}
        self._true_names: dict[str, str] = {}
        self._register(own_name, fallback_name(own_name))

    def to_wire(self, name: str) -> str:
        return self._wire_names.get(name) or fallback_name(name)

    def restore(self, message: Message) -> None:
        """Puts the true names into a message that was received."""
        wire_name, message.name = message.name, message.true_name or message.name
        if message.name != self._own_name and self._wire_names.get(message.name) != wire_name:
            self._register(message.name, wire_name)
        if message.seen:
            message.seen.who = [(id_, name and self._true_names.get(name, name)) for id_, name in message.seen.who]
        if known := message.alignment:
            message.alignment = self._true_names.get(known[0], known[0]), *known[1:]

    def _register(self, name: str, wire_name: str) -> None:
        if len(self._wire_names) >= _MAX_NAMES:  # peers that are still here register again with their next packet
            self._wire_names = {self._own_name: self._wire_names[self._own_name]}
        self._wire_names[name] = wire_name
        self._true_names = {each: true for true, each in self._wire_names.items()}
