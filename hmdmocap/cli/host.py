"""`hmdmocap host`"""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hmdmocap.app_server.outputs import APP_PORT
from hmdmocap.cli import options, statuses
from hmdmocap.cli.terminal import say, status_line
from hmdmocap.dispatch.urls import urls_by_name
from hmdmocap.system.addresses import split_address
from hmdmocap.system.shutdown import until_interrupted

if TYPE_CHECKING:
    from hmdmocap.host.host import Host


def host(
    network_options: options.NetworkOptions,
    address: Annotated[
        str, typer.Option(help="HOST[:PORT] of the page. 127.0.0.1 keeps other devices out.")
    ] = f"0.0.0.0:{APP_PORT}",
    allow_origin: Annotated[
        list[str] | None, typer.Option(help="A site whose pages may connect, such as https://my.app. Repeatable.")
    ] = None,
    pairing: Annotated[bool, typer.Option("--pairing", help="Offer a code on loopback too, as for a tunnel.")] = False,
    record: Annotated[Path | None, typer.Option(help="Record every headset into this new folder.")] = None,
    send: options.NamedSend = None,
    rule: options.Rule = None,
    seconds: options.Seconds = None,
    settings: options.SettingsFile = None,
) -> None:
    """Give whole bodies to standalone headsets, such as the Quest 3, through their browsers."""
    from hmdmocap.host.host import Host
    from hmdmocap.live.local_peers import room_options

    chosen = network_options.over(options.settings_with(settings, "host", rule=rule))
    name, port = split_address(address)
    with (
        until_interrupted(),
        closing(
            Host(
                name.strip("[]"),
                APP_PORT if port is None else port,
                origins=allow_origin or (),
                pairing=pairing,
                sends=urls_by_name(send or []),
                **room_options(chosen, settings, record),
            )
        ) as room,
        until_interrupted(seconds) as stop,
        status_line() as show,
    ):
        say(f"{room.server.describe()}\nCtrl+C stops.")
        while not stop.wait(0.25):
            room.tend()
            show(_describe(room))
    if record:
        say(f"Recorded into {record}. `hmdmocap session` plays it.")


def _describe(room: "Host") -> str:
    """The code, which would scroll away, and a line for each headset."""
    pairing = room.server.pairing_info()
    lines = [" | ".join([*pairing["urls"][:1], f"code {pairing['code']}"])] if pairing else []
    return "\n".join([*lines, statuses.describe_statuses(room.statuses())])
