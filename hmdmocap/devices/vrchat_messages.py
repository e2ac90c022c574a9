"""The head and the wrists that VRChat sends, as a wearer's pose."""

import math
import struct
from collections.abc import Iterator, Mapping

import numpy as np
from pythonosc.parsing.osc_types import write_string

from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.records import WearerPose
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array, Y, unit
from hmdmocap.formats.axes import pose_from_unity

HEAD_PATH = "/tracking/vrsystem/head/pose"
WRIST_PATHS = "/tracking/vrsystem/leftwrist/pose", "/tracking/vrsystem/rightwrist/pose"
POSE_PATHS, POSE_TYPES = (HEAD_PATH, *WRIST_PATHS), "ffffff"
_PATHS_BY_HEADER = {write_string(path) + write_string(f",{POSE_TYPES}"): path for path in POSE_PATHS}
_VALUES = struct.Struct(f">{POSE_TYPES}")
_BUNDLE, _BUNDLE_HEADER_BYTES, _MAX_DEPTH = b"#bundle\0", 16, 4
_MAX_AWAY_M = 1000.0
_WRIST_TO_PALM_M = 0.07
_SHOULDER_BELOW_M, _SHOULDER_ASIDE_M = 0.3, 0.2  # from the head


def read_poses(datagram: bytes) -> Iterator[tuple[str, Array]]:
    """Each pose in it, by its path. What is not one is passed over, and so is a device that is not tracked."""
    for message in _messages(datagram):
        if (path := _PATHS_BY_HEADER.get(message[: -_VALUES.size])) is None:
            continue
        values = _VALUES.unpack(message[-_VALUES.size :])
        if math.isfinite(sum(values)) and 0 < math.hypot(*values[:3]) < _MAX_AWAY_M:
            yield path, pose_from_unity(np.array(values[:3]), np.array(values[3:]))


def wearer_of(time_s: float, poses: Mapping[str, Array]) -> WearerPose:
    """The wrists' axes are not documented, and wrong ones do more harm than none. So only their positions are used."""
    head = WearerPose(time_s, poses[HEAD_PATH])
    return head.with_measurements(
        Measurement(L_HAND + side, Source.CONTROLLER, time_s, _palm_world(head, side, poses[path][:3, 3]))
        for side, path in enumerate(WRIST_PATHS)
        if path in poses
    )


def _palm_world(head: WearerPose, side: int, wrist_world: Array) -> Array:
    """Beyond the wrist, as seen from about where the shoulder is."""
    outward = (2 * side - 1) * head.T_world_headset[:3, 0]
    shoulder_world = head.head_world - _SHOULDER_BELOW_M * Y + _SHOULDER_ASIDE_M * outward
    return wrist_world + _WRIST_TO_PALM_M * unit(wrist_world - shoulder_world)


def _messages(packet: bytes, depth: int = 0) -> Iterator[bytes]:
    """python-osc would never return from a bundle that has a negative size."""
    if not packet.startswith(_BUNDLE):
        yield packet
        return
    start = _BUNDLE_HEADER_BYTES
    while start + 4 < len(packet) and depth < _MAX_DEPTH:
        end = start + 4 + int.from_bytes(packet[start : start + 4])
        yield from _messages(packet[start + 4 : end], depth + 1)
        start = end
