"""The avatars of a room, in memory: those that our apps chose, and those that other PCs offer."""

import hashlib
import threading
from collections.abc import Mapping

_MAX_OWNERS = 16


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Avatars:
    """Any thread may call it. An *owner* stands for a headset, which may have no name yet.

    A file is known by its digest, and is kept while somebody has it on.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._files: dict[str, bytes] = {}
        self._chosen: dict[str, str] = {}  # by owner, the latest last
        self._owners: Mapping[str, str] = {}  # by name
        self._offered: Mapping[str, str] = {}  # by name

    def choose(self, owner: str, content: bytes | None) -> None:
        digest = digest_of(content or b"")
        with self._lock:
            self._chosen.pop(owner, None)
            if content:
                self._files[digest], self._chosen[owner] = content, digest
            unnamed = [each for each in self._chosen if each not in self._owners.values()]
            for each in unnamed[: max(len(self._chosen) - _MAX_OWNERS, 0)]:
                del self._chosen[each]
            self._forget_unused()

    def set_owners(self, by_name: Mapping[str, str]) -> None:
        self._owners = by_name

    def set_offered(self, by_name: Mapping[str, str]) -> None:
        with self._lock:
            self._offered = by_name
            self._forget_unused()

    def add_offered(self, content: bytes) -> None:
        digest = digest_of(content)
        with self._lock:
            self._files[digest] = content
            self._forget_unused()

    def chosen_by(self, owner: str) -> str | None:
        return self._chosen.get(owner)

    def own(self) -> dict[str, str]:
        """The digests of our own headsets' avatars, by name."""
        return {name: digest for name, owner in self._owners.items() if (digest := self._chosen.get(owner))}

    def available(self) -> dict[str, str]:
        """Likewise for everyone whose file is here."""
        offered = self._offered.items()
        return {name: each for name, each in offered if each in self._files and name not in self._owners} | self.own()

    def file(self, digest: str) -> bytes | None:
        return self._files.get(digest)

    def _forget_unused(self) -> None:
        used = {*self._chosen.values(), *self._offered.values()}
        self._files = {digest: content for digest, content in self._files.items() if digest in used}
