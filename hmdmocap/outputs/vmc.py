"""A whole humanoid over the Virtual Motion Capture protocol."""

import numpy as np

from hmdmocap.core.humanoid import Humanoid
from hmdmocap.core.records import Snapshot
from hmdmocap.core.transforms import Array, Y, from_rotation_vectors, matrix_to_quaternion, to_rotation_vectors
from hmdmocap.formats.axes import unity_position, unity_rotation
from hmdmocap.formats.unity_names import NAMES
from hmdmocap.outputs.osc import Message, OscSender

_SPINE, _CHEST, _UPPER_CHEST = (NAMES.index(name) for name in ("Spine", "Chest", "UpperChest"))
_CHEST_M = 0.005
_FLIP_X = np.array([-1.0, 1, 1])  # Unity's T pose has its left toward -x


class VmcOutput:
    def __init__(self, host: str, port: int = 39539, body: str = "") -> None:
        self._sender, self._body = OscSender(host, port, "the avatar app's VMC receiver"), body
        self.problems = self._sender.problems
        self._start_s: float | None = None

    def send(self, snapshot: Snapshot) -> None:
        if not (body := snapshot.body(self._body)):
            return
        self._start_s = snapshot.time_s if self._start_s is None else self._start_s
        # A receiver may apply the positions too, so they are the true ones.
        offsets, local = _with_rigid_upper_chest(body.humanoid)
        positions, rotations = offsets * _FLIP_X, _FLIP_X[:, None] * local * _FLIP_X
        positions[0], rotations[0] = unity_position(body.humanoid.hips_world), unity_rotation(local[0])
        messages: list[Message] = [("/VMC/Ext/Root/Pos", ["root", *[0.0] * 6, 1.0])]
        for name, position, rotation in zip(NAMES, positions.tolist(), rotations, strict=True):
            messages.append(("/VMC/Ext/Bone/Pos", [name, *position, *matrix_to_quaternion(rotation).tolist()]))
        self._sender.send_bundled([*messages, ("/VMC/Ext/OK", [1]), ("/VMC/Ext/T", [snapshot.time_s - self._start_s])])

    def close(self) -> None:
        self._sender.close()


def _with_rigid_upper_chest(humanoid: Humanoid) -> tuple[Array, Array]:
    """The offsets and local rotations. An avatar that lacks UpperChest skips it, so the two below make its bend."""
    offsets, local = humanoid.offsets_m, humanoid.local_rotations
    R_spine_upper = local[_CHEST] @ local[_UPPER_CHEST]
    to_chest = offsets[_CHEST] + local[_CHEST] @ offsets[_UPPER_CHEST] - R_spine_upper @ (_CHEST_M * Y)
    (half,) = from_rotation_vectors(to_rotation_vectors(local[_CHEST, None]) / 2)
    offsets[_CHEST], offsets[_UPPER_CHEST] = half.T @ to_chest, _CHEST_M * Y
    local[_SPINE], local[_CHEST], local[_UPPER_CHEST] = local[_SPINE] @ half, half.T @ R_spine_upper, np.eye(3)
    return offsets, local
