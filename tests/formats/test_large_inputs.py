"""Results that are read as they are needed, inputs that unpack to too much, and what a killed run leaves."""

import bz2
import gzip
import json
import os
import subprocess
import sys
import tracemalloc
import zipfile

import lz4.frame
import numpy as np
import pytest
from PIL import Image

from hmdmocap.camera_rig.footage import read_image
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.datasets.layouts import realsense_bag
from hmdmocap.evaluation import pairing
from hmdmocap.formats import bvh
from hmdmocap.formats.files import replacing
from hmdmocap.formats.results import read_results
from hmdmocap.silhouettes import dictionary
from tests.support import SAMPLES, read_jsonl

LINES = [
    json.dumps({"t": t, "bodies": [{"id": "Zoë", "joints": {"head": [t, 1, 2]}}]}, ensure_ascii=False)
    for t in (2, 0, 1)
]


def test_results_keep_no_line_in_memory(tmp_path):
    line = (SAMPLES / "a" / "truth.jsonl").read_text().splitlines()[0]
    (path := tmp_path / "long.jsonl").write_text(f"{line}\n" * 1000)
    tracemalloc.start()
    try:
        lines = read_results(path)
        assert (
            sum(len(each.bodies) for each in lines) == 2000
            and tracemalloc.get_traced_memory()[1] < path.stat().st_size / 10
        )
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    ("between", "end"), [("\n", ""), ("\r\n \r\n", "\r\n\x1a"), ("\r", "\r"), ("\n", "\n" + 9 * "\0")]
)
def test_untidy_results_read_like_clean_ones(tmp_path, caplog, encoding, between, end):
    (path := tmp_path / "r.jsonl").write_bytes((between.join(LINES) + end).encode(encoding))
    lines = read_results(path)
    assert [(each.t, each.bodies[0].id, each.bodies[0].positions[0, 0]) for each in lines] == [
        (t, "Zoë", t) for t in range(3)
    ]
    assert lines[-1].t == lines[1:][1].t == 2 and not caplog.text


def test_results_that_are_written_over_meanwhile_say_so(tmp_path):
    (path := tmp_path / "r.jsonl").write_text("\n".join(LINES * 500), "utf-8")
    lines = read_results(path)
    path.write_text("")
    with pytest.raises(HmdmocapError, match="written over"):
        lines[0]


def test_scores_are_the_same_whatever_the_stretches_they_are_added_in(cli, tmp_path, monkeypatch):
    lines, rng = read_jsonl(SAMPLES / "a" / "truth.jsonl"), np.random.default_rng(0)
    for line in lines:
        line["bodies"] = [body for body in line["bodies"] if rng.random() < 0.9]
        for body in line["bodies"]:
            body["joints"] = {name: rng.normal(at, 0.05).tolist() for name, at in body["joints"].items()}
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, lines)))
    command = "evaluate", SAMPLES / "a", "--results", tmp_path, "--session", "--json"
    whole = cli(*command).out
    monkeypatch.setattr(pairing, "_STRETCH_FRAMES", 7)
    assert cli(*command).out == whole and json.loads(whole)["jitter_mm"] > 100


def test_a_packed_clip_or_dictionary_is_refused_past_its_limit(tmp_path, monkeypatch):
    for module in (bvh, dictionary):
        monkeypatch.setattr(module, "_MAX_UNPACKED_BYTES", 10**6)
    (tmp_path / "clip.bvh.gz").write_bytes(gzip.compress(b" " * 2 * 10**6))
    with pytest.raises(HmdmocapError, match=r"clip\.bvh\.gz unpacks to over 1 MB"):
        bvh.read_bvh(tmp_path / "clip.bvh.gz")
    with zipfile.ZipFile(tmp_path / "poses.npz", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("poses.npy", bytes(2 * 10**6))
    with pytest.raises(HmdmocapError, match=r"poses\.npz unpacks to over 1 MB"):
        dictionary.Dictionary.load(tmp_path / "poses.npz")


@pytest.mark.parametrize("codec", [bz2, lz4.frame], ids=["bz2", "lz4"])
def test_a_bags_chunk_is_unpacked_whole_up_to_its_limit(monkeypatch, codec):
    monkeypatch.setattr(realsense_bag, "_MAX_CHUNK_BYTES", 3 << 20)
    unpack, content = realsense_bag._limited(codec.decompress), bytes(2_500_000) + b"end"
    assert unpack(codec.compress(content)) == content
    with pytest.raises(ValueError, match="over 3 MB"):
        unpack(codec.compress(2 * content))


@pytest.mark.parametrize("side_px", [9000, 15000])
def test_an_image_of_too_many_pixels_is_refused_before_it_is_unpacked(tmp_path, side_px):
    Image.new("1", (side_px, side_px)).save(tmp_path / "huge.png", compress_level=1)
    with pytest.raises(HmdmocapError, match=r"huge\.png has over 64 million pixels"):
        read_image(tmp_path / "huge.png")


def test_the_next_run_clears_a_killed_ones_draft_but_not_a_running_ones(tmp_path):
    script = (
        "import pathlib, sys\nfrom hmdmocap.formats.files import replacing\n"
        "with replacing(pathlib.Path(sys.argv[1])) as draft:\n draft.write_text('half'); print(flush=True); input()"
    )
    (out := tmp_path / "take.jsonl").write_text("earlier")
    (theirs := tmp_path / ".hmdmocap-notes").mkdir()
    (theirs / "mine.txt").write_text("the user's")
    os.utime(theirs, (0, 0))

    def write_another():
        with replacing(tmp_path / "other.jsonl") as draft:
            draft.write_text("whole")
        return [path.read_text() for path in sorted(tmp_path.rglob("take.jsonl"))]

    with subprocess.Popen([sys.executable, "-c", script, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert write_another() == ["half", "earlier"]
        writer.kill()
    assert write_another() == ["earlier"] and sorted(tmp_path.iterdir()) == [theirs, tmp_path / "other.jsonl", out]
