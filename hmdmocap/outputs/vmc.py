"""A whole humanoid over the Virtual Motion Capture protocol."""

from hmdmocap.core.records import Snapshot
from hmdmocap.core.transforms import length, matrix_to_quaternion
from hmdmocap.outputs import humanoid
from hmdmocap.outputs.axes import unity_position, unity_rotation
from hmdmocap.outputs.osc import Message, OscSender

_CHEST, _UPPER_CHEST, _HEAD = (humanoid.NAMES.index(name) for name in ("Chest", "UpperChest", "Head"))
_ON_UPPER_CHEST = [bone for bone, parent in enumerate(humanoid.PARENTS) if parent == _UPPER_CHEST]
_CHEST_M = 0.005


class VmcOutput:
    def __init__(self, host: str, port: int = 39539, body: str = "") -> None:
        self._sender, self._body = OscSender(host, port, "the avatar app's VMC receiver"), body
        self.problems = self._sender.problems
        self._start_s: float | None = None

    def send(self, snapshot: Snapshot) -> None:
        if not (body := snapshot.body(self._body)):
            return
        self._start_s = snapshot.time_s if self._start_s is None else self._start_s
        # A receiver may apply the positions too, so they are the true ones. Unity's T pose has its left toward -x.
        positions = humanoid.rest_offsets(body) * (-1, 1, 1)
        positions[0] = unity_position(humanoid.hips_position(body))
        # An avatar without UpperChest skips its position, so that bone and Chest meet half way.
        spare_m = (positions[_UPPER_CHEST, 1] - _CHEST_M) / 2
        positions[[_CHEST, *_ON_UPPER_CHEST], 1] += spare_m
        positions[_UPPER_CHEST, 1] = _CHEST_M
        rotations_world = humanoid.world_rotations(body)
        positions[_HEAD, 1] = length(humanoid.neck_world(body, rotations_world))
        rotations = humanoid.local_rotations(unity_rotation(rotations_world))
        messages: list[Message] = [("/VMC/Ext/Root/Pos", ["root", *[0.0] * 6, 1.0])]
        for name, position, rotation in zip(humanoid.NAMES, positions.tolist(), rotations, strict=True):
            messages.append(("/VMC/Ext/Bone/Pos", [name, *position, *matrix_to_quaternion(rotation).tolist()]))
        self._sender.send_bundled([*messages, ("/VMC/Ext/OK", [1]), ("/VMC/Ext/T", [snapshot.time_s - self._start_s])])

    def close(self) -> None:
        self._sender.close()
