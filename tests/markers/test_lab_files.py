"""C3D, TRC and BVH files as other programs write them."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.bvh import read_bvh
from hmdmocap.formats.bvh_joints import clip_joints
from hmdmocap.markers.marker_files import read_markers
from tests.lab_files import write_c3d, write_trc
from tests.support import ROOT

LABELS = ["LASI", "", "R.Knee", "last"]
POINTS_M = np.random.default_rng(0).uniform(0.1, 1.8, (12, 4, 3)).round(4)
POINTS_M[3, 1] = POINTS_M[5, 3] = np.nan
MARCH = ROOT / "examples" / "room" / "march.bvh"
uses_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def rows_changed(text, change):
    lines = text.splitlines()
    return "\n".join(lines[:6] + change(lines[6:]))


TRCS = {
    "doubled tabs": lambda text: text.replace("30\t30\t12\t4\t", "  30.0\t\t  30.0\t\t 12\t\t 4\t\t "),
    "a stale count": lambda text: text.replace("12\t4\t", "12\t3\t"),
    "trailing tabs": lambda text: text.replace("\n", "\t\n"),
    "no line of axes": lambda text: text.replace("\t\tX1\tY1\tZ1\n\n", ""),
    "commas": lambda text: text.replace("\t", ","),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace("\t", ";")),
    "NaN": lambda text: rows_changed(text, lambda rows: [re.sub(r"\t(?=\t|$)", "\tNaN", row) for row in rows]),
    "thousands": lambda text: re.sub(r"\t1(\d{3}\.)", r"\t1,\1", text),
    "remarks": lambda text: rows_changed(
        text.replace("last", "last\t\t\tnote"), lambda rows: [f"{row}\tok" for row in rows]
    ),
    "unsorted and repeated": lambda text: rows_changed(text, lambda rows: rows[::-1] + rows[:2]),
}


@pytest.mark.parametrize("rewrite", TRCS.values(), ids=TRCS)
def test_an_untidy_trc_reads_like_a_clean_one(tmp_path, caplog, rewrite):
    write_trc(path := tmp_path / "take.TRC", LABELS, 1000 * POINTS_M)
    path.write_text(rewrite(path.read_text("utf-8-sig")))
    take = read_markers(path)
    assert take.labels == LABELS and take.rate_hz == 30 and not caplog.records
    assert np.allclose(take.points, POINTS_M, equal_nan=True)


def test_a_trc_keeps_its_times_through_missing_rows_and_a_wrong_rate(tmp_path, caplog):
    write_trc(path := tmp_path / "take.trc", LABELS, 1000 * POINTS_M)
    path.write_text(
        rows_changed(path.read_text("utf-8-sig"), lambda rows: rows[:7] + rows[8:]).replace("30\t30", "60\t60")
    )
    take = read_markers(path)
    assert take.rate_hz == pytest.approx(30) and "DataRate" in caplog.text
    assert np.isnan(take.points[7]).all() and np.allclose(take.points[8:], POINTS_M[8:])


@pytest.mark.parametrize(
    ("unit", "per_metre"), [("mm\0\0", 1000), ("mete", 1), ("CM  ", 100), ("mm  mm  mm  mm  ", 1000), ("?", 1000)]
)
def test_the_unit_of_a_c3d_may_be_padded_misspelt_or_unknown(tmp_path, caplog, unit, per_metre):
    write_c3d(path := tmp_path / "かお.c3d", ["A:LASI", "*2", "LFEO", "LFEP"], per_metre * POINTS_M, unit)
    take = read_markers(path)
    assert np.allclose(take.points, POINTS_M, atol=1e-5, equal_nan=True) and bool(caplog.records) == (unit == "?")
    assert take.computed.tolist() == [False, False, True, True]


def test_a_c3d_reads_alike_where_ezc3d_cannot_be_had(tmp_path, monkeypatch):
    write_c3d(path := tmp_path / "take.c3d", list("abcd"), 1000 * POINTS_M)
    monkeypatch.setattr("hmdmocap.markers.c3d_file.find_spec", lambda name: None)
    take = read_markers(path)
    assert take.labels == list("abcd") and np.allclose(take.points, POINTS_M, atol=1e-5, equal_nan=True)


def test_a_real_c3d_whose_analog_header_does_not_add_up(public):
    take = read_markers(public / "analog-count.C3D")
    assert take.points.shape == (480, 8, 3) and take.rate_hz == 60 and 1 < np.nanmax(take.points) < 3


@pytest.mark.parametrize("fault", ["import os; os._exit(139)", "while True: pass"])
def test_a_reader_that_crashes_or_spins_takes_only_its_own_process(tmp_path, monkeypatch, fault):
    (tmp_path / "ezc3d.py").write_text(fault)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr("hmdmocap.markers.c3d_file._START_S", 0.5)
    write_c3d(path := tmp_path / "take.c3d", list("abcd"), 1000 * POINTS_M)
    assert read_markers(path).labels == list("abcd")  # by the other reader


def test_a_real_c3d_with_a_bit_flipped_in_its_parameters_is_refused(public, tmp_path):
    content = bytearray((public / "plug-in-gait-static.c3d").read_bytes())
    content[13349] ^= 8
    (tmp_path / "take.c3d").write_bytes(content)
    with pytest.raises(HmdmocapError, match=r"take\.c3d cannot be read"):
        read_markers(tmp_path / "take.c3d")


@uses_files
@given(st.sampled_from([write_c3d, write_trc]), st.integers(0, 2600), st.binary(max_size=3), st.booleans())
def test_a_damaged_take_is_read_or_refused(tmp_path, write, start, noise, is_cut):
    write(path := tmp_path / f"take.{write.__name__[-3:]}", list("abcd"), 1000 * POINTS_M)
    content = path.read_bytes()
    path.write_bytes(content[:start] if is_cut else content[:start] + noise + content[start + len(noise) :])
    try:
        take = read_markers(path)
    except HmdmocapError as error:
        assert path.name in str(error)
    else:
        assert take.points.shape[1:] == (len(take.labels), 3)


# The collar bone, upper arm, forearm, hand, thigh, shin and foot. `{0}` is Left, and `{1}` is L.
NAMINGS = {
    "Xsens": "{0}Collar,{0}Shoulder,{0}Elbow,{0}Wrist,{0}Hip,{0}Knee,{0}Ankle",
    "MakeHuman": "__UpArm_{1},UpArm_{1},LoArm_{1},Hand_{1},UpLeg_{1},LoLeg_{1},Foot_{1}",
    "MakeHuman 1.1": "shoulder01.{1},upperarm01.{1},lowerarm01.{1},wrist.{1},upperleg01.{1},lowerleg01.{1},foot.{1}",
    "Biped": ",".join(
        f"Bip01 {{1}} {bone}" for bone in ["Clavicle", "UpperArm", "Forearm", "Hand", "Thigh", "Calf", "Foot"]
    ),
    "Daz": "{2}Collar,{2}ShldrBend,{2}ForearmBend,{2}Hand,{2}ThighBend,{2}Shin,{2}Foot",
    "Acclaim": "{2}clavicle,{2}humerus,{2}radius,{2}hand,{2}femur,{2}tibia,{2}foot",
    "Mixamo": "{0}Shoulder,{0}Arm,{0}ForeArm,{0}Hand,{0}UpLeg,{0}Leg,{0}Foot",
}


@pytest.mark.parametrize("naming", NAMINGS.values(), ids=NAMINGS)
@pytest.mark.parametrize("namespace", ["", "take 2:ana:", "Character1_"])
def test_a_bvh_gives_the_same_joints_under_any_names(tmp_path, naming, namespace):
    text = MARCH.read_text()
    renamed = {
        old: new
        for side in ("Left", "Right")
        for old, new in zip(
            NAMINGS["Mixamo"].format(side).split(","),
            naming.format(side, side[0], side[0].lower()).split(","),
            strict=True,
        )
    }
    text = re.sub(r"(ROOT|JOINT) (\S+)", lambda match: f"{match[1]} {namespace}{renamed.get(match[2], match[2])}", text)
    (tmp_path / "x.bvh").write_text(text)
    assert np.allclose(clip_joints(read_bvh(tmp_path / "x.bvh"), tmp_path), clip_joints(read_bvh(MARCH), MARCH))


@pytest.mark.parametrize("name", ["xsens-names.bvh", "makehuman.bvh"])
def test_real_clips_have_a_persons_proportions(public, name):
    joints = clip_joints(read_bvh(public / name), public)[0]
    upper_arm, forearm, thigh, shin = (np.linalg.norm(joints[k] - joints[k + 2]) for k in (2, 4, 9, 11))
    assert np.allclose(np.array([upper_arm, forearm, shin]) / thigh, [0.65, 0.72, 1], atol=0.2)


def test_position_channels_replace_offsets_and_a_short_frame_is_not_misread(tmp_path):
    hierarchy = (
        "HIERARCHY\nROOT a{\nOFFSET 0 0 0\nCHANNELS 1 Xposition\nJOINT b\n{\nOFFSET 0 0 0\nCHANNELS 1 Yposition\n}\n}\n"
    )
    (tmp_path / "x.bvh").write_text(hierarchy + "MOTION\nFrames:3\nFrame Time:0,5\n1 7\n2 7\n3 7")
    clip = read_bvh(tmp_path / "x.bvh")
    assert clip.offsets[1].tolist() == [0, 7, 0] and clip.frame_time_s == 0.5
    (tmp_path / "x.bvh").write_text(hierarchy + "MOTION\nFrames: 3\nFrame Time: 0.5\n1 7\n2\n3 7")
    with pytest.raises(HmdmocapError, match="frame 2 has 1 values"):
        read_bvh(tmp_path / "x.bvh")
