"""Replaying results in the browser, with a time slider."""

import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from hmdmocap.app_server import messages
from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.app_server.outputs import open_viewer
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import (
    Array,
    Y,
    matrix_to_quaternion,
    pose_row,
    quaternion_to_matrix,
    row_pose,
    transform,
    upright,
)
from hmdmocap.datasets.depth_image import BrokenFrame
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.results import Figure, read_results

_GAP_FRAMES = 1.5  # a line that is further away does not show this moment


class Replay(Registry):
    """One result file, and the depth of recordings that share its world and its clock. Without any, `up` holds."""

    def __init__(self, results: Path, recordings: list[Recording], port: int, up: Array = Y) -> None:
        super().__init__(Endpoint(_showable(results.stem)))
        self._lines, self._recordings = read_results(results), recordings
        first = self._recordings[0] if recordings else None
        self._T_upright_world = upright(first.up, first.camera_file.floor) if first else upright(up, None)
        self._times_s = self._lines.times_s - self._lines.times_s[0]
        self._length_s, self._lock = max(float(self._times_s[-1]), 0.01), threading.Lock()
        steps_s = np.diff(self._times_s)
        self._frame_s = float(np.median(steps_s[steps_s > 0])) if steps_s.max(initial=0) > 0 else self._length_s
        self._cameras = [_showable(each.path.resolve().name) for each in recordings]
        self._at_s, self._playing = 0.0, True
        self.server = open_viewer("127.0.0.1", port, self)

    def describe(self) -> dict[str, Any]:
        times = {"t": self._at_s, "length": self._length_s, "frame": self._frame_s}
        return {"replay": {**times, "playing": self._playing, "cameras": self._cameras}}

    def seek(self, time_s: float | None, playing: bool | None) -> None:
        with self._lock:
            self._at_s = self._at_s if time_s is None else min(max(time_s, 0), self._length_s)
            self._playing = self._playing if playing is None else playing

    def serve(self, stop: threading.Event) -> None:
        shown: int | None = -1
        shown_s, last_s = 0.0, time.perf_counter()
        while not stop.wait(1 / 60):
            step_s, last_s = time.perf_counter() - last_s, time.perf_counter()
            with self._lock:
                self._at_s = (self._at_s + step_s) % self._length_s if self._playing else self._at_s
                at_s = self._at_s
            if (index := self._line_at(at_s)) != shown or (index is None and at_s != shown_s):
                shown, shown_s = index, at_s
                self._show(index, at_s)

    def close(self) -> None:
        self.server.close()

    def _line_at(self, at_s: float) -> int | None:
        """The index of the nearest line. None in a gap."""
        after = min(int(self._times_s.searchsorted(at_s)), len(self._lines) - 1)
        index = min(max(after - 1, 0), after, key=lambda each: abs(self._times_s[each] - at_s))
        return index if abs(self._times_s[index] - at_s) <= _GAP_FRAMES * self._frame_s else None

    def _show(self, index: int | None, at_s: float) -> None:
        time_s = float(self._lines.times_s[0] + at_s if index is None else self._lines.times_s[index])

        def encode_line() -> bytes:
            bodies = [] if index is None else list(map(self._body, self._lines[index].bodies))
            return messages.encode("bodies", wearer=self.endpoint.name, t=time_s, bodies=bodies, room=None)

        self.endpoint.show(time_s, encode_line, [self._frame(recording, time_s) for recording in self._recordings])

    def _body(self, body: Figure) -> dict[str, Any]:
        T = self._T_upright_world
        joints = {name: transform(T, np.array(at)).tolist() for name, at in body.joints.items() if at}
        rotations = {
            name: matrix_to_quaternion(T[:3, :3] @ quaternion_to_matrix(turn)).tolist()
            for name, turn in body.rotations.items()
            if any(turn)
        }
        state = {name: body.state.get(name, "seen") for name in joints}
        entry = {"id": str(body.id), "joints": joints, "state": state, "confidence": {}, "rotations": rotations}
        humanoid = {name: pose_row(T @ row_pose(row)) for name, row in body.humanoid_poses().items()}
        return entry | ({"humanoid": humanoid} if humanoid else {})

    def _frame(self, recording: Recording, time_s: float) -> DepthFrame | None:
        index = int(abs(recording.times_s - time_s).argmin())
        try:
            near = abs(recording.times_s[index] - time_s) < 0.1
            return recording.frame(index).moved(self._T_upright_world) if near else None
        except BrokenFrame:
            return None


def _showable(file_name: str) -> str:
    """It may hold bytes of another encoding."""
    return file_name.encode(errors="replace").decode()
