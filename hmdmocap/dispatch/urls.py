"""Choosing an output by its URL."""

import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from hmdmocap.app_server.outputs import AppOutput, ViewerOutput
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.files import time_for_name
from hmdmocap.outputs.files import BvhOutput, JsonlOutput
from hmdmocap.outputs.output import Output
from hmdmocap.outputs.steamvr import SteamvrOutput
from hmdmocap.outputs.vmc import VmcOutput
from hmdmocap.outputs.vrchat import VrchatOutput
from hmdmocap.system.addresses import split_address

_APPS: dict[str, Callable[..., Output]] = {
    "vrchat": VrchatOutput,
    "vmc": VmcOutput,
    "steamvr": SteamvrOutput,
    "vmt": SteamvrOutput,
    "app": AppOutput,
    "viewer": ViewerOutput,
}
_FILES: dict[str, Callable[..., Output]] = {"bvh": BvhOutput, "jsonl": JsonlOutput}
# A scheme has two letters or more, so that a Windows drive is none. Options follow the last question mark.
_URL = re.compile(r"(?:(?P<scheme>[A-Za-z]{2,}):(?://)?)?(?P<place>.*?)(?:\?(?P<options>\w+=[^?]*))?", re.DOTALL)
_SWITCHES = {"1": True, "true": True, "on": True, "0": False, "false": False, "off": False}


def open_output(url: str) -> Output:
    make, arguments, options = _parse(url)
    return make(*arguments, **options)


def file_of(url: str) -> Path | None:
    """The file that this output would write."""
    place = _parse(url)[1][0]
    return place if isinstance(place, Path) else None


class VrchatUrl(NamedTuple):
    host: str  # empty if VRChat is to be found
    query: str

    def at(self, host: str, port: int) -> str:
        return f"vrchat://{host}:{port}{self.query and '?'}{self.query}"


def as_vrchat(url: str) -> VrchatUrl | None:
    make, arguments, _ = _parse(url)
    return VrchatUrl(arguments[0], url.strip().partition("?")[2]) if make is VrchatOutput else None


def is_stream(output: Output) -> bool:
    """Whether it is one of ours that feeds a running app, to which only the newest snapshot matters."""
    return type(output) in _APPS.values()


def urls_by_name(sends: Sequence[str], names: Iterable[str] | None = None) -> dict[str, list[str]]:
    """Of `--send NAME=URL`. Without `names`, a name ends at the first equals sign."""
    urls: dict[str, list[str]] = {name: [] for name in names or ()}
    for send in sends:
        if names is None:
            name, _, url = send.partition("=")
            if not name.strip() or not url or "://" in name:
                raise HmdmocapError(f"--send {send} names no headset. Write NAME=URL, such as Ana=vmc://127.0.0.1.")
            urls.setdefault(name.strip(), []).append(url)
        elif name := max((name for name in urls if send.startswith(f"{name}=")), key=len, default=""):
            urls[name].append(send[len(name) + 1 :])
        else:
            raise HmdmocapError(f"--send {send} names no headset. Write NAME=URL, with one of {', '.join(urls)}.")
    return urls


def _parse(url: str) -> tuple[Callable[..., Output], list[Any], dict[str, Any]]:
    match = _URL.fullmatch(url.strip())
    assert match
    place, scheme = match["place"], (match["scheme"] or "file").lower()
    if scheme == "file":
        scheme = Path(place).suffix.lower().removeprefix(".")
        scheme = scheme if scheme in _FILES else place if place in _APPS else ""
        place = "" if scheme in _APPS else place
    if scheme in _APPS:
        place = place.rstrip("/")
        host, port = split_address(place) if place else ("" if scheme == "vrchat" else "127.0.0.1", None)
        make, arguments = _APPS[scheme], list[Any]([host.strip("[]"), *([port] if port is not None else [])])
    elif scheme in _FILES:
        place = re.sub(r"^/(?=[A-Za-z]:)", "", place).replace("{time}", time_for_name())
        make, arguments = _FILES[scheme], [Path(place).expanduser().absolute()]
        if not place or arguments[0].is_dir():
            raise HmdmocapError(f"{url} names no file. Write it like {scheme}://take.{scheme}")
    else:
        kinds = ", ".join(f"{name}://" for name in (*_APPS, *_FILES))
        raise HmdmocapError(f"{url} is no known output. Start it with one of {kinds}")
    return make, arguments, _options(url, match["options"] or "", make)


def _options(url: str, query: str, make: Callable[..., Output]) -> dict[str, Any]:
    """An output's options are its keyword arguments, each of its default's type."""
    parameters = inspect.signature(make).parameters
    defaults = {name: each.default for name, each in parameters.items() if name not in ("host", "port", "path")}
    options = {}
    for name, text in parse_qsl(query, keep_blank_values=True):
        if name not in defaults:
            raise HmdmocapError(f"{url} has the unknown option {name!r}. It takes: {', '.join(defaults) or 'none'}.")
        kind = type(defaults[name])
        try:
            options[name] = _SWITCHES[text.lower()] if kind is bool else kind(text)
        except (KeyError, ValueError):
            wanted = "on or off" if kind is bool else "a whole number"
            raise HmdmocapError(f"{url}: {name} cannot be {text!r}. Give {wanted}.") from None
    return options
