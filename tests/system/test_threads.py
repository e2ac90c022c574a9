"""An app that embeds us keeps its thread settings, and we must not wake its BLAS threads, which then spin."""

import os
import subprocess
import sys

import numpy as np
import pytest

from hmdmocap.session.realtime import free_ports
from hmdmocap.silhouettes.dictionary import Dictionary
from tests.support import ROOT, SAMPLE, unavailable

ROOM = ROOT / "examples" / "room"
APP = """
import os, pathlib, sys, time
import numpy as np

pool = [task for task in pathlib.Path("/proc/self/task").iterdir() if task.name != str(os.getpid())]
import hmdmocap

def rested_ns():
    while any((task / "stat").read_text().split()[2] != "S" for task in pool):
        time.sleep(0.05)
    return sum(int((task / "schedstat").read_text().split()[0]) for task in pool)

before_ns = rested_ns()
assert list(hmdmocap.track(sys.argv[1])) and list(hmdmocap.follow_silhouettes(*sys.argv[2:]))
with hmdmocap.Headset("a", camera=sys.argv[1], network=hmdmocap.Network(listen="127.0.0.1:%d")) as headset:
    headset.wait()
after_ns = rested_ns()
np.ones((400, 400)) @ np.ones((400, 400))
print(after_ns - before_ns, rested_ns() - after_ns)
"""


@pytest.mark.posix
def test_the_apps_blas_threads_sleep_through_our_work_and_still_serve_the_app(tmp_path):
    if sys.platform != "linux" or os.cpu_count() < 2:
        unavailable("it needs /proc, and two cores")
    poses = Dictionary.build([ROOM / "march.bvh"]).poses
    Dictionary(np.tile(poses, (20_000 // len(poses), 1, 1))).save(tmp_path / "poses.npz")
    command = [sys.executable, "-c", APP % free_ports(1)[0], SAMPLE, ROOM / "rig.json", tmp_path / "poses.npz"]
    printed = subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}, timeout=120)
    ours_ns, apps_ns = map(int, printed.split())
    assert ours_ns == 0 < apps_ns
