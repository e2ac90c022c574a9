"""The secret that a room's peers share, and the authenticated encryption of packets with it."""

import hashlib
import os
import secrets
from pathlib import Path

from nacl import bindings
from nacl.exceptions import CryptoError

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.files import sync_file, writing
from hmdmocap.formats.text import CUT_SHORT, read_text
from hmdmocap.network.room_phrase import derive_secret, parse_phrase

HEADER = b"hmd\x01"  # its last byte is the wire format's version
_FILE_PREFIX = "hmdmocap-room-key-1:"
_KEY_BYTES, _NONCE_BYTES, _TAG_BYTES = 32, 24, 16


class RoomKey:
    def __init__(self, secret: bytes) -> None:
        self._secret = secret
        self.room_id = hashlib.blake2b(b"room", key=secret, digest_size=8).hexdigest()  # does not reveal the key

    @staticmethod
    def generate() -> "RoomKey":
        return RoomKey(secrets.token_bytes(_KEY_BYTES))

    @staticmethod
    def load(path: Path) -> "RoomKey":
        if not path.exists():
            raise HmdmocapError(
                f"The room key {path} does not exist. Copy it from a peer, or make one with `hmdmocap key`."
            )
        text = read_text(path, 1000).strip()
        try:
            secret = bytes.fromhex(text.removeprefix(_FILE_PREFIX)) if text.startswith(_FILE_PREFIX) else b""
        except ValueError:
            secret = b""
        if len(secret) != _KEY_BYTES:
            raise HmdmocapError(f"{path} is not a room key. Copy the whole file that `hmdmocap key` made. {CUT_SHORT}")
        return RoomKey(secret)

    @staticmethod
    def of(path: str | os.PathLike[str] | None, phrase: str | None) -> "RoomKey":
        """From a key file or from a phrase. With neither, it is `NO_KEY`."""
        if phrase is None:
            return RoomKey.load(Path(path)) if path else NO_KEY
        if path:
            raise HmdmocapError("A room has a phrase or a key file, and both are given. Leave one out.")
        return RoomKey(derive_secret(parse_phrase(phrase), _KEY_BYTES))

    def save(self, path: Path) -> None:
        """Readable by its owner alone. It never replaces a file, which might be the key that the others hold."""
        if path.exists():
            raise HmdmocapError(f"{path} exists already. Use that key, or delete it to make a new one.")
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            file = open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
            try:
                with file:
                    file.write(f"{_FILE_PREFIX}{self._secret.hex()}\n")
                sync_file(path)
            except BaseException:
                path.unlink()  # half a key would keep the next try from making a whole one
                raise

    def seal(self, plaintext: bytes) -> bytes:
        nonce = os.urandom(_NONCE_BYTES)
        return (
            HEADER + nonce + bindings.crypto_aead_xchacha20poly1305_ietf_encrypt(plaintext, HEADER, nonce, self._secret)
        )

    def unseal(self, packet: bytes) -> bytes | None:
        """None unless it was sealed with this key, in this version, and is unchanged."""
        start = len(HEADER) + _NONCE_BYTES
        if not packet.startswith(HEADER) or len(packet) < start + _TAG_BYTES:
            return None
        try:
            nonce = packet[len(HEADER) : start]
            return bindings.crypto_aead_xchacha20poly1305_ietf_decrypt(packet[start:], HEADER, nonce, self._secret)
        except CryptoError:
            return None


# For peers on one machine that were given no key. It protects nothing, so it never leaves loopback.
NO_KEY = RoomKey(bytes(_KEY_BYTES))
