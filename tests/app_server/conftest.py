"""Hosts, and browsers that open their page."""

from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from hmdmocap.host.host import Host
from tests.support import SAMPLES


@pytest.fixture
def host(tmp_path):
    with closing(Host("127.0.0.1", 0, pairing=True, rooms=tmp_path / "rooms")) as opened:
        yield opened


@pytest.fixture
def pushed(host, monkeypatch):
    """What the pages push, which no peer gets. The host's own endpoint stands in for their headsets'."""
    got = SimpleNamespace(poses=[], images=[])
    monkeypatch.setattr(Host, "endpoint_to_push", lambda *_: host.endpoint)
    monkeypatch.setattr(Host, "is_own", lambda *_: True)
    host.endpoint.take_poses, host.endpoint.take_depth = got.poses.append, got.images.append
    return got


@pytest.fixture
def open_quest(browser, host, tmp_path):
    """A Quest that has opened the page, as another device does, by typing the address."""
    from tools.browsers import LAPTOP, Quest, QuestOptions

    def check(quest):
        assert not [error for error in quest.errors if not error.startswith("WebSocket connection to")]

    with ExitStack() as stack:

        def open_page(recording, **options):
            quest = stack.enter_context(closing(Quest(browser, SAMPLES / recording, tmp_path, QuestOptions(**options))))
            quest.page.goto(f"http://{LAPTOP}:{host.server.port}")
            stack.callback(check, quest)
            return quest

        yield open_page


@pytest.fixture
def page(browser):
    """A desktop's."""
    with closing(browser.new_context(viewport={"width": 1000, "height": 640})) as context:
        page, errors = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", errors.append)
        page.on("console", lambda line: "Content Security" in line.text and errors.append(line.text))
        yield page
        assert not errors
