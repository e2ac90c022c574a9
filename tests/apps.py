"""Clients of the app server, written from docs/reference/app-messages.md."""

import http.client
import json
import struct
import time
from contextlib import closing

import numpy as np
from websockets.sync.client import connect

from hmdmocap.core.transforms import pose_row

FLIP = np.diag([1.0, -1, -1, 1])


def fetch(port, path, headers=None, tls=None, host="127.0.0.1"):
    kind, options = (http.client.HTTPSConnection, {"context": tls}) if tls else (http.client.HTTPConnection, {})
    with closing(kind(host, port, timeout=30, **options)) as connection:
        connection.request("GET", path, headers=headers or {})
        response = connection.getresponse()
        return response, b"" if response.status == 101 else response.read()


class App:
    def __init__(self, port, path="/app", host="127.0.0.1", **options):
        self._opened = connect(f"{'wss' if options.get('ssl') else 'ws'}://{host}:{port}{path}", proxy=None, **options)

    def __enter__(self):
        self.socket = self._opened.__enter__()
        return self

    def __exit__(self, *_):
        self.socket.close_timeout = 0.1  # what it has not read would delay the close reply
        self.socket.close()

    def next(self, kind=None, where=lambda message: True):
        end_s = time.monotonic() + 60
        while True:
            data = self.socket.recv(max(end_s - time.monotonic(), 0))
            assert time.monotonic() < end_s, f"no such {kind} came"
            message = json.loads(data) if isinstance(data, str) else read_depth(data)
            if kind in (None, message["type"]) and where(message):
                return message

    def send(self, kind, **content):
        self.socket.send(json.dumps({"type": kind, **content}))

    def push_pose(self, wearer, **content):
        left, right = (None if T is None else pose_row(T) for T in wearer.T_world_controllers)
        self.send("pose", headset=pose_row(wearer.T_world_headset), left=left, right=right, **content)

    def push_depth(self, frame, with_pose=True, **content):
        camera = pose_row(frame.view.T_world_camera @ FLIP) if with_pose else None
        header = frame.view.intrinsics._asdict() | {"camera": camera} | content
        self.socket.send(write_depth(header, np.rint(1000 * frame.depth_m).astype("<u2").tobytes()))


def write_depth(header, pixels):
    text = json.dumps({"type": "depth", **header}).encode()
    return struct.pack("<I", len(text)) + text + pixels


def read_depth(data):
    (size,) = struct.unpack_from("<I", data)
    header = json.loads(data[4 : 4 + size])
    return header | {"millimetres": np.frombuffer(data[4 + size :], "<u2").reshape(header["height"], header["width"])}
