"""A peer for another process to watch: it prints its state as lines of JSON. It runs on releases too."""

import json
import sys
import time

import numpy as np

from hmdmocap import Network
from hmdmocap.core.records import Alignment, Person, Report
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.room_key import RoomKey

try:
    from hmdmocap.network.zenoh_transport import ZenohTransport
except ImportError:  # a release has it under another name
    from hmdmocap.network.zenoh_link import ZenohLink as ZenohTransport


def main(name, secret, network):
    key = RoomKey(secret.encode().ljust(32))
    transport = ZenohTransport(key, time.perf_counter, Network(**network))
    exchange = Exchange(name, transport, key, time.perf_counter)
    report_count = 0
    reported_names = {}
    for _ in range(1200):
        for _ in range(5):
            for report in exchange.receive().reports:
                report_count += 1
                if report.people and report.alignment:
                    reported_names[report.sender] = [report.people[0].wearer, report.alignment.peer]
            peers = sorted(exchange.round_trips_s())
            people = tuple(Person(0, np.ones((15, 3)), np.ones(15), np.ones(15), peer) for peer in peers)
            alignment = Alignment(peers[0], np.eye(4), 0.01, 0.01) if peers else None
            exchange.send(
                Report(name, time.perf_counter(), people=people, camera_world=np.ones(3), alignment=alignment)
            )
            time.sleep(0.02)
        problems = [problem.kind for problem in transport.problems.current()] if hasattr(transport, "problems") else []
        state = {"peers": peers, "report_count": report_count, "reported_names": reported_names, "problems": problems}
        print(json.dumps(state), flush=True)


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
