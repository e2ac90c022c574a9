"""Against stand-in VRChats, each in a network namespace."""

import time
from contextlib import ExitStack

import numpy as np
import pytest

import hmdmocap
from hmdmocap.datasets.recording import Recording
from hmdmocap.live.settings import save_settings
from tests.support import SAMPLES, eventually, need_namespaces, read_jsonl
from tools.benchmarks.namespaces import lan
from tools.benchmarks.processes import running
from tools.benchmarks.tripod import Scene, tripod_command, vrchat_command
from tools.simulator.acting import Key, scripted
from tools.simulator.mannequin import mannequin
from tools.simulator.takes import Actor

pytestmark = [pytest.mark.posix, pytest.mark.system_tools]
SENDER = """
import sys, time, hmdmocap, logging
from tests.support import Still
logging.basicConfig(level=logging.INFO)
with hmdmocap.Headset("a", camera=None, poses=Still(), outputs=[sys.argv[1]]) as headset:
    headset.wait(300)
"""
APP = """
from tests.apps import App
with App(7462, "/bodies?name=ana") as named, App(7462, "/bodies") as plain:
    print("wearers", named.next()["wearer"], plain.next()["wearer"])
"""


@pytest.fixture
def hosts(stack):
    need_namespaces()
    return stack.enter_context(lan(3))


def start_vrchat(stack, host, *arguments):
    vrchat = stack.enter_context(running(host, "-m", "tests.stand_ins.vrchat", *arguments))
    eventually(lambda: vrchat.lines)
    return vrchat


def gets_trackers(vrchat):
    """Returns the time from which it has."""
    since_s = time.perf_counter()
    eventually(lambda: len(vrchat.received(since_s)) > 100)
    return vrchat.received(since_s)[50].time_s


def says(process, words):
    return eventually(lambda: next((line for line in process.lines.copy() if words in line), None), 60)


def test_a_headsets_vrchat_is_found_until_one_runs_on_this_pc(stack, hosts):
    pc, quest, other_pc = hosts
    sender = stack.enter_context(running(pc, "-c", SENDER, "vrchat://"))
    elsewhere = start_vrchat(stack, other_pc, "--announce", "127.0.0.1")  # as VRChat does on a PC
    standalone = start_vrchat(stack, quest, "--port", 9100)
    gets_trackers(standalone)
    says(sender, f"Sending to VRChat at {quest.address}, port 9100")
    for arguments in (["--port", 9200, "--announce", "127.0.0.1"], ["--announce", "none"]):
        with ExitStack() as own:
            since_s = gets_trackers(start_vrchat(own, pc, *arguments))
            assert not standalone.received(since_s)
        gets_trackers(standalone)
    assert not elsewhere.received() and not [line for line in sender.lines if not line.startswith("INFO")]


def test_among_several_none_is_guessed_and_an_address_wins(stack, hosts):
    pc, *quests = hosts
    first, second = (start_vrchat(stack, each) for each in quests)
    sender = stack.enter_context(running(pc, "-c", SENDER, "vrchat://"))
    stack.enter_context(running(pc, "-c", SENDER, "vrchat://?remote=off&trackers=knees"))
    assert f"vrchat://{quests[0].address}:9000 or vrchat://{quests[1].address}:9000" in says(sender, "several headsets")
    assert not first.received() and not second.received()
    with running(pc, "-c", SENDER, f"vrchat://{quests[1].address}"):
        gets_trackers(second)
    assert not first.received()
    second.close()
    gets_trackers(first)
    assert {each.tracker for each in first.received()} == {"1", "2", "3"}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Each steps aside and lifts a foot, which no headset can know of."""
    body, rest = mannequin(), Key()

    def player(name, x, step_m, foot, lifted, at_s):
        changes = {
            at_s: {"spot_m": (x + step_m, 0.4 * step_m)},
            at_s + 0.5: {foot: lifted},
            at_s + 1.3: {},
            at_s + 1.8: {foot: getattr(rest, foot)},
            4.0: {"spot_m": (x, -0.4)},
        }
        return Actor(name, body, scripted(body, Key(spot_m=(x, 0)), changes), camera=False)

    actors = [
        player("ana", -0.5, -0.5, "left_foot", (0.2, 0.45, 0.2), 0.8),
        player("ben", 0.5, 0.5, "right_foot", (-0.2, 0.45, 0.2), 1.5),
    ]
    return Scene(actors, 4.0, tmp_path_factory.mktemp("scene"))


def test_two_standalone_players_share_a_tripod(stack, hosts, scene, openni, tmp_path):
    pc, *quests = hosts
    start_s, take = time.perf_counter(), tmp_path / "take"
    flags = "--name", "ana", "--send", f"jsonl://{tmp_path}/ana.jsonl", "--send", "app://", "--record", take
    ours = stack.enter_context(running(pc, *tripod_command(scene, start_s, tmp_path / "settings.toml", *flags)))
    ana = stack.enter_context(running(quests[0], *vrchat_command(scene.pose_files[0], start_s, "--port", 9100)))
    says(ours, f"ana is VRChat at {quests[0].address}")
    # Ben's Wi-Fi stalls, and lets no announcement of his through.
    faults = "--announce", "none", "--stall-s", 0.08
    ben = stack.enter_context(running(quests[1], *vrchat_command(scene.pose_files[1], start_s, *faults)))

    def is_tracked(player, vrchat, lifted):
        """Over the last whole play of the scene."""
        received = vrchat.received(time.perf_counter() - 4)
        if len(received) < 300:
            return False
        heights_m = {name: [each.position_unity[1] for each in received if each.tracker == name] for name in "23"}
        is_lifted = {name for name, each in heights_m.items() if np.quantile(each, 0.9) > 0.3}
        return is_lifted == {lifted} and scene.errors_m(player, received, start_s).mean() < 0.1

    eventually(lambda: time.sleep(0.5) or (is_tracked(0, ana, "2") and is_tracked(1, ben, "3")), 90)
    assert "tracked" in (status := says(ours, "seen by: ana (tripod)")) and "body" in status
    with running(pc, "-c", APP) as app:
        assert says(app, "wearer").split()[1:] == ["ana", "ana", "(tripod)"]
    ours.close()
    assert ours.process.returncode == 0 and not [line for line in ours.lines if "error" in line.lower()]
    assert {body["id"] for body in read_jsonl(tmp_path / "ana.jsonl")[-1]["bodies"]} >= {"ana", "Player 2"}
    assert sorted(each.name for each in take.iterdir()) == ["Player 2", "ana", "ana (tripod)"]
    assert len(Recording(take / "ana (tripod)")) > 30
    assert {"ana", "Player 2"} <= set(hmdmocap.solve(take, tmp_path / "take.jsonl"))


def test_a_second_players_vrchat_that_sends_nothing_is_named(stack, hosts, scene, tmp_path):
    pc, sending, silent = hosts
    (settings := tmp_path / "settings.toml").touch()
    command = "-m", "hmdmocap", "run", "--poses", "vrchat", "--settings", settings, "--camera", "none"
    start_vrchat(stack, sending, "--poses", scene.pose_files[0])
    ours = stack.enter_context(running(pc, *command))
    says(ours, f"is VRChat at {sending.address}")
    start_vrchat(stack, silent)
    assert f"VRChat at {silent.address} sends no poses. In its settings" in says(ours, "sends no poses")


def test_doctor_tells_a_vrchat_that_sends_nothing_from_one_that_sends_and_from_none(stack, hosts, scene, tmp_path):
    save_settings(settings := tmp_path / "settings.toml", {"poses": "vrchat", "camera": str(scene.recording)})

    def doctor():
        with running(hosts[0], "-m", "hmdmocap", "doctor", "--settings", settings) as process:
            assert process.process.wait(60) == 0
        return "".join(process.lines)

    assert "No VRChat is found" in (text := doctor()) and "1.30 m above the floor" in text
    start_vrchat(stack, hosts[1])
    assert f"VRChat runs at {hosts[1].address}, and sends no poses. In its settings" in doctor()
    start_vrchat(stack, hosts[2], "--poses", scene.pose_files[0])
    assert f"VRChat at {hosts[2].address} sends a head, 1.6" in doctor()


def test_with_no_network_it_runs_and_says_that_no_vrchat_is_found(stack, hosts, tmp_path):
    offline = hosts[0]._replace(command=["unshare", "--net"])  # not even loopback is up
    (settings := tmp_path / "settings.toml").touch()
    command = "-m", "hmdmocap", "run", "--poses", "vrchat", "--settings", settings, "--camera"
    with running(offline, *command, "none") as ours:
        says(ours, "No VRChat is found")
    assert ours.process.returncode == 0 and "Traceback" not in "".join(ours.lines)
    with running(offline, *command, SAMPLES / "a") as ours:
        assert ours.process.wait(60) == 0
    assert "recording is over" in "".join(ours.lines)
