import json
import shutil

import numpy as np
import pytest
from PIL import Image

import hmdmocap
from hmdmocap.datasets.recording import Recording
from tests.support import read_jsonl


def test_track_writes_a_line_for_each_frame(cli, recording, tmp_path):
    assert cli("track", recording, "--out", tmp_path / "new" / "out.jsonl").code == 0
    lines = read_jsonl(tmp_path / "new" / "out.jsonl")
    assert [line["t"] for line in lines] == Recording(recording).times_s.tolist()
    (body,) = lines[-1]["bodies"]
    assert list(body["joints"]) == list(body["confidence"]) == list(body["state"]) == list(hmdmocap.JOINTS)
    assert body["state"]["head"] == "seen" and 0.8 < body["confidence"]["head"] <= 1


@pytest.mark.parametrize("options", [("--stabilize", "points"), ("--stabilize", "off"), ("--reference", "fixed")])
def test_every_way_of_stabilising_tracks_the_sample(cli, recording, options):
    assert json.loads(cli("evaluate", recording, "--json", *options).out)["mean_cm"] < 8


def test_tracking_on_the_shaders(cli, gpu, recording):
    assert json.loads(cli("evaluate", recording, "--json", "--backend", "gpu").out)["mean_cm"] < 5


def test_a_stabilized_recording_tracks_and_can_be_written_again(cli, recording, tmp_path):
    for _ in range(2):
        assert cli("stabilize", recording, "--out", tmp_path / "level").code == 0
    shutil.copy(recording / "truth.jsonl", tmp_path / "level")
    assert json.loads(cli("evaluate", tmp_path / "level", "--json").out)["mean_cm"] < 5


def test_no_gl_is_explained_and_auto_does_without(cli, recording, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise Exception("libEGL.so.1 not loaded")

    monkeypatch.setattr("moderngl.create_context", refuse)
    monkeypatch.setattr("hmdmocap.stabilize.backends._may_have_gpu", lambda: True)
    cli("track", recording, "--out", tmp_path / "out.jsonl", "--backend", "gpu").fails_with("OpenGL", "--backend cpu")
    assert cli("track", recording, "--out", tmp_path / "out.jsonl").code == 0


def test_output_never_takes_the_place_of_a_users_files(cli, recording, tmp_path):
    cli("track", recording, "--out", recording / "truth.jsonl").fails_with("part of the recording")
    cli("track", recording, "--out", tmp_path).fails_with("is a folder")
    cli("track", recording, "--out", recording / "depth.txt" / "out.jsonl").fails_with("cannot be written")
    cli("stabilize", recording, "--out", recording).fails_with("being read")
    cli("stabilize", recording, "--out", shutil.copytree(recording, tmp_path / "other")).fails_with("did not write")


def test_a_path_is_printed_as_plain_text(cli, tmp_path):
    cli("track", "[bold]x[/red]\x1b[2J", "--out", tmp_path / "out").fails_with("[bold]x", r"\x1b[2J")


def test_demo_prints_a_summary_and_saves_an_animation(cli, tmp_path):
    run = cli("demo", "--out", tmp_path)
    assert run.code == 0 and " cm" in run.out
    with Image.open(tmp_path / "demo.gif") as animation:
        assert animation.n_frames > 30 and np.array(animation).std() > 1
