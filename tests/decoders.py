"""Readers of what the outputs write, made from the formats' rules and sharing no code with the product."""

import select
import struct

import numpy as np
from scipy.spatial.transform import Rotation


def _text(data):
    end = data.index(0)
    return data[:end].decode(), data[end // 4 * 4 + 4 :]


def parse_osc(data):
    """Yields address, type tags and values."""
    address, data = _text(data)
    if address == "#bundle":
        data = data[8:]
        while data:
            size = int.from_bytes(data[:4])
            yield from parse_osc(data[4 : 4 + size])
            data = data[4 + size :]
        return
    tags, data = _text(data)
    values = []
    for tag in tags[1:]:
        value, data = _text(data) if tag == "s" else (struct.unpack(f">{tag}", data[:4])[0], data[4:])
        values.append(value)
    assert not data
    yield address, tags[1:], values


def receive_osc(receiver):
    messages = []
    while select.select([receiver], [], [], 0)[0]:
        messages += parse_osc(receiver.recv(1472))
    return messages


def play_bvh(text):
    """For each frame, every joint's position and rotation in the world."""
    lines = iter(line.split() for line in text.splitlines())
    assert next(lines) == ["HIERARCHY"]
    joints, path = [], [None]
    for words in iter(lambda: next(lines), ["MOTION"]):
        if words == ["}"]:
            path.pop()
            continue
        assert next(lines) == ["{"]
        offset = np.array(next(lines)[1:], float)
        if words[0] == "End":
            assert offset.any()
        else:
            joints.append((words[1], path[-1], offset, next(lines)[2:]))
        path.append(words[1])
    count, _ = int(next(lines)[1]), next(lines)
    frames = []
    for words in lines:
        values, frame = iter(map(float, words)), {None: (np.zeros(3), Rotation.identity())}
        for name, parent, offset, channels in joints:
            if len(channels) == 6:
                offset = [next(values) for _ in range(3)]
            rotation = Rotation.from_euler(
                "".join(c[0] for c in channels[-3:]), [next(values) for _ in range(3)], degrees=True
            )
            frame[name] = frame[parent][0] + frame[parent][1].apply(offset), frame[parent][1] * rotation
        frames.append(frame)
    assert len(frames) == count
    return frames
