"""The route /avatar: one file goes up or comes down, on a socket of its own, so that no pose waits behind it."""

import asyncio
from contextlib import suppress
from typing import Annotated

import msgspec
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from hmdmocap.app_server.messages import ClientMessage, Refusal, decode_json, encode
from hmdmocap.app_server.refusing import refuse
from hmdmocap.core.avatars import Avatars
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.vrm import check_avatar_size, check_vrm

_PART_BYTES = 2**18
_PART_TIMEOUT_S = 30.0


class Put(ClientMessage):
    size: Annotated[int, msgspec.Meta(ge=0)]  # 0 takes the avatar off


class Get(ClientMessage):
    avatar: str


_decoder = msgspec.json.Decoder(Put | Get)


async def transfer_avatar(socket: ServerConnection, avatars: Avatars, owner: str) -> None:
    with suppress(ConnectionClosed, TimeoutError):
        try:
            text = await _receive(socket)
            match decode_json(_decoder, text, len(text)):
                case Put(size=size):
                    content = await _receive_file(socket, size) if size else None
                    await asyncio.to_thread(avatars.choose, owner, content)
                    await socket.send(encode("avatar", avatar=avatars.chosen_by(owner)), text=True)
                case Get(avatar=digest):
                    await _send_file(socket, digest, avatars.file(digest))
        except Refusal as refusal:
            return await refuse(socket, refusal)
        await _receive(socket)  # the app closes, once it has read everything


async def _receive(socket: ServerConnection) -> bytes:
    return await asyncio.wait_for(socket.recv(decode=False), _PART_TIMEOUT_S)


async def _receive_file(socket: ServerConnection, size: int) -> bytes:
    try:
        check_avatar_size(size)
        parts = bytearray()
        while len(parts) < size:
            parts += await _receive(socket)
        await asyncio.to_thread(check_vrm, content := bytes(parts))
    except HmdmocapError as error:
        raise Refusal("bad avatar", str(error)) from None
    return content


async def _send_file(socket: ServerConnection, digest: str, content: bytes | None) -> None:
    if content is None:
        raise Refusal("no such avatar", "Nobody here has that avatar on. Ask for one that `status` lists.")
    await socket.send(encode("avatar", avatar=digest, size=len(content)), text=True)
    for start in range(0, len(content), _PART_BYTES):
        await asyncio.wait_for(socket.send(content[start : start + _PART_BYTES]), _PART_TIMEOUT_S)
        await asyncio.sleep(0)  # a quick socket would otherwise keep the others waiting
