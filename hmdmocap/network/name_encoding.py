"""Names as the wire carries them.

The first release drops each packet whose sender's name fails `str.isprintable`. Such a name travels in a plainer
spelling, which those peers show and repeat, with the true one in a field that they skip.
"""

import hashlib
import re
import unicodedata

from hmdmocap.core.names import MAX_NAME_CHARS
from hmdmocap.network.messages import Message

_MAX_NAMES = 256
_OLDEST_TABLES = "14.0.0"  # Python 3.11's
_OLD_EMOJI = re.compile(r"[\u2600-\u27bf\U0001f300-\U0001f64f\U0001f680-\U0001f6c5\U0001f90c-\U0001f9ff]")


def plain_spelling(name: str) -> str:
    """The name itself, if every peer takes it. Else what is left of it, and a hash that keeps it apart from others."""
    if all(map(_is_plain, name)):
        return name
    stand_ins = {"Zs": " ", "Cf": ""}
    text = "".join(char if _is_plain(char) else stand_ins.get(unicodedata.category(char), "?") for char in name)
    suffix = "~" + hashlib.blake2b(name.encode(), digest_size=3).hexdigest()
    return text[: MAX_NAME_CHARS - len(suffix)] + suffix


def _is_plain(char: str) -> bool:
    """Printable to the oldest Python that a peer may have. A newer one can only tell that of old characters."""
    is_old = unicodedata.ucd_3_2_0.category(char) != "Cn" or bool(_OLD_EMOJI.match(char))
    return char.isprintable() and (is_old or unicodedata.unidata_version == _OLDEST_TABLES)


class NameEncoding:
    """Each name is spelt as its owner spells it."""

    def __init__(self, own_name: str) -> None:
        self._own_name = own_name
        self._spelt: dict[str, str] = {}
        self._true: dict[str, str] = {}
        self._learn(own_name, plain_spelling(own_name))

    def spell(self, name: str) -> str:
        return self._spelt.get(name) or plain_spelling(name)

    def restore(self, message: Message) -> None:
        """Puts the true names into a message that was received."""
        spelt, message.name = message.name, message.true_name or message.name
        if message.name != self._own_name and self._spelt.get(message.name) != spelt:
            self._learn(message.name, spelt)
        if message.seen:
            message.seen.who = [(id_, name and self._true.get(name, name)) for id_, name in message.seen.who]
        if known := message.alignment:
            message.alignment = self._true.get(known[0], known[0]), *known[1:]

    def _learn(self, name: str, spelt: str) -> None:
        if len(self._spelt) >= _MAX_NAMES:  # those who are still here teach theirs again with their next packet
            self._spelt = {self._own_name: self._spelt[self._own_name]}
        self._spelt[name] = spelt
        self._true = {each: true for true, each in self._spelt.items()}
