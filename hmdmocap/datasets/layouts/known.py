"""The layouts, and which of them a path has."""

from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.datasets.layouts import (
    bare,
    icl_nuim,
    oni,
    open3d,
    quest_reality_capture,
    realsense_bag,
    realsense_db3,
    scannet,
    seven_scenes,
    tum,
)
from hmdmocap.datasets.layouts.contents import Layout

# The first that recognises a path reads it, so the least specific come last.
_FOLDERS: list[Layout] = [tum, quest_reality_capture, icl_nuim, scannet, seven_scenes, open3d, bare]
_FILES: list[Layout] = [oni, realsense_bag, realsense_db3]
KINDS = (
    f"a folder with {tum.FRAME_LIST} or numbered 16-bit images in it, one that QuestRealityCapture wrote, "
    "or an .oni, .bag or .db3 file"
)


def layout_of(path: Path) -> Layout | None:
    try:
        layouts = _FOLDERS if path.is_dir() else _FILES if path.is_file() else []
        return next((layout for layout in layouts if layout.recognises(path)), None)
    except PermissionError:  # a drive's own folders may lie among a session's
        return None


def require_layout(path: Path) -> Layout:
    if layout := layout_of(path):
        return layout
    if not path.is_dir():
        raise HmdmocapError(f"{path} {'is no recording' if path.exists() else 'does not exist'}. Name {KINDS}.")
    if inner := next((each for each in sorted(path.iterdir())[:100] if layout_of(each)), None):
        raise HmdmocapError(f"{path} holds recordings, but is none itself. Name one of them, such as {inner}.")
    raise HmdmocapError(f"{path} holds no {tum.FRAME_LIST}, and no depth images. Name {KINDS}.")
