"""Two headsets in one room, with callbacks for who joins and leaves. Each would normally have a PC of its own."""

import time

import hmdmocap

start_s = time.perf_counter() + 3  # the two samples were recorded together
with hmdmocap.Headset(
    "ana",
    camera=hmdmocap.Playback(hmdmocap.SAMPLES / "a", start_s),
    network=hmdmocap.Network(listen="127.0.0.1:7465"),
    shared_origin=True,
    on_join=lambda name: print(name, "joined"),
    on_leave=lambda name: print(name, "left"),
) as ana:
    with hmdmocap.Headset(
        "ben",
        camera=hmdmocap.Playback(hmdmocap.SAMPLES / "b", start_s),
        network=hmdmocap.Network(peers=["127.0.0.1:7465"]),
        shared_origin=True,
    ):
        ana.wait(start_s + 1 - time.perf_counter())
        print(ana.status().peers)
    ana.wait()
