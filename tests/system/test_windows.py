"""What goes wrong on Windows: code pages, files that are held open, and sockets."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest

from hmdmocap.formats.files import replacing
from hmdmocap.network.channel import Channel, locators
from hmdmocap.network.windows_udp import ignore_udp_connection_resets
from hmdmocap.session.realtime import free_ports
from hmdmocap.system.openni_library import make_folder
from tests.support import ROOT, read_jsonl

NAME = "Zoë の 部屋 Ω"


@pytest.mark.parametrize("code_page", ["cp437", "cp932"])
def test_a_console_that_is_not_utf8_gets_every_kind_of_message(recording, tmp_path, code_page):
    def run(*arguments):
        environment = os.environ | {"PYTHONIOENCODING": f"{code_page}:strict"}
        done = subprocess.run([sys.executable, "-m", "hmdmocap", *arguments], env=environment, capture_output=True)
        return done.returncode, (done.stdout + done.stderr).decode(code_page)

    folder, out = recording.rename(tmp_path / NAME), tmp_path / f"{NAME}.jsonl"
    code, printed = run("track", folder, "--out", out)
    assert code == 0 and "Wrote" in printed and len(read_jsonl(out)) == 10
    code, printed = run("track", folder / NAME, "--out", out)
    assert code == 1 and "does not exist" in printed
    code, printed = run("track", f"--{NAME}")
    assert code == 2 and "No such option" in printed and "Traceback" not in printed


@pytest.mark.windows
def test_a_result_whose_file_is_held_open_is_saved_beside_it(cli, recording, tmp_path):
    out = tmp_path / "people.jsonl"
    out.write_text("earlier")
    with out.open():
        cli("track", recording, "--out", out).fails_with("open in another program", "people (2).jsonl")
    assert out.read_text() == "earlier" and len(read_jsonl(tmp_path / "people (2).jsonl")) == 10


@pytest.mark.windows
def test_a_file_that_a_scanner_holds_for_a_moment_is_replaced(tmp_path):
    (path := tmp_path / "x.txt").write_text("earlier")
    with path.open() as held, replacing(path) as draft:
        draft.write_text("later")
        threading.Timer(0.2, held.close).start()
    assert [each.read_text() for each in tmp_path.glob("*.txt")] == ["later"]


@pytest.mark.windows
def test_a_recording_with_one_file_held_open_stays_whole(cli, recording, tmp_path):
    def content():
        return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    out = tmp_path / "level"
    assert cli("stabilize", recording, "--out", out).code == 0
    earlier = content()
    with (out / "groundtruth.txt").open():
        cli("stabilize", recording, "--out", out, "--stabilize", "points").fails_with("Close the program")
    assert content() == earlier


@pytest.mark.windows
def test_openni_gets_a_folder_that_it_can_name_and_old_ones_are_cleared(tmp_path, monkeypatch):
    (home := tmp_path / NAME).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    ended, running, starting = folders = [make_folder() for _ in range(3)]
    for folder in folders:
        assert str(folder).encode("mbcs").decode("mbcs") == str(folder)
        for name in ("OpenNI2.dll", "other.dll"):
            Path(folder, name).touch()
    for folder in (ended, running):
        os.utime(folder, (time.time() - 600,) * 2)
    with (running / "OpenNI2.dll").open():
        make_folder()
    assert not ended.exists() and (running / "other.dll").exists() and (starting / "OpenNI2.dll").exists()


@pytest.mark.windows
def test_zenohs_udp_socket_is_found_and_set_to_ignore_connection_resets():
    (port,) = free_ports(1)
    with ignore_udp_connection_resets(port) as configured:
        channel = Channel("room", print, print, {"listen/endpoints": locators("127.0.0.1", port)})
        other = socket.socket(type=socket.SOCK_DGRAM)
        other.bind(("127.0.0.1", 0))
    channel.close()
    other.close()
    assert len(configured) == 1


@pytest.mark.windows
def test_wildcards_are_expanded_although_the_shell_does_not(tmp_path):
    shutil.copy(ROOT / "examples" / "room" / "march.bvh", tmp_path)
    command = [sys.executable, "-m", "hmdmocap", "room", "dictionary", "*.bvh", "--out", "poses.npz"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and (tmp_path / "poses.npz").exists(), done.stderr
