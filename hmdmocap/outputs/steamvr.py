"""SteamVR trackers, through the Virtual Motion Tracker driver."""

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Snapshot
from hmdmocap.core.transforms import matrix_to_quaternion
from hmdmocap.outputs.axes import as_openvr
from hmdmocap.outputs.osc import OscSender
from hmdmocap.outputs.trackers import choose_trackers, tracker_pose

_OFF, _TRACKER = 0, 1
_LAST_INDEX = 57
_NOWHERE = [0.0] * 6 + [1.0]


class SteamvrOutput:
    def __init__(self, host: str, port: int = 39570, trackers: str = "hip,feet", first: int = 0) -> None:
        self._trackers, self._first, self._shown = choose_trackers(trackers), first, False
        if not 0 <= first <= _LAST_INDEX - max(self._trackers):
            raise HmdmocapError(f"Virtual Motion Tracker counts from 0 to {_LAST_INDEX}. Choose a lower `first`.")
        self._sender = OscSender(host, port)

    def send(self, snapshot: Snapshot) -> None:
        if not (body := snapshot.body()):
            return self._hide()
        self._shown = True
        for index in self._trackers:
            position, rotation = tracker_pose(body, index)
            self._set(index, _TRACKER, [*position.tolist(), *matrix_to_quaternion(as_openvr(rotation)).tolist()])

    def close(self) -> None:
        self._hide()
        self._sender.close()

    def _hide(self) -> None:
        """One by one, since the driver's own reset would hit other programs' trackers too."""
        for index in self._trackers * self._shown:
            self._set(index, _OFF, _NOWHERE)
        self._shown = False

    def _set(self, index: int, kind: int, pose: list[float]) -> None:
        self._sender.send([("/VMT/Room/Driver", [self._first + index, kind, 0.0, *pose])])
