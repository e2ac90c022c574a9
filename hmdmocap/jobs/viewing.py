"""Replaying a session in the browser, with a time slider."""

import threading
import time
from pathlib import Path

import numpy as np

from hmdmocap.core.records import GUEST_PREFIX, DepthFrame
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import quaternion_to_matrix, rigid, transform, upright
from hmdmocap.evaluation.results import Figure, read_results
from hmdmocap.outputs.viewer import Puppet, Viewer
from hmdmocap.sources.depth_png import BrokenFrame
from hmdmocap.sources.recording import Recording


class Replay:
    """One result file, and the depth of recordings that share its world and its clock."""

    def __init__(self, results: Path, recordings: list[Path], port: int) -> None:
        self._lines, self._recordings = read_results(results), [Recording(path) for path in recordings]
        first = self._recordings[0] if recordings else None
        self._T_upright_world = upright(first.up, first.camera_file.floor) if first else rigid()
        self._times_s = np.array([line.t for line in self._lines])
        self.viewer = Viewer(port=port)
        gui, self._length_s = self.viewer.server.gui, max(float(np.ptp(self._times_s)), 0.01)
        self._slider = gui.add_slider("Time (s)", min=0, max=round(self._length_s, 2), step=0.01, initial_value=0)
        self._playing = gui.add_checkbox("Play", True)

    def serve(self, stop: threading.Event) -> None:
        shown, last_s = -1, time.perf_counter()
        while not stop.wait(1 / 30):
            step_s, last_s = time.perf_counter() - last_s, time.perf_counter()
            if self._playing.value:
                self._slider.value = round((self._slider.value + step_s) % self._length_s, 3)
            index = min(int(self._times_s.searchsorted(self._times_s[0] + self._slider.value)), len(self._lines) - 1)
            if index != shown:
                shown, line = index, self._lines[index]
                frames = [frame for recording in self._recordings if (frame := self._frame(recording, line.t))]
                self.viewer.show([self._puppet(body) for body in line.bodies], frames)

    def close(self) -> None:
        self.viewer.close()

    def _puppet(self, body: Figure) -> Puppet:
        head, T = body.rotations.get("head"), self._T_upright_world
        R_world_head = (
            T[:3, :3] @ quaternion_to_matrix(head) if head and not str(body.id).startswith(GUEST_PREFIX) else None
        )
        seen = np.array([body.state.get(name, "seen") == "seen" for name in JOINTS])
        return Puppet(str(body.id), transform(T, body.positions), seen, R_world_head)

    def _frame(self, recording: Recording, time_s: float) -> DepthFrame | None:
        index = int(abs(recording.times_s - time_s).argmin())
        try:
            near = abs(recording.times_s[index] - time_s) < 0.1
            return recording.frame(index).moved(self._T_upright_world) if near else None
        except BrokenFrame:
            return None
