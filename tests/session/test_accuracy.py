"""Each limit is within 10 % of the figure that was measured. docs/design/accuracy.md has those of the test cases."""

import importlib.util
import json
import subprocess
import sys

import pytest

from tests.support import SAMPLES, unavailable

pytestmark = pytest.mark.slow


def scores(cli, session, *options):
    found = json.loads(cli("evaluate", session, "--session", "--json", *options).out)
    assert found["found_pct"] >= 99 and found["false_body_pct"] < 0.2
    return found


@pytest.mark.parametrize(
    ("name", "options", "mean_cm", "legs_cm"),
    [
        ("pair", ["--shared-origin", "--skip", 1], 4.15, 5.45),
        ("trio", ["--shared-origin", "--skip", 1], 4.5, 6.85),
        ("close", ["--shared-origin", "--skip", 1], 4.4, 9.9),  # 6.7 and 15.7 with the cameras off
        ("trio-apart", ["--skip", 5], 4.8, 7.0),
    ],
)
def test_the_rendered_sessions(cli, cases, name, options, mean_cm, legs_cm):
    found = scores(cli, cases / "sessions" / name, *options)
    assert found["mean_cm"] <= mean_cm and found["legs_cm"] <= legs_cm


@pytest.mark.parametrize(("name", "legs_cm"), [("punching", 5.1), ("sitting", 7.8), ("squats", 5.9), ("walking", 11.3)])
def test_a_real_person_whom_nobody_sees(cli, cases, name, legs_cm):
    assert scores(cli, cases / "vive" / name, "--skip", 2)["legs_cm"] <= legs_cm


def test_the_sample_as_a_live_output_gets_it(cli):
    found = scores(cli, SAMPLES, "--shared-origin", "--skip", 1, "--predict")
    assert found["mean_cm"] <= 1.87 and found["legs_cm"] <= 2.09


def test_a_session_at_play(cli, cases, tmp_path):
    """With this seed `duet` scores 5.6 cm, and 9.4 at the legs."""
    renderer = cases.parent / "playroom" / "play.py"
    if not (renderer.is_file() and importlib.util.find_spec("numba")):
        unavailable("a session at play needs ../shared/playroom, and numba to render it")
    subprocess.run([sys.executable, "-B", renderer, tmp_path, "--seed", "1912", "duet"], check=True)
    found = scores(cli, tmp_path / "duet", "--skip", 5)
    assert found["mean_cm"] <= 6.0 and found["legs_cm"] <= 10.0
