"""Images of depth and skeletons, and an animated GIF of them."""

from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.skeleton import HEAD, JOINTS, PARENTS
from hmdmocap.core.transforms import Array, X, Y, invert, level_rotation, rigid, rotation_about, transform
from hmdmocap.formats.files import replacing

WIDTH, HEIGHT = 280, 210
_BACKGROUND, _GRID, _WHITE, _INFERRED = (18, 20, 28), (52, 56, 70), (255, 255, 255), (135, 140, 155)
_LEFT, _RIGHT = (255, 150, 60), (70, 220, 160)
_NEAR_M, _FAR_M = 1.0, 6.0
_DEPTH_COLOURS = np.linspace((225, 232, 250), (36, 48, 96), 24).astype(np.uint8)
_STAGE_CAMERA = Intrinsics(400, 400, WIDTH / 2, HEIGHT / 2, WIDTH, HEIGHT)
_SUBPIXEL_BITS = 3

Sketch = tuple[Array, Array]  # a person's joints in the world, and which of them are seen


def depth_panel(frame: DepthFrame, title: str, people: Iterable[Sketch] = ()) -> Array:
    """The frame scaled to fit a panel, with these people drawn over it."""
    camera = frame.view.intrinsics
    scale = min(WIDTH / camera.width, HEIGHT / camera.height)
    shift = (np.array([WIDTH, HEIGHT]) - scale * np.array([camera.width, camera.height])) / 2
    placement = np.column_stack([scale * np.eye(2), shift])
    depth_m = cv2.warpAffine(frame.depth_m, placement, (WIDTH, HEIGHT), flags=cv2.INTER_NEAREST)
    shades = np.interp(depth_m, (_NEAR_M, _FAR_M), (0, len(_DEPTH_COLOURS) - 1)).astype(int)
    panel = np.where(depth_m[..., None] > 0, _DEPTH_COLOURS[shades], _BACKGROUND).astype(np.uint8)
    cx, cy = scale * np.array([camera.cx, camera.cy]) + shift
    view = View(Intrinsics(scale * camera.fx, scale * camera.fy, cx, cy, WIDTH, HEIGHT), frame.view.T_world_camera)
    return _finish(panel, view, people, title)


def stage_panel(eye_world: Array, centre_world: Array, title: str, people: Iterable[Sketch]) -> Array:
    """The people on a floor grid, in a world with y up and its floor at 0."""
    toward = centre_world - eye_world
    pitch = rotation_about(X, np.arctan2(toward[1], np.hypot(toward[0], toward[2])))
    view = View(_STAGE_CAMERA, rigid(level_rotation(toward, Y) @ pitch, eye_world))
    panel = np.full((HEIGHT, WIDTH, 3), _BACKGROUND, np.uint8)
    for offset_m in np.arange(-2, 2.1, 0.5):
        for line in np.array([[(offset_m, 0, -2), (offset_m, 0, 2)], [(-2, 0, offset_m), (2, 0, offset_m)]]):
            cv2.line(panel, *_pixels(view, line + centre_world * (1, 0, 1)), _GRID, 1, cv2.LINE_8, _SUBPIXEL_BITS)
    return _finish(panel, view, people, title)


def save_gif(images: list[Array], frame_time_s: float, path: Path) -> None:
    palette = Image.new("P", (1, 1))
    palette.putpalette(
        np.vstack([_DEPTH_COLOURS, _BACKGROUND, _GRID, _WHITE, _INFERRED, _LEFT, _RIGHT]).ravel().tolist()
    )
    first, *others = (Image.fromarray(each).quantize(palette=palette, dither=Image.Dither.NONE) for each in images)
    with replacing(path) as draft:
        first.save(draft, "GIF", save_all=True, append_images=others, duration=round(1000 * frame_time_s), loop=0)


def _finish(panel: Array, view: View, people: Iterable[Sketch], title: str) -> Array:
    for joints_world, seen in people:
        pixels = _pixels(view, joints_world)
        for joint, (name, parent) in enumerate(zip(JOINTS, PARENTS, strict=True)):
            colour = _LEFT if name.startswith("left") else _RIGHT if name.startswith("right") else _WHITE
            colour = colour if seen[joint] else _INFERRED
            cv2.line(panel, pixels[joint], pixels[parent], colour, 2, cv2.LINE_8, _SUBPIXEL_BITS)
        cv2.circle(panel, pixels[HEAD], 6 << _SUBPIXEL_BITS, _WHITE, -1, cv2.LINE_8, _SUBPIXEL_BITS)
    panel[:18], panel[:, -1] = _BACKGROUND, _BACKGROUND
    cv2.putText(panel, title, (5, 13), cv2.FONT_HERSHEY_SIMPLEX, 0.45, _WHITE)
    return panel


def _pixels(view: View, points_world: Array) -> list[list[int]]:
    pixels = view.intrinsics.project(transform(invert(view.T_world_camera), points_world)).clip(-1e4, 1e4)
    return np.rint(pixels * 2**_SUBPIXEL_BITS).astype(int).tolist()
