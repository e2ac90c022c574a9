"""`hmdmocap start`"""

import threading
import webbrowser
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.app_server.outputs import CONTROL_PORT
from hmdmocap.cli import options, statuses
from hmdmocap.cli.terminal import say, status_line
from hmdmocap.system.shutdown import until_interrupted

_BROWSER_START_S = 5.0


def start(
    browser: Annotated[bool, typer.Option(help="Open the page in the browser.")] = True,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Of the page, or the next free one.")] = CONTROL_PORT,
    seconds: options.Seconds = None,
    settings: options.SettingsFile = None,
) -> None:
    """Set up and run everything from a page in the browser."""
    from hmdmocap.launcher.single_copy import AlreadyRunning
    from hmdmocap.live.settings import default_path

    try:
        _launch(settings or default_path(), port, browser, seconds)
    except AlreadyRunning as other:
        say(
            f"hmdmocap is running already. Its page is at {other.url}" if other.url else "hmdmocap is starting already."
        )
        if browser and other.url:
            _open_browser(other.url).join(_BROWSER_START_S)


def _launch(settings: Path, port: int, browser: bool, seconds: float | None) -> None:
    from hmdmocap.launcher.launcher import Launcher
    from hmdmocap.launcher.single_copy import single_copy

    with (
        until_interrupted(),
        single_copy(settings) as announce,
        closing(Launcher(settings, port)) as launcher,
        until_interrupted(seconds) as stop,
        status_line() as show,
    ):
        announce(launcher.server.url)
        say(launcher.server.describe())
        say("Keep this window open while you play. To stop, choose Quit on the page, or press Ctrl+C.")
        if browser:
            _open_browser(launcher.server.url)
        while not (stop.is_set() or launcher.has_quit):
            launcher.tend(0.25)
            if launcher.peers:
                show(statuses.describe_statuses(launcher.peers.statuses()))
            else:
                show("The set-up is on the page." if launcher.is_in_setup else "Not tracking. The page says why.")


def _open_browser(url: str) -> threading.Thread:
    """Some browsers are waited for until they close."""
    thread = threading.Thread(target=webbrowser.open, args=[url], name="hmdmocap browser", daemon=True)
    thread.start()
    return thread
