"""SteamVR trackers, through the Virtual Motion Tracker driver."""

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Snapshot
from hmdmocap.core.transforms import invert, matrix_to_quaternion
from hmdmocap.formats.axes import as_openvr
from hmdmocap.outputs.osc import OscSender
from hmdmocap.outputs.trackers import choose_trackers, tracker_pose

_OFF, _TRACKER, _VIVE_TRACKER = 0, 1, 7
_ROOM, _RAW = "/VMT/Room/Driver", "/VMT/Raw/Driver"
_LAST_INDEX = 57
_IDENTITY_POSE = [0.0] * 6 + [1.0]


class SteamvrOutput:
    def __init__(
        self, host: str, port: int = 39570, trackers: str = "hip,feet", first: int = 0, compatible: bool = False
    ) -> None:
        self._trackers, self._first, self._are_enabled = choose_trackers(trackers), first, False
        if not 0 <= first <= _LAST_INDEX - max(self._trackers):
            raise HmdmocapError(f"Virtual Motion Tracker counts from 0 to {_LAST_INDEX}. Choose a lower `first`.")
        self._kind, self._address = _VIVE_TRACKER if compatible else _TRACKER, _ROOM
        self._sender = OscSender(host, port, "SteamVR, with Virtual Motion Tracker")
        self.problems = self._sender.problems

    def send(self, snapshot: Snapshot) -> None:
        if not (body := snapshot.body()):
            return self._disable_trackers()
        self._are_enabled, self._address = True, _ROOM
        # The driver's own copy of this matrix is stale as soon as the play space moves.
        if snapshot.T_world_raw is not None:
            body, self._address = body.moved(invert(snapshot.T_world_raw)), _RAW
        for index in self._trackers:
            position, rotation = tracker_pose(body, index)
            self._send_tracker(
                index, self._kind, [*position.tolist(), *matrix_to_quaternion(as_openvr(rotation)).tolist()]
            )

    def close(self) -> None:
        self._disable_trackers()
        self._sender.close()

    def _disable_trackers(self) -> None:
        """One by one, since the driver's own reset would hit other programs' trackers too."""
        for index in self._trackers * self._are_enabled:
            self._send_tracker(index, _OFF, _IDENTITY_POSE)
        self._are_enabled = False

    def _send_tracker(self, index: int, kind: int, pose: list[float]) -> None:
        self._sender.send([(self._address, [self._first + index, kind, 0.0, *pose])])
