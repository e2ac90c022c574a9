import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support import read_jsonl, reference_scores


def spoil(truth, seed):
    """The truth with noise, missed and false bodies, exchanged sides and changing ids."""
    rng = np.random.default_rng(seed)
    for line in truth:
        bodies = [body for body in line["bodies"] + line["bodies"][:1] * (rng.random() < 0.1) if rng.random() > 0.1]
        guesses = []
        for body in bodies:
            flip = {"left": "right", "right": "left"} if rng.random() < 0.1 else {}
            joints = {
                "_".join(flip.get(word, word) for word in name.split("_")): rng.normal(place, 0.05).tolist()
                for name, place in body["joints"].items()
            }
            guesses.append({"id": body["id"] + "x" * (rng.random() < 0.05), "joints": joints})
        yield json.dumps({"t": line["t"], "bodies": guesses}) + "\n"


@pytest.mark.parametrize(
    ("pattern", "options"),
    [("real/a2[24]*", []), ("stills/*", []), ("empty/*", []), ("sessions/close/*", ["--session", "--skip", "1"])],
)
def test_scores_equal_the_reference_scorers(cli, cases, tmp_path, pattern, options):
    folders = sorted(cases.glob(pattern))
    for seed, folder in enumerate(folders):
        (tmp_path / f"{folder.name}.jsonl").write_text("".join(spoil(read_jsonl(folder / "truth.jsonl"), seed)))
    ours = json.loads(cli("evaluate", *folders, "--results", tmp_path, "--json", *options).out)
    for name, expected in reference_scores(cases, tmp_path, folders, *options).items():
        assert ours[name] == pytest.approx(expected, abs=0.011), name


def test_scores_at_play_equal_the_reference_scorers(cli, cases, tmp_path):
    rng, folders = np.random.default_rng(0), [tmp_path / "a", tmp_path / "b"]
    for folder in folders:
        truth, results = read_jsonl(cases / "sessions" / "pair" / folder.name / "truth.jsonl"), []
        for line in truth:
            guesses = []
            for body in line["bodies"]:
                ways = Rotation.random(3, rng).apply((0, 0, 1)).tolist()
                body["forward"] = dict(zip(("hips", "left_foot", "right_foot"), ways, strict=True))
                noise_m = 0.1 if body["id"] == folder.name else 0.05
                joints = {name: rng.normal(place, noise_m).tolist() for name, place in body["joints"].items()}
                rotations = {bone: rng.normal(size=4).tolist() for bone in body["forward"] if rng.random() < 0.9}
                guesses += [{"id": body["id"], "joints": joints, "rotations": rotations}] * (rng.random() < 0.95)
            results.append({"t": line["t"], "bodies": guesses})
        folder.mkdir()
        for path, lines in ((folder / "truth.jsonl", truth), (folder.with_suffix(".jsonl"), results)):
            path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    ours = json.loads(cli("evaluate", *folders, "--results", tmp_path, "--json", "--session").out)
    expected = reference_scores(cases, tmp_path, folders, "--session")
    for name in ("own_cm", "bad_pct", "skate_cm_s", "hips_deg", "feet_deg", "elbows_deg", "knees_deg"):
        assert expected[name] > 5 and ours[name] == pytest.approx(expected[name], rel=0.002), name


def test_table_of_a_known_error(cli, recording, tmp_path):
    lines = read_jsonl(recording / "truth.jsonl")
    for line in lines:
        for place in line["bodies"][0]["joints"].values():
            place[0] += 0.03
    (tmp_path / "out.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines) + '{"t": 9, "bod')
    run = cli("evaluate", recording, "--results", tmp_path / "out.jsonl")
    assert ["mean_cm", "3.0"] in [row.split() for row in run.out.splitlines()]
    assert "line 11" in run.err


def test_bad_results_and_missing_truth_are_explained(cli, recording, tmp_path):
    (tmp_path / "out.jsonl").write_text('{"t": 0}\n{"t": 1, "bodies": []}\n')
    cli("evaluate", recording, "--results", tmp_path / "out.jsonl").fails_with("out.jsonl, line 1", "bodies")
    cli("evaluate", recording, "--results", tmp_path).fails_with("recording.jsonl does not exist")
    (recording / "truth.jsonl").unlink()
    cli("evaluate", recording).fails_with("no truth.jsonl")


def test_the_reports_experiment_as_one_page(cli, recording, tmp_path):
    named = recording.rename(tmp_path / "a&b")
    scores = json.loads(
        cli("evaluate", named, "--compare", "stabilize", "--html", tmp_path / "page.html", "--json").out
    )
    assert list(scores) == ["off", "points", "mesh"] and scores["mesh"]["bad_frames_pct"]["head"] == 0
    assert scores["off"]["stage_ms"].keys() == {"read", "stabilize", "track"}
    page = (tmp_path / "page.html").read_text("utf-8")
    assert (
        page.count("<svg") == 1 and page.count('stroke-width="1.4"') == 3 and "a&amp;b" in page and "left_foot" in page
    )
