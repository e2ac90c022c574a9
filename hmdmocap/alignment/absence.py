"""Noticing that a peer is not where their alignment puts them, although our camera would see them there."""

from collections.abc import Sequence

import numpy as np

from hmdmocap.core.records import DepthFrame, Hint, Person
from hmdmocap.core.skeleton import TORSO
from hmdmocap.core.transforms import Y, invert, transform, unit

_EVERY_S, _PROOF_LOOKS = 0.19, 10
_NEAREST_M, _FARTHEST_M = 0.8, 4.0
_BEHIND_M = 0.4
_PLACES = np.outer([0, 0.15, 0.3], -Y)  # from the head down into the trunk


class Absences:
    def __init__(self) -> None:
        self._looks: dict[str, int] = {}
        self._looked_s = -np.inf

    def missing(self, frame: DepthFrame, people: Sequence[Person], hints: Sequence[Hint]) -> list[str]:
        """Those whose place has now been empty for two seconds of looking, while somebody unknown was in view."""
        named = {person.wearer for person in people}
        self._looks = {hint.name: self._looks.get(hint.name, 0) for hint in hints if hint.name not in named}
        strangers = [person for person in people if person.wearer is None]
        if not strangers or 0 <= frame.time_s - self._looked_s < _EVERY_S:
            return []
        self._looked_s = frame.time_s
        for hint in hints:
            if hint.name in self._looks and _is_empty(frame, hint, strangers):
                self._looks[hint.name] += 1
        missing = [name for name, looks in self._looks.items() if looks >= _PROOF_LOOKS]
        self._looks |= dict.fromkeys(missing, 0)
        return missing


def _is_empty(frame: DepthFrame, hint: Hint, strangers: Sequence[Person]) -> bool:
    T_camera_world, camera = invert(frame.view.T_world_camera), frame.view.intrinsics
    places = transform(T_camera_world, hint.head_world + _PLACES)
    places = places[camera.sees(places)]
    if len(places) < 2 or not _NEAREST_M < places[0, 2] < _FARTHEST_M:
        return False
    u, v = np.rint(camera.project(places)).clip(0, (camera.width - 1, camera.height - 1)).astype(int).T
    depth_m = frame.depth_m[v, u] if frame.depth_m.size else np.zeros(1)
    if depth_m.any():
        return bool(((depth_m == 0) | (depth_m > places[:, 2] + _BEHIND_M)).all())
    # With no reading there, the place counts as empty unless someone may be hiding it.
    torsos = transform(T_camera_world, np.array([person.joints_world[TORSO] for person in strangers]))
    return all(unit(torso) @ unit(places[-1]) < 0.97 for torso in torsos)
