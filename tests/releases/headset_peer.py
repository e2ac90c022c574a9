"""Plays a sample as one headset of a room, and prints the other wearer's body. It uses only the public API."""

import json
import sys
import time

from hmdmocap import JOINTS, SAMPLES, Headset, Network, Playback


def main(name, other, key, network):
    print("ready", flush=True)
    start_s = time.perf_counter() + float(input()) - time.time()
    camera = Playback(SAMPLES / name, start_s)
    network = Network(**network)
    samples = []
    with Headset(name, camera=camera, network=network, key=key, shared_origin=True) as headset:
        while not headset.wait(0.05):
            if body := headset.bodies().get(other):
                joints = dict(zip(JOINTS, body.joints_world.tolist(), strict=True))
                sees_us = any(peer.sees_us for peer in headset.status().peers)
                room = hasattr(headset, "room_frame") and headset.room_frame()
                origin = room and room.T_room_world[:3, 3].tolist()
                samples.append({"t": body.time_s - start_s, "joints": joints, "sees_us": sees_us, "origin": origin})
                if len(samples) == 20 and hasattr(headset, "set_room_origin") and name == "b":
                    headset.set_room_origin([[1, 0, 0, 2], [0, 1, 0, 0], [0, 0, 1, -1], [0, 0, 0, 1]])
    print(json.dumps(samples))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
