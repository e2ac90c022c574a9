"""Each client's estimate of the server's clock, in simulated time."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.app_server.test_unity import OURS, build

TICK_S, STEP_TICK, TICKS = 0.5, 60, 120  # the clients ask at each tick
SEEDS = range(10)
STEPS_S = [sign * size_s for sign in (1, -1) for size_s in (0.02, 0.05, 0.2, 1.0, 3.0, 3600.0)]

pytestmark = pytest.mark.system_tools


@pytest.fixture(scope="module", params=["javascript", "c#"])
def simulate(request, tmp_path_factory):
    """Gives for each scenario and tick the error just before the next tick, and how many requests were sent."""
    if request.param == "javascript":
        node, script = request.getfixturevalue("node"), Path(__file__).with_name("simulate_clock.mjs")

        def run(text):
            return node(script, input=text)
    else:
        program = build(tmp_path_factory.mktemp("clock") / "Clock.exe", OURS / "Clock")

        def run(text):
            return subprocess.run(["mono", program], input=text, capture_output=True, text=True)

    def simulate(scenarios):
        done = run(json.dumps(scenarios))
        assert done.returncode == 0, done.stderr
        results = np.array(json.loads(done.stdout), float)
        return np.abs(results[..., 0]), results[..., 1]

    return simulate


def wifi_delays_s(seed):
    """Of each request and its reply: 2 ms and an exponential 5 ms, and one in 20 is retransmitted for up to 80 ms."""
    rng, shape = np.random.default_rng(seed), (TICKS + 20, 2)
    return 0.002 + rng.exponential(0.005, shape) + (rng.random(shape) < 0.05) * rng.uniform(0, 0.08, shape)


def scenario(delays_s, client_step_s=0.0, server_step_s=0.0, server_rate=1.0, step_at_s=STEP_TICK * TICK_S - 0.01):
    return {
        "ticks": TICKS,
        "delays_s": delays_s.round(5).tolist(),
        "step_at_s": step_at_s,
        "client_step_s": client_step_s,
        "server_step_s": server_step_s,
        "server_rate": server_rate,
    }


@pytest.mark.parametrize("stepped", ["client_step_s", "server_step_s"])
@pytest.mark.parametrize("after_tick_s", [-0.01, 0.001, 0.008], ids=["idle", "during a request", "during a reply"])
def test_a_step_of_any_size_and_direction_is_corrected_within_two_seconds(simulate, stepped, after_tick_s):
    step_at_s = STEP_TICK * TICK_S + after_tick_s
    scenarios = [
        scenario(wifi_delays_s(seed), step_at_s=step_at_s, **{stepped: step_s}) for step_s in STEPS_S for seed in SEEDS
    ]
    errors_s, _ = simulate(scenarios)
    assert errors_s[:, STEP_TICK + 3 :].max() < 0.006


def test_a_step_is_corrected_though_the_network_is_slower_after_it(simulate):
    delays_s = np.full((5 * TICKS, 2), 0.001)
    delays_s[STEP_TICK:] = 0.01
    errors_s, _ = simulate([scenario(delays_s, client_step_s=step_s) for step_s in STEPS_S if abs(step_s) < 5])
    assert errors_s[:, STEP_TICK + 1 :].max() < 0.001


def test_jitter_drift_and_congestion_in_one_direction_do_not_move_the_estimate(simulate):
    scenarios = []
    for seed in SEEDS:
        delays_s = wifi_delays_s(seed)
        delays_s[STEP_TICK : STEP_TICK + 10, seed % 2] += 0.3
        scenarios += [scenario(delays_s, server_rate=rate) for rate in (1 - 5e-5, 1, 1 + 5e-5)]
    errors_s, requests = simulate(scenarios)
    assert errors_s[:, 20:].max() < 0.0015
    assert (requests[:, 1:] == 1).all()


def test_a_clock_that_stands_still_as_in_a_paused_replay_causes_no_flood_of_requests(simulate):
    errors_s, requests = simulate([scenario(np.full((5 * TICKS, 2), 0.004), server_rate=0)])
    assert requests.max() <= 5 and errors_s.max() < TICK_S
