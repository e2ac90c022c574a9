"""A release's headset in one room with today's."""

import json
import subprocess
import time
from contextlib import ExitStack

import numpy as np

from tests.releases import headset_peer
from tests.releases.builds import TODAY
from tests.releases.servers import free_port
from tests.support import read_jsonl

OPENING_S = 1.0  # for the headsets to connect before their samples start


def mean_error_m(sample, truth, name):
    line = min(truth, key=lambda line: abs(line["t"] - sample["t"]))
    (true,) = (body["joints"] for body in line["bodies"] if body["id"] == name)
    return np.mean([np.linalg.norm(np.subtract(sample["joints"][joint], true[joint])) for joint in true])


def test_each_headset_gets_the_others_body_with_the_releases_room_key(release, tmp_path):
    release.run("-m", "hmdmocap", "key", "--out", "room.key", home=tmp_path)
    address = f"127.0.0.1:{free_port()}"
    peers = [(release, "a", "b", {"listen": address}), (TODAY, "b", "a", {"peers": [address]})]
    with ExitStack() as stack:
        processes = {}
        for installation, name, other, network in peers:
            arguments = headset_peer.__file__, json.dumps([name, other, "room.key", network])
            processes[other] = stack.enter_context(
                installation.running(*arguments, home=tmp_path, stdin=subprocess.PIPE)
            )
        assert [process.stdout.readline() for process in processes.values()] == ["ready\n"] * 2
        start_unix_s = time.time() + OPENING_S
        for process in processes.values():
            print(start_unix_s, file=process.stdin, flush=True)
        received = {other: json.loads(process.communicate(timeout=90)[0]) for other, process in processes.items()}

    for name, samples in received.items():
        truth = read_jsonl(release.root / "sample_data" / name / "truth.jsonl")
        assert samples, f"{name}'s body never arrived"
        assert np.median([mean_error_m(sample, truth, name) for sample in samples]) < 0.08
        assert any(sample["sees_us"] for sample in samples), f"{name}'s observations never arrived"
        if samples[-1]["origin"] is not False:  # the first release has no room frame
            assert np.allclose(samples[-1]["origin"], (-2, 0, 1), atol=0.01), "the chosen origin was not taken"
