"""A room's phrase: five random words and a check word, which can be read aloud.

The list of words is part of the format, so it never changes. No word starts another, and no two are one typo apart.
"""

import difflib
import hashlib
import re
import secrets
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

from nacl.pwhash import argon2id

from hmdmocap.core.errors import HmdmocapError

_RANDOM_WORDS = 5  # of 10 bits each
PHRASE_WORDS = _RANDOM_WORDS + 1
_MAX_CHARS = 200
# Peers have nothing in common but the phrase, so the salt is fixed. The costs are libsodium's "moderate" ones.
_SALT, _PASSES, _MEMORY_BYTES = b"hmdmocap-room-v1", 3, 256 * 2**20
_CURE = "Have it read out again, or make a new one with `hmdmocap key --phrase`."


def generate_phrase() -> str:
    words = [secrets.choice(word_list()) for _ in range(_RANDOM_WORDS)]
    return " ".join([*words, _check_word(words)])


def parse_phrase(text: str) -> str:
    """As it was generated. Case, spacing and punctuation do not matter."""
    if len(text) > _MAX_CHARS:
        raise HmdmocapError(f"The room's phrase has over {_MAX_CHARS} characters, for {PHRASE_WORDS} words. {_CURE}")
    typed = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())
    words, rest = _split("".join(typed))
    if rest:
        raise HmdmocapError(_explain_typo(typed, rest))
    if len(words) != PHRASE_WORDS:
        raise HmdmocapError(f"A room's phrase has {PHRASE_WORDS} words, and this has {len(words)}. {_CURE}")
    if words[-1] != _check_word(words[:-1]):
        cause = "The words of the room's phrase do not belong together: one is misheard, or they are in another order."
        raise HmdmocapError(f"{cause} {_CURE}")
    return " ".join(words)


@lru_cache(4)
def derive_secret(phrase: str, size_bytes: int) -> bytes:
    """From what `parse_phrase` gives. It is slow on purpose, since an overheard packet lets anyone test guesses."""
    return argon2id.kdf(size_bytes, phrase.encode(), _SALT, _PASSES, _MEMORY_BYTES)


@cache
def word_list() -> tuple[str, ...]:
    return tuple(Path(__file__).with_name("phrase_words.txt").read_text("ascii").split())


def _check_word(words: Sequence[str]) -> str:
    digest = hashlib.blake2b(" ".join(words).encode(), digest_size=2).digest()
    return word_list()[int.from_bytes(digest, "little") % len(word_list())]


def _split(letters: str) -> tuple[list[str], str]:
    """The words that it starts with, and the letters that are left."""
    words = []
    while word := next(filter(letters.startswith, word_list()), None):
        words.append(word)
        letters = letters.removeprefix(word)
    return words, letters


def _explain_typo(typed: Sequence[str], rest: str) -> str:
    wrong = _first_wrong_word(typed, rest)
    meant = difflib.get_close_matches(wrong, word_list(), 1)
    cure = f"Did you mean {meant[0]!r}?" if meant else _CURE
    return f"{wrong!r} is no word of a room's phrase. {cure}"


def _first_wrong_word(typed: Sequence[str], rest: str) -> str:
    """As it was typed, if it stands alone. Otherwise it is what lies before the words that end the phrase."""
    longest = max(map(len, word_list())) + 1
    if len(wrong := next(word for word in typed if _split(word)[1])) <= longest + 1:
        return wrong
    ends = (end for end in range(2, longest + 1) if not _split(rest[end:])[1])
    return rest[: next(ends, longest)]
