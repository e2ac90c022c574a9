import json
import re
import struct
import zlib

import cv2
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.datasets.depth_image import BrokenFrame, read_depth
from hmdmocap.datasets.recording import Recording
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.datasets.tables import read_frame_list, read_pose_rows
from hmdmocap.datasets.trajectories import read_trajectory
from tests.support import read_jsonl, write_png


def edit(path, change):
    path.write_text(change(path.read_text()))


def set_camera(folder, **changes):
    edit(folder / "camera.json", lambda text: json.dumps(json.loads(text) | changes))


def map_rows(text, change):
    return "".join(" ".join(map(str, change(line.split()))) + "\n" for line in text.splitlines()[1:])


def assert_same_frames(got, expected):
    assert len(got) == len(expected) > 0
    for a, b in zip(got, expected, strict=True):
        assert a.time_s == b.time_s and a.view.intrinsics == b.view.intrinsics
        assert np.array_equal(a.depth_m, b.depth_m) and np.allclose(
            a.view.T_world_camera, b.view.T_world_camera, atol=1e-5
        )


def test_what_is_written_reads_back_even_before_closing(recording, tmp_path):
    source = Recording(recording)
    writer = RecordingWriter(tmp_path / "コピー copy", source.camera_file)
    for frame in source:
        writer.write(frame)
    assert_same_frames(list(Recording(tmp_path / "コピー copy")), list(source))
    writer.close()


UNTIDY = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "backslashes": lambda text: text.replace("/", "\\").encode(),
    "commas and a header": lambda text: text.removeprefix("# ").replace(" ", ",").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(" ", ";")).encode(),
    "quotes": lambda text: re.sub(r"[^\s#]+", r'"\g<0>"', text).replace(" ", ",").encode(),
    "remarks": lambda text: text.replace("\n", " fine\n").encode(),
    "blank, unsorted and repeated": lambda text: "\n\n".join(text.splitlines()[::-1] * 2).encode(),
}


@pytest.mark.parametrize("rewrite", UNTIDY.values(), ids=UNTIDY)
def test_untidy_lists_read_like_clean_ones(recording, caplog, rewrite):
    clean = list(Recording(recording))
    for path in recording.glob("*.txt"):
        path.write_bytes(rewrite(path.read_text()))
    (recording / "camera.json").write_bytes((recording / "camera.json").read_text().encode("utf-16"))
    assert_same_frames(list(Recording(recording)), clean)
    assert not caplog.records


def test_a_heading_says_where_each_value_is(recording):
    clean = list(Recording(recording))
    rows = map_rows((recording / "groundtruth.txt").read_text(), lambda row: [*row[:4], row[7], *row[4:7], 0.5])
    (recording / "groundtruth.txt").write_text("#time [s], p_x [m], p_y, p_z, q_w, q_x, q_y, q_z, quality\n" + rows)
    assert_same_frames(list(Recording(recording)), clean)


def test_quaternions_of_either_sign_and_paths_with_spaces(recording):
    clean = list(Recording(recording))
    edit(
        recording / "groundtruth.txt", lambda text: map_rows(text, lambda r: r[:4] + [-1.02 * float(q) for q in r[4:]])
    )
    (recording / "depth").rename(recording / "深度 take, 2")
    (recording / "depth.txt").write_bytes(
        (recording / "depth.txt").read_text().replace("depth/", "深度 take, 2/").encode()
    )
    assert_same_frames(list(Recording(recording)), clean)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.binary(max_size=200) | st.text('0123456789.,; -e\n#naif/"', max_size=200).map(str.encode))
def test_any_bytes_give_rising_times_or_a_message(tmp_path, content):
    (tmp_path / "list.txt").write_bytes(content)
    for read in (lambda path: read_frame_list(path)[0], lambda path: read_pose_rows(path)[0]):
        try:
            times_s = read(tmp_path / "list.txt")
        except HmdmocapError as error:
            assert "list.txt" in str(error)
        else:
            assert np.isfinite(times_s).all() and (np.diff(times_s) > 0).all()


def test_65535_is_no_reading(recording):
    raw = np.full((240, 320), 2000, np.uint16)
    raw[0] = 65535
    write_png(recording / "depth/000000.png", raw)
    depth_m = Recording(recording).frame(0).depth_m
    assert not depth_m[0].any() and np.allclose(depth_m[1:], 2)


def test_without_poses_the_camera_is_fixed_and_level(cli, recording, tmp_path):
    (recording / "groundtruth.txt").unlink()
    run = cli("track", recording, "--out", tmp_path / "out.jsonl")
    assert run.code == 0 and "fixed and level" in run.err
    assert all(np.allclose(pose, np.diag([1, -1, -1, 1])) for pose in Recording(recording).camera_poses())


def replace_line(path, number, line):
    lines = path.read_text().splitlines()
    lines[number] = line
    path.write_text("\n".join(lines))


SURVIVABLE = {
    "nan pose": (lambda f: replace_line(f / "groundtruth.txt", 4, "0.1 nan nan nan nan nan nan nan"), 10),
    "zero pose": (lambda f: replace_line(f / "groundtruth.txt", 4, "0.1 0 0 0 0 0 0 0"), 10),
    "last pose cut": (lambda f: edit(f / "groundtruth.txt", lambda text: text[:-30]), 10),
    "last frame cut": (lambda f: edit(f / "depth.txt", lambda text: text[:-8]), 9),
    "first frame missing": (lambda f: (f / "depth/000000.png").unlink(), 9),
    "broken frames": (lambda f: [p.write_bytes(p.read_bytes()[:900]) for p in f.glob("depth/00000[34].png")], 8),
}


@pytest.mark.parametrize(("damage", "frames"), SURVIVABLE.values(), ids=SURVIVABLE)
def test_damage_is_skipped_with_one_warning(cli, recording, tmp_path, damage, frames):
    damage(recording)
    run = cli("track", recording, "--out", tmp_path / "out.jsonl")
    assert run.code == 0 and len(run.err.splitlines()) == 1 and run.err.startswith("warning: ")
    assert len(read_jsonl(tmp_path / "out.jsonl")) == frames


def retime(path, change):
    edit(path, lambda text: map_rows(text, lambda row: [change(float(row[0])), *row[1:]]))


def write_frame(folder, shape, dtype):
    write_png(folder / "depth/000007.png", np.ones(shape, dtype))


FATAL = {
    "no folder": (lambda f: f.rename(f.with_name("gone")), "does not exist"),
    "no list": (lambda f: [(f / name).unlink() for name in ("depth.txt", "depth/000004.png")], "holds no depth.txt"),
    "empty list": (lambda f: (f / "depth.txt").write_text("# nothing\n"), "no usable line"),
    "no images": (lambda f: (f / "depth").rename(f / "other"), "000000.png is missing"),
    "8-bit": (lambda f: write_frame(f, (240, 320), np.uint8), "000007.png is an 8-bit"),
    "colour": (lambda f: write_frame(f, (240, 320, 3), np.uint16), "000007.png is a colour"),
    "size changes": (lambda f: write_frame(f, (120, 160), np.uint16), "000007.png is 160x120"),
    "huge": (lambda f: write_frame(f, (8, 9000), np.uint16), "8 to 8192"),
    "long line": (lambda f: (f / "depth.txt").write_text("1" * 5000), "longer than 4,096"),
    "poses end early": (lambda f: retime(f / "groundtruth.txt", lambda t: t / 3), "do not cover"),
    "other epoch": (lambda f: retime(f / "groundtruth.txt", lambda t: t + 1.7e9), "epochs"),
    "poses in ms": (lambda f: retime(f / "groundtruth.txt", lambda t: 5 + t * 1e3), "different units"),
    "frames in ms": (lambda f: retime(f / "depth.txt", lambda t: t * 1e3), "not in seconds"),
    "depth unit": (lambda f: set_camera(f, units_per_metre=-1), "units_per_metre"),
    "mistyped key": (lambda f: edit(f / "camera.json", lambda text: text.replace("metre", "mtre")), "Did you mean"),
    "bad value": (lambda f: set_camera(f, fx=-1), "$.fx"),
    "other resolution": (lambda f: set_camera(f, cx=319.5, cy=239.5), "do not fit"),
    "bad json": (lambda f: (f / "camera.json").write_text("{"), "camera.json is not valid"),
    "newer format": (lambda f: set_camera(f, version=2), "Upgrade"),
}


@pytest.mark.parametrize(("damage", "words"), FATAL.values(), ids=FATAL)
def test_bad_input_gets_one_message_and_spares_earlier_output(cli, recording, tmp_path, damage, words):
    out = tmp_path / "out"
    assert cli("stabilize", recording, "--out", out / "level").code == 0
    (out / "people.jsonl").write_text("earlier")
    before = {path: path.is_file() and path.read_bytes() for path in out.rglob("*")}
    damage(recording)
    cli("track", recording, "--out", out / "people.jsonl").fails_with(words)
    cli("stabilize", recording, "--out", out / "level").fails_with(words)
    assert {path: path.is_file() and path.read_bytes() for path in out.rglob("*")} == before


@pytest.mark.parametrize("row_filter", ["NONE", "SUB", "UP", "AVG", "PAETH"])
def test_every_png_filter_decodes_as_libpng_wrote_it(tmp_path, row_filter):
    raw = np.random.default_rng(0).integers(0, 65535, (23, 37), np.uint16)
    write_png(tmp_path / "x.png", raw, [cv2.IMWRITE_PNG_FILTER, getattr(cv2, f"IMWRITE_PNG_FILTER_{row_filter}")])
    assert np.array_equal(read_depth(tmp_path / "x.png", 1), raw)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.binary(min_size=130, max_size=140), st.booleans())
def test_a_png_with_valid_checksums_but_any_content_is_read_or_called_broken(tmp_path, rows, compressed):
    chunks = [
        b"IHDR" + struct.pack(">IIBBxxx", 8, 8, 16, 0),
        b"IDAT" + (zlib.compress(rows) if compressed else rows),
        b"IEND",
    ]
    framed = [(len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks]
    (tmp_path / "x.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    if compressed and len(rows) == 136 and max(rows[::17]) <= 4:
        assert read_depth(tmp_path / "x.png", 1000).shape == (8, 8)
    else:
        with pytest.raises(BrokenFrame):
            read_depth(tmp_path / "x.png", 1000)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("x y z qx qy qz qw timestamp", "1 2 3 0 0 0.6 0.8 {}"),
        ("# tx ty tz qw qx qy qz time [s]", "1 2 3 0.8 0 0 0.6 {}"),
        ("frame,px,py,pz,qx,qy,qz,qw,stamp", "7,1,2,3,0,0,0.6,0.8,{}"),
    ],
)
def test_a_trajectorys_heading_may_put_the_timestamp_anywhere(tmp_path, caplog, heading, row):
    (path := tmp_path / "poses.txt").write_text("\n".join([heading, row.format(10.5), row.format(10.6)]))
    trajectory = read_trajectory(path)
    assert trajectory.stamps.tolist() == [10.5, 10.6] and not caplog.text
    assert trajectory.rows.tolist() == [[1, 2, 3, 0, 0, 0.6, 0.8]] * 2


@pytest.mark.parametrize("name", ["groundtruth.txt", "depth.txt"])
@pytest.mark.parametrize("start", ["x", "nan ", "\u200b"])
def test_a_first_row_that_is_skipped_is_warned_of(recording, caplog, name, start):
    _, *rows = (recording / name).read_text().splitlines()
    (recording / name).write_text(start + "\n".join(rows), "utf-8")
    Recording(recording)
    assert f"{name}: skipped 1 line" in caplog.text and "from line 1." in caplog.text
