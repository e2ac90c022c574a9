"""Where one peer of a session puts its bodies, and how it fared."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Body, Snapshot
from hmdmocap.core.status import PeerStatus
from hmdmocap.core.transforms import upright
from hmdmocap.dispatch.dispatcher import Dispatcher, claim
from hmdmocap.dispatch.urls import file_of
from hmdmocap.formats.files import writing
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.session.player import Player

Outlet = Callable[[float, list[Body]], None]
Progress = Callable[[int], AbstractContextManager[Callable[[], None]]]


@dataclass(frozen=True)
class PeerSummary:
    frames: int
    dropped: int
    delay_s: float | None  # the median, from a frame's capture until everyone's bodies of that moment are out
    peers: list[PeerStatus]  # each as it last stood


@contextmanager
def open_outlet(name: str, player: Player, out: Path, urls: Sequence[str]) -> Iterator[Outlet]:
    """Gives the function that writes a frame's line to `out`, and sends it to each URL."""
    with closing(Dispatcher(urls)) as outputs, writing(out), out.open("wb") as file:
        T_upright_world = upright(player.up, player.floor_m)

        def put(time_s: float, bodies: list[Body]) -> None:
            room = player.node.room_frame()
            with writing(out):
                file.write(encode_line(time_s, bodies, room))
            if outputs:
                frame, room = player.frame and player.frame.moved(T_upright_world), room and room.moved(T_upright_world)
                upright_bodies = tuple(body.moved(T_upright_world) for body in bodies)
                outputs.send(Snapshot(time_s, name, upright_bodies, frame, None, room, player.status()))

        yield put


def urls_by_name(sends: Sequence[str], names: list[str], out: Path) -> dict[str, list[str]]:
    """`out` is the folder of the session's own files, which no URL may name."""
    urls: dict[str, list[str]] = {name: [] for name in names}
    files = [out / f"{name}.jsonl" for name in names]
    for send in sends:
        name = max((name for name in names if send.startswith(f"{name}=")), key=len, default=None)
        if name is None:
            raise HmdmocapError(f"--send {send} names no headset. Write NAME=URL, with one of {', '.join(names)}.")
        urls[name].append(send[len(name) + 1 :])
        if file := file_of(urls[name][-1]):
            claim(file, files)
    return urls
