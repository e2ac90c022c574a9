"""VRChat's OSC trackers."""

from hmdmocap.core.humanoid import HUMANOID_BONES
from hmdmocap.core.records import Snapshot
from hmdmocap.core.skeleton import BONES
from hmdmocap.core.transforms import Array, yxz_angles_deg
from hmdmocap.formats.axes import unity_position, unity_rotation
from hmdmocap.outputs.osc import Message, OscSender
from hmdmocap.outputs.trackers import choose_trackers, tracker_pose
from hmdmocap.outputs.vrchat_sender import APP, FindingSender
from hmdmocap.system.vrchat_discovery import DEFAULT_PORT


class VrchatOutput:
    """With an empty `host` it finds VRChat: on this PC, or if that may be `remote`, on a headset."""

    def __init__(
        self, host: str, port: int = DEFAULT_PORT, trackers: str = "hip,feet", head: bool = False, remote: bool = True
    ) -> None:
        self._trackers, self._head = choose_trackers(trackers), head
        self._sender = OscSender(host, port, APP) if host else FindingSender(remote)
        self.problems = self._sender.problems

    def send(self, snapshot: Snapshot) -> None:
        if body := snapshot.body():
            messages: list[Message] = []
            for index in self._trackers:
                messages += _messages(str(index + 1), *tracker_pose(body, index))
            if self._head:
                rotation = body.rotations_world[BONES.index("head")]
                skull_base = body.humanoid.poses()[HUMANOID_BONES.index("head"), :3]  # where its head bone starts
                messages += _messages("head", skull_base, rotation)
            self._sender.send(messages)

    def close(self) -> None:
        self._sender.close()


def _messages(name: str, position: Array, rotation: Array) -> list[Message]:
    y, x, z = yxz_angles_deg(unity_rotation(rotation))
    address = f"/tracking/trackers/{name}"
    return [(f"{address}/position", unity_position(position).tolist()), (f"{address}/rotation", (x, y, z))]
