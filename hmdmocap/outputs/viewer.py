"""A 3D view in the browser, served on loopback. Needs the `viewer` extra."""

import contextlib
import io
import logging
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmdmocap.core.addresses import is_loopback
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mailbox import Mailbox
from hmdmocap.core.records import EYES_TO_HEAD_M, DepthFrame, Snapshot
from hmdmocap.core.skeleton import BONES, HEAD, PARENTS, JointState
from hmdmocap.core.transforms import Array, matrix_to_quaternion, transform

_SEEN, _INFERRED, _HEADSET, _CONE = (30, 170, 110), (245, 150, 30), (40, 45, 60), (70, 110, 220)
_POINTS_ACROSS = 110
_LIVE_RATE_HZ = 20

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Puppet:
    """A person as the viewer draws them."""

    name: str
    joints_world: Array
    seen: Array
    R_world_head: Array | None  # None without a headset


class Viewer:
    def __init__(self, host: str = "127.0.0.1", port: int = 8080) -> None:
        if not is_loopback(host):
            raise HmdmocapError(
                f"The viewer shows depth and has no password, so it cannot be on {host}. Use 127.0.0.1."
            )
        try:
            from hmdmocap.outputs.same_origin import start_server
        except ImportError:
            raise HmdmocapError("The viewer is not installed. Install hmdmocap with its `viewer` extra.") from None
        with contextlib.redirect_stdout(io.StringIO()):  # its banner
            self.server = server = start_server(host, port, "hmdmocap")
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{server.get_port()}"
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        server.scene.set_up_direction("+y")
        server.scene.add_grid("/floor", 8, 8, plane="xz")
        server.initial_camera.position, server.initial_camera.look_at = (3.4, 2.2, 1.6), (0, 0.9, 0)
        server.gui.add_markdown("Green joints are seen; orange ones are inferred.")
        self._with_points = server.gui.add_checkbox("Depth points", True)
        self._nodes: dict[str, Any] = {}

    def show(self, puppets: Sequence[Puppet], frames: Sequence[DepthFrame]) -> None:
        stale = set(self._nodes)
        with self.server.atomic():
            # Numbered, since a name from the network must not shape the scene's paths.
            for index, puppet in enumerate(puppets):
                stale -= self._draw_puppet(f"/person{index}", puppet)
            for index, frame in enumerate(frames):
                stale -= self._draw_frame(f"/camera{index}", frame)
            for path in stale:
                self._nodes.pop(path).remove()

    def close(self) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            self.server.stop()

    def _draw_puppet(self, path: str, puppet: Puppet) -> set[str]:
        joints, colours = puppet.joints_world, np.where(puppet.seen[:, None], _SEEN, _INFERRED).astype(np.uint8)
        bones = np.stack([joints, joints[PARENTS]], 1).astype(np.float32)
        drawn = {
            self._put(
                "line_segments", f"{path}-bones", {"thickness": 0.035}, points=bones, colors=np.stack([colours] * 2, 1)
            ),
            self._put("point_cloud", f"{path}-joints", _dots(0.07), points=joints.astype(np.float32), colors=colours),
            self._put(
                "label",
                f"{path}-name",
                {"anchor": "bottom-center"},
                text=puppet.name,
                position=joints[HEAD] + (0, 0.16, 0),
            ),
        }
        if (rotation := puppet.R_world_head) is not None:
            visor = {"color": _HEADSET, "dimensions": (0.18, 0.1, 0.11)}
            position = joints[HEAD] + (EYES_TO_HEAD_M + 0.03) * rotation[:, 2]
            drawn.add(self._put("box", f"{path}-headset", visor, wxyz=_wxyz(rotation), position=position))
        return drawn

    def _draw_frame(self, path: str, frame: DepthFrame) -> set[str]:
        camera, T = frame.view.intrinsics, frame.view.T_world_camera
        cone = {"fov": 2 * math.atan(camera.height / 2 / camera.fy), "aspect": camera.width / camera.height}
        cone_style = {"scale": 0.35, "color": _CONE, "thickness": 0.008}
        drawn = {
            self._put("camera_frustum", f"{path}-cone", cone | cone_style, wxyz=_wxyz(T[:3, :3]), position=T[:3, 3])
        }
        if self._with_points.value:
            step = max(camera.width // _POINTS_ACROSS, 1)
            v, u = step * np.argwhere((frame.depth_m[::step, ::step] > 0) & (frame.depth_m[::step, ::step] < 4)).T
            points = transform(T, camera.unproject(u, v, frame.depth_m[v, u])).astype(np.float32)
            drawn.add(
                self._put("point_cloud", f"{path}-depth", _dots(0.008) | {"colors": (130, 145, 175)}, points=points)
            )
        return drawn

    def _put(self, kind: str, path: str, fixed: dict[str, Any], **changing: Any) -> str:
        if path in self._nodes:
            for name, value in changing.items():
                setattr(self._nodes[path], name, value)
        else:
            self._nodes[path] = getattr(self.server.scene, f"add_{kind}")(path, **fixed, **changing)
        return path


class ViewerOutput:
    """Draws on a thread of its own, so that a slow browser delays no body."""

    def __init__(self, host: str, port: int = 8080) -> None:
        self._viewer, self._newest, self._stop = Viewer(host, port), Mailbox[Snapshot](), threading.Event()
        self._thread = threading.Thread(target=self._draw, name="hmdmocap viewer", daemon=True)
        self._thread.start()
        log.info(f"The viewer is at {self._viewer.url}")

    def send(self, snapshot: Snapshot) -> None:
        self._newest.put(snapshot)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._viewer.close()

    def _draw(self) -> None:
        while not self._stop.wait(1 / _LIVE_RATE_HZ):
            if snapshot := self._newest.take(0):
                puppets = [
                    Puppet(body.id, body.joints_world, body.states == JointState.SEEN, None if body.is_guest else head)
                    for body in snapshot.bodies
                    for head in [body.rotations_world[BONES.index("head")]]
                ]
                self._viewer.show(puppets, [snapshot.frame] if snapshot.frame else [])


def _dots(size_m: float) -> dict[str, Any]:
    return {"point_size": size_m, "point_shape": "circle", "precision": "float32"}


def _wxyz(rotation: Array) -> Array:
    return np.roll(matrix_to_quaternion(rotation), 1)
