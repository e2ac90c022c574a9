"""A free-space check: a peer is not where their alignment puts them, although our camera would see them there."""

from collections.abc import Sequence

import numpy as np

from hmdmocap.core.records import DepthFrame, Hint, Person
from hmdmocap.core.skeleton import TORSO
from hmdmocap.core.transforms import Y, invert, transform, unit

_EVERY_S, _MIN_EMPTY_CHECKS = 0.19, 10
_MIN_RANGE_M, _MAX_RANGE_M = 0.8, 4.0
_BEHIND_M = 0.4
_PROBE_OFFSETS = np.outer([0, 0.15, 0.3], -Y)  # from the head down into the trunk


class AbsenceDetector:
    def __init__(self) -> None:
        self._empty_checks: dict[str, int] = {}
        self._checked_s = -np.inf

    def missing(self, frame: DepthFrame, people: Sequence[Person], hints: Sequence[Hint]) -> list[str]:
        """Those whose place has now been empty for two seconds of looking, while somebody unknown was in view."""
        named = {person.wearer for person in people}
        self._empty_checks = {
            hint.name: self._empty_checks.get(hint.name, 0) for hint in hints if hint.name not in named
        }
        unidentified = [person for person in people if person.wearer is None]
        if not unidentified or 0 <= frame.time_s - self._checked_s < _EVERY_S:
            return []
        self._checked_s = frame.time_s
        for hint in hints:
            if hint.name in self._empty_checks and _is_empty(frame, hint, unidentified):
                self._empty_checks[hint.name] += 1
        missing = [name for name, count in self._empty_checks.items() if count >= _MIN_EMPTY_CHECKS]
        self._empty_checks |= dict.fromkeys(missing, 0)
        return missing


def _is_empty(frame: DepthFrame, hint: Hint, unidentified: Sequence[Person]) -> bool:
    T_camera_world, camera = invert(frame.view.T_world_camera), frame.view.intrinsics
    probes = transform(T_camera_world, hint.head_world + _PROBE_OFFSETS)
    probes = probes[camera.sees(probes)]
    if len(probes) < 2 or not _MIN_RANGE_M < probes[0, 2] < _MAX_RANGE_M:
        return False
    u, v = np.rint(camera.project(probes)).clip(0, (camera.width - 1, camera.height - 1)).astype(int).T
    depth_m = frame.depth_m[v, u] if frame.depth_m.size else np.zeros(1)
    if depth_m.any():
        return bool(((depth_m == 0) | (depth_m > probes[:, 2] + _BEHIND_M)).all())
    # With no reading there, the place counts as empty unless someone may be hiding it.
    torsos = transform(T_camera_world, np.array([person.joints_world[TORSO] for person in unidentified]))
    return all(unit(torso) @ unit(probes[-1]) < 0.97 for torso in torsos)
