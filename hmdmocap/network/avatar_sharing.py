"""Avatars between the PCs of a room. Each offers those of its headsets, and asks for the parts that it lacks."""

import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Annotated, NamedTuple

import msgspec

from hmdmocap.core.avatars import Avatars, digest_of
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.vrm import MAX_AVATAR_BYTES, check_vrm
from hmdmocap.network.messages import Count, Name
from hmdmocap.network.room_key import RoomKey

_PART_BYTES = 48_000
_TICK_S, _PARTS_PER_TICK = 0.1, 4  # 15 Mbit/s, which leaves room for the poses
_OFFER_EVERY_S, _OFFER_LIFE_S = 1.0, 10.0
_MAX_OFFERS, _INBOX_PACKETS = 16, 256

Digest = Annotated[str, msgspec.Meta(min_length=64, max_length=64)]


class Offer(msgspec.Struct, array_like=True, tag="offer"):
    name: Name
    digest: Digest | None  # None says that it is taken off
    size: Annotated[int, msgspec.Meta(ge=0, le=MAX_AVATAR_BYTES)]


class Want(msgspec.Struct, array_like=True, tag="want"):
    digest: Digest
    parts: Annotated[list[Count], msgspec.Meta(max_length=_PARTS_PER_TICK)]


class Part(msgspec.Struct, array_like=True, tag="part"):
    digest: Digest
    index: Count
    content: Annotated[bytes, msgspec.Meta(max_length=_PART_BYTES)]


class _Heard(NamedTuple):
    offer: Offer
    time_s: float


@dataclass
class _Download:
    count: int
    parts: dict[int, bytes] = field(default_factory=dict)
    is_refused: bool = False


_decoder = msgspec.msgpack.Decoder(Offer | Want | Part)


class AvatarSharing:
    """It runs on a thread of its own until `close`. `send` reaches every PC of the room, and may lose packets."""

    def __init__(self, avatars: Avatars, key: RoomKey, send: Callable[[bytes], None]) -> None:
        self._avatars, self._key, self._send_packet = avatars, key, send
        self._inbox: queue.Queue[bytes] = queue.Queue(_INBOX_PACKETS)
        self._heard: dict[str, _Heard] = {}
        self._downloads: dict[str, _Download] = {}
        self._offered: set[str] = set()
        self._offered_s, self._turn, self._stop = -math.inf, 0, threading.Event()
        self._thread = threading.Thread(target=self._run, name="hmdmocap avatars", daemon=True)
        self._thread.start()

    def receive(self, packet: bytes) -> None:
        """From any thread. It never waits."""
        with suppress(queue.Full):
            self._inbox.put_nowait(packet)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stop.wait(_TICK_S):
            now_s = time.monotonic()
            self._answer(self._read_inbox(now_s))
            self._offer(now_s)
            self._update_downloads(now_s)
            self._ask()

    def _read_inbox(self, now_s: float) -> list[Want]:
        """Takes in the offers and the parts, and gives what is wanted of us."""
        wants = []
        for _ in range(self._inbox.qsize()):
            match self._decode(self._inbox.get()):
                case Offer(name) as offer if name in self._heard or len(self._heard) < _MAX_OFFERS:
                    self._heard[name] = _Heard(offer, now_s)
                case Want(digest) as want if digest in self._avatars.own().values():
                    wants.append(want)
                case Part(digest, index, content) if (
                    download := self._downloads.get(digest)
                ) and index < download.count:
                    download.parts[index] = content
        return wants

    def _answer(self, wants: list[Want]) -> None:
        wanted = dict.fromkeys((want.digest, index) for want in wants for index in want.parts)
        for digest, index in islice(wanted, _PARTS_PER_TICK):
            content, start = self._avatars.file(digest) or b"", index * _PART_BYTES
            self._send(Part(digest, index, content[start : start + _PART_BYTES]))

    def _decode(self, packet: bytes) -> Offer | Want | Part | None:
        with suppress(msgspec.MsgspecError, UnicodeDecodeError, RecursionError):  # a later release's
            return _decoder.decode(self._key.unseal(packet) or b"")
        return None

    def _send(self, message: Offer | Want | Part) -> None:
        self._send_packet(self._key.seal(msgspec.msgpack.encode(message)))

    def _offer(self, now_s: float) -> None:
        if now_s - self._offered_s < _OFFER_EVERY_S:
            return
        own = self._avatars.own()
        for name in self._offered | own.keys():
            self._send(Offer(name, own.get(name), len(self._avatars.file(own.get(name, "")) or b"")))
        self._offered, self._offered_s = set(own), now_s

    def _update_downloads(self, now_s: float) -> None:
        self._heard = {name: each for name, each in self._heard.items() if now_s - each.time_s < _OFFER_LIFE_S}
        offers = [(digest, each.offer) for each in self._heard.values() if (digest := each.offer.digest)]
        self._avatars.set_offered({offer.name: digest for digest, offer in offers})
        self._downloads = {
            digest: self._downloads.get(digest) or _Download(math.ceil(offer.size / _PART_BYTES))
            for digest, offer in offers
            if self._avatars.file(digest) is None
        }
        for digest, download in self._downloads.items():
            if len(download.parts) == download.count and not download.is_refused:
                self._finish(digest, download)

    def _finish(self, digest: str, download: _Download) -> None:
        content = b"".join(download.parts.pop(index) for index in range(download.count))
        try:
            check_vrm(content)
        except HmdmocapError:
            download.is_refused = True
        else:
            download.is_refused = digest_of(content) != digest
            self._avatars.add_offered(content)

    def _ask(self) -> None:
        """The answer to one tick's question comes after the next, so ticks take turns at the missing parts."""
        self._turn += 1
        for digest, download in self._downloads.items():
            if not download.is_refused and self._avatars.file(digest) is None:
                missing = (index for index in range(self._turn % 3, download.count, 3) if index not in download.parts)
                if parts := list(islice(missing, _PARTS_PER_TICK)):
                    return self._send(Want(digest, parts))
