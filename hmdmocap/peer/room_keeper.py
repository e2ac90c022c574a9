"""One peer's room frame through all that happens to its world: slips, a new world, a chosen origin and a restart."""

from collections import deque
from collections.abc import Mapping

from hmdmocap.alignment.odometry_frame import OdometryFrame
from hmdmocap.alignment.room_frame import RoomFrameConsensus
from hmdmocap.alignment.saved_rooms import SavedRoom, SavedRooms
from hmdmocap.core.records import Alignment, WearerPose
from hmdmocap.core.transforms import Array, invert, levelled


class RoomKeeper:
    """Any thread may call `set_origin`, and the solver's calls `update`."""

    def __init__(self, consensus: RoomFrameConsensus, frame: OdometryFrame, saved: SavedRooms | None) -> None:
        self._consensus, self._frame, self._saved = consensus, frame, saved
        self._origins: deque[Array | None] = deque(maxlen=1)
        self._slips, self._raw_id = 0, ""

    def set_origin(self, T_world_room: Array | None) -> None:
        """None is on the floor under the wearer's headset, with its -z the way that they look."""
        self._origins.append(T_world_room)

    def update(
        self, time_s: float, alignments: Mapping[str, Alignment], wearer: WearerPose | None, floor_m: float
    ) -> None:
        consensus, raw = self._consensus, self._frame.raw
        if (slips := self._frame.slips) != self._slips:
            self._slips = slips
            consensus.slip(time_s)
        if raw and self._saved and raw.id != self._raw_id:
            self._raw_id = raw.id
            if room := self._saved.find(raw.id):
                consensus.restore(time_s, room.id, levelled(raw.T_parent_frame @ room.T_raw_room))
        if self._origins and (T_odom_room := self._chosen(time_s, self._origins.pop(), wearer, floor_m)) is not None:
            consensus.choose(time_s, T_odom_room)
        consensus.update(time_s, alignments)
        if raw and self._saved and (claim := consensus.placed):
            self._saved.keep(raw.id, SavedRoom(claim.id, invert(raw.T_parent_frame) @ claim.T_odom_room), time_s)

    def _chosen(
        self, time_s: float, T_world_room: Array | None, wearer: WearerPose | None, floor_m: float
    ) -> Array | None:
        if T_world_room is not None:
            return levelled(invert(self._frame.world_at(time_s)) @ T_world_room)
        if wearer is None:
            return None
        T_odom_room = levelled(wearer.T_world_headset)
        T_odom_room[1, 3] = floor_m
        return T_odom_room
