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
from hmdmocap.evaluation.results import Figure, read_results


class Replay(Registry):
    """One result file, and the depth of recordings that share its world and its clock. Without any, `up` holds."""

    def __init__(self, results: Path, recordings: list[Recording], port: int, up: Array = Y) -> None:
        super().__init__(Endpoint(results.stem.encode(errors="replace").decode()))
        self._lines, self._recordings = read_results(results), recordings
        first = self._recordings[0] if recordings else None
        self._T_upright_world = upright(first.up, first.camera_file.floor) if first else upright(up, None)
        self._times_s = np.array([line.t - self._lines[0].t for line in self._lines])
        self._length_s, self._lock = max(float(self._times_s[-1]), 0.01), threading.Lock()
        self._at_s, self._playing = 0.0, True
        self.server = open_viewer("127.0.0.1", port, self)

    def describe(self) -> dict[str, Any]:
        return {"replay": {"t": self._at_s, "length": self._length_s, "playing": self._playing}}

    def seek(self, time_s: float | None, playing: bool | None) -> None:
        with self._lock:
            self._at_s = self._at_s if time_s is None else min(max(time_s, 0), self._length_s)
            self._playing = self._playing if playing is None else playing

    def serve(self, stop: threading.Event) -> None:
        shown, last_s = -1, time.perf_counter()
        while not stop.wait(1 / 60):
            step_s, last_s = time.perf_counter() - last_s, time.perf_counter()
            with self._lock:
                self._at_s = (self._at_s + step_s) % self._length_s if self._playing else self._at_s
            index = min(int(self._times_s.searchsorted(self._at_s)), len(self._lines) - 1)
            if index != shown:
                self._show(shown := index)

    def close(self) -> None:
        self.server.close()

    def _show(self, index: int) -> None:
        line = self._lines[index]
        frames = [frame for recording in self._recordings if (frame := self._frame(recording, line.t))]

        def encode_line() -> bytes:
            bodies = list(map(self._body, line.bodies))
            return messages.encode("bodies", wearer=self.endpoint.name, t=line.t, bodies=bodies, room=None)

        self.endpoint.show(line.t, encode_line, frames)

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
