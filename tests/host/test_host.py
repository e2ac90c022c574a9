"""One PC that hosts a peer for each headset."""

from contextlib import ExitStack, closing

import pytest

from hmdmocap import Headset, Network
from hmdmocap.host import hosted_room as hosting
from hmdmocap.host.host import Host
from hmdmocap.host.hosted import HostedHeadset
from hmdmocap.session.realtime import free_ports
from tests.apps import App
from tests.support import Still, eventually

WEARER = Still().at(0)


@pytest.fixture
def host():
    with closing(Host("127.0.0.1", 0)) as opened:
        yield opened


def names(host):
    return [each.name for each in host.headsets.values()]


def wear(stack, host, query):
    app, before = stack.enter_context(App(host.server.port, f"/app?{query}")), list(host.headsets.values())
    app.push_pose(WEARER)
    app.send("clock")  # which is answered once the pose has been taken
    app.next("clock")
    return app, [each for each in host.headsets.values() if each not in before]


def test_each_app_that_pushes_gets_a_peer_and_a_name_of_its_own(host):
    with ExitStack() as stack:
        dashboard = stack.enter_context(App(host.server.port))
        assert dashboard.next("status")["headsets"] == []
        for query in ("id=1", "id=2&name=Zo%C3%AB", "id=3&name=Zo%C3%AB"):
            wear(stack, host, query)
        assert names(host) == ["Player 1", "Zoë", "Zoë 2"]
        dashboard.send("watch", name="Zoë 2")
        assert dashboard.next("bodies", lambda line: line["wearer"] == "Zoë 2")
        assert wear(stack, host, "id=2&name=Zo%C3%AB")[1] == []  # as after a reload
        wear(stack, host, "id=1&name=Ana")
        assert names(host) == ["Zoë", "Zoë 2", "Ana"]


def test_a_headset_that_is_away_leaves_and_comes_back_and_is_at_last_forgotten(host, monkeypatch):
    monkeypatch.setattr(hosting, "_AWAY_S", 1.0)
    with ExitStack() as stack:
        (ana, (hosted,)), (bo, _) = wear(stack, host, "name=Ana"), wear(stack, host, "name=Bo")

        def peers_while(*apps):
            for app in apps:
                app.push_pose(WEARER)
            return [peer.name for peer in hosted.status().peers]

        eventually(lambda: peers_while(ana, bo) == ["Bo"])
        eventually(lambda: peers_while(ana) == [])
        eventually(lambda: peers_while(ana, bo) == ["Bo"])
        monkeypatch.setattr(hosting, "_KEPT_S", 2.0)
        eventually(lambda: host.tend() or (peers_while(ana) == [] and names(host) == ["Ana"]))
        eventually(lambda: peers_while(ana, bo) == ["Bo"])


def test_a_full_room_and_a_bad_name_are_explained(host, monkeypatch):
    monkeypatch.setattr(hosting, "MAX_HEADSETS", 1)
    monkeypatch.setattr(hosting, "_AWAY_S", 1000)
    with ExitStack() as stack:
        wear(stack, host, "name=Ana")
        for name, kind in (("Bo", "room full"), ("guest-1", "bad name"), ("a%1Bb", "bad name")):
            app = stack.enter_context(App(host.server.port, f"/app?name={name}"))
            app.push_pose(WEARER)
            assert app.next("error")["kind"] == kind
        monkeypatch.setattr(HostedHeadset, "is_present", False)
        wear(stack, host, "name=Bo")
        assert names(host) == ["Bo"]


def test_hosted_headsets_share_a_room_with_a_pc():
    address = f"127.0.0.1:{free_ports(1)[0]}"
    with ExitStack() as stack:
        pc = stack.enter_context(Headset("pc", camera=None, poses=Still(), network=Network(listen=address)))
        host = stack.enter_context(closing(Host("127.0.0.1", 0, network=Network(peers=[address]))))
        apps = [wear(stack, host, f"name={name}")[0] for name in ("Ana", "Bo")]

        def all_have_met():
            for app in apps:
                app.push_pose(WEARER)
            return all(len(each.status().peers) == 2 for each in (pc, *host.headsets.values()))

        eventually(all_have_met)


def test_the_command_says_where_to_go(cli):
    done = cli("host", "--address", "127.0.0.1:0", "--pairing", "--seconds", 0.3)
    assert done.code == 0 and "open https://127.0.0.1:" in done.out and "The pairing code is " in done.out
    cli("host", "--address", "no address").fails_with("HOST:PORT")


def test_a_headset_whose_process_dies_starts_anew_and_stops_no_other(caplog):
    with closing(Host("127.0.0.1", 0, workers=2)) as host, ExitStack() as stack:
        (ana, (failing,)), (bo, (other,)) = wear(stack, host, "name=Ana"), wear(stack, host, "name=Bo")
        assert failing.worker is not other.worker
        failing.worker.process.kill()
        eventually(lambda: host.tend() or names(host) == ["Bo"])
        eventually(lambda: ana.push_pose(WEARER) or names(host) == ["Bo", "Ana"])
        eventually(lambda: ana.push_pose(WEARER) or bo.push_pose(WEARER) or other.status().peers)
        assert not other.failure and "Ana's tracking failed" in caplog.text
