"""A host that has more depth than it can track."""

from contextlib import ExitStack, closing

import numpy as np

from hmdmocap.datasets.recording import Recording
from hmdmocap.host import throttle
from hmdmocap.host.host import Host
from hmdmocap.host.throttle import DepthThrottle
from tests.host.test_host import WEARER, wear
from tests.support import SAMPLE, eventually


def play(limiter, start_s, seconds, affordable_hz):
    """Frames come 30 times a second, and those beyond what the PC affords cost bodies. Gives the last 5 s of both."""
    admitted, bodies = [], []
    for time_s in np.arange(start_s, start_s + seconds, 1 / 30).tolist():
        admitted.append(limiter.admits(time_s))
        bodies.append(2 if sum(admitted[-15:]) <= affordable_hz / 2 else 1)
        for _ in range(bodies[-1]):
            limiter.count_body()
    return sum(admitted[-150:]) / 5, sum(bodies[-150:]) / 5


def test_depth_gives_way_to_bodies_and_comes_back():
    limiter = DepthThrottle()
    assert play(limiter, 0, 5, affordable_hz=30) == (30, 60) and not limiter.dropped
    depth_hz, body_hz = play(limiter, 5, 10, affordable_hz=14)
    assert 9 < depth_hz < 15 and body_hz > 50
    assert 3 < play(limiter, 15, 10, affordable_hz=0)[0] < 5
    assert play(limiter, 25, 15, affordable_hz=30) == (30, 60)


def test_an_overloaded_host_says_so_and_bodies_go_on(monkeypatch):
    monkeypatch.setattr(throttle, "_HEALTHY_HZ", 1000)
    frame = Recording(SAMPLE).frame(0)
    with closing(Host("127.0.0.1", 0)) as host, ExitStack() as stack:
        app, (hosted,) = wear(stack, host, "name=Ana")

        def is_overloaded():
            app.push_pose(WEARER)
            app.push_depth(frame)
            status = hosted.status()
            return "overloaded" in [problem.kind for problem in status.problems] and 0 < status.camera_hz < 8

        eventually(is_overloaded)
        assert hosted.status().dropped_frames and hosted.status().body_hz
