"""VRChat as its OSC documents and its OSCQuery library have it. It uses multicast, so run it in a network namespace.

python -m tests.stand_ins.vrchat [--port N] [--announce ADDRESS|none] [--poses FILE.npz --start-s T] [--stall-s S]

It prints a JSON line for each tracker's position that it gets: the time, the sender, the tracker, and x, y, z.
The file has `T_world_devices`, for each 1/30 s: the headset and the two wrists. It is played to and fro.
"""

import argparse
import json
import secrets
import signal
import socket
import struct
import sys
import threading
import time
import urllib.request
from contextlib import suppress

import numpy as np
from scipy.spatial.transform import Rotation, Slerp
from zeroconf import IPVersion, ServiceBrowser, ServiceInfo, Zeroconf

from hmdmocap.system.addresses import lan_addresses
from tests.decoders import parse_osc

RATE_HZ = 72
DEVICES = ("head", "leftwrist", "rightwrist")


def osc_message(path, values):
    def padded(text):
        return text.encode().ljust(len(text) // 4 * 4 + 4, b"\0")

    return padded(path) + padded("," + "f" * len(values)) + struct.pack(f">{len(values)}f", *values)


def osc_bundle(messages):
    return b"#bundle\0" + struct.pack(">Q", 1) + b"".join(struct.pack(">I", len(each)) + each for each in messages)


def unity_pose(position, rotation):
    """Six floats. Unity's z points the other way, and it gives each angle from 0 to 360."""
    x, y, z, w = rotation.as_quat()
    about_y, about_x, about_z = Rotation.from_quat([-x, -y, z, w]).as_euler("YXZ", degrees=True) % 360
    return [position[0], position[1], -position[2], about_x, about_y, about_z]


class Player:
    def __init__(self, path):
        T_world_devices = np.load(path)["T_world_devices"].swapaxes(0, 1)
        self._times_s = np.arange(T_world_devices.shape[1]) / 30
        self._positions = T_world_devices[..., :3, 3]
        self._rotations = [Slerp(self._times_s, Rotation.from_matrix(each[:, :3, :3])) for each in T_world_devices]

    def bundle(self, elapsed_s):
        length_s = self._times_s[-1]
        time_s = length_s - abs(elapsed_s % (2 * length_s) - length_s)
        messages = []
        for name, positions, rotations in zip(DEVICES, self._positions, self._rotations, strict=True):
            position = [np.interp(time_s, self._times_s, axis) for axis in positions.T]
            messages.append(osc_message(f"/tracking/vrsystem/{name}/pose", unity_pose(position, rotations(time_s))))
        return osc_bundle(messages)


def find_receivers(zeroconf, receivers):
    """An app gets the poses if the first address of its service answers, with a tree that has their path."""

    def on_change(service_type, name, **_):
        if not (info := zeroconf.get_service_info(service_type, name)):
            return
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        url = f"http://{info.parsed_addresses()[0]}:{info.port}/"
        with suppress(OSError, KeyError):
            tree, host = (json.load(opener.open(url + query, timeout=2)) for query in ("", "?HOST_INFO"))
            if tree["CONTENTS"]["tracking"]["CONTENTS"]["vrsystem"]["FULL_PATH"] == "/tracking/vrsystem":
                receivers.add((host["OSC_IP"], host["OSC_PORT"]))

    return ServiceBrowser(zeroconf, "_oscjson._tcp.local.", [on_change])


def send_poses(player, start_s, receivers, stall_s):
    """Once a second, its Wi-Fi holds the packets back for `stall_s`."""
    held = []
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        while True:
            time.sleep(1 / RATE_HZ - time.perf_counter() % (1 / RATE_HZ))
            held.append(player.bundle(time.perf_counter() - start_s))
            while held and time.perf_counter() % 1 >= stall_s:
                bundle = held.pop(0)
                for receiver in receivers.copy():
                    sender.sendto(bundle, receiver)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--port", type=int, default=9000)
    parser.add_argument("--announce", default=lan_addresses()[0])
    parser.add_argument("--poses")
    parser.add_argument("--start-s", type=float, default=0)
    parser.add_argument("--stall-s", type=float, default=0)
    options, receivers = parser.parse_args(), set()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that it says goodbye
    with socket.socket(type=socket.SOCK_DGRAM) as listener, Zeroconf(ip_version=IPVersion.V4Only) as zeroconf:
        listener.bind(("0.0.0.0", options.port))
        if options.announce != "none":
            name = f"VRChat-Client-{secrets.token_hex(3).upper()}"
            place = {"server": f"{name}.osc.local.", "parsed_addresses": [options.announce]}
            service = ServiceInfo("_osc._udp.local.", f"{name}._osc._udp.local.", options.port, **place)
            zeroconf.register_service(service, cooperating_responders=True)
        if options.poses:
            find_receivers(zeroconf, receivers)
            arguments = Player(options.poses), options.start_s, receivers, options.stall_s
            threading.Thread(target=send_poses, args=arguments, daemon=True).start()
        print("[]", flush=True)  # it is ready
        while True:
            datagram, (sender, _) = listener.recvfrom(2048)
            for path, _, values in parse_osc(datagram):
                if path.endswith("/position"):
                    print(json.dumps([time.perf_counter(), sender, path.split("/")[3], *values]), flush=True)


if __name__ == "__main__":
    main()
