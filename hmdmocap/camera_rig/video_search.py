"""Finding each camera's video near its calibration, where the programs that write those keep them."""

import os
import re
from pathlib import Path

from hmdmocap.camera_rig.footage import in_natural_order

_VIDEO_SUFFIXES = (".mp4", ".avi", ".mov", ".mkv", ".m4v", ".webm")
_FOLDERS = (".", "videos", "videos-raw", "../videos", "../videos-raw")


def find_sources(calibration: Path, names: list[str]) -> list[Path] | None:
    """By the cameras' names, or else by their order in a folder that has just one video for each."""
    folders = [calibration.parent / each for each in _FOLDERS]
    listings = [in_natural_order(folder.iterdir()) for folder in folders if folder.is_dir()]
    for listing in listings:
        entries = [path for path in listing if path.is_dir() or _is_video(path)]
        for is_exact in (True, False):
            found = [[path for path in entries if _is_named(path, name, is_exact)] for name in names]
            if all(len(each) == 1 for each in found) and len({each[0] for each in found}) == len(names):
                return [each[0] for each in found]
    videos = (list(filter(_is_video, listing)) for listing in listings)
    return next((each for each in videos if len(each) == len(names)), None)


def find_background(source: Path) -> Path | None:
    names = (f"{source.stem}-empty{suffix}" for suffix in (".png", ".jpg", ".jpeg"))
    return next((path for name in names if (path := source.parent / name).is_file()), None)


def relative_path(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _is_video(path: Path) -> bool:
    return path.suffix.lower() in _VIDEO_SUFFIXES and path.name[0] != "."


def _is_named(path: Path, name: str, is_exact: bool) -> bool:
    """`cam_1` is `cam01.mp4`, or else `port_1.mp4`; `A` is `walk-camA.avi`."""

    def words(text: str) -> list[str]:
        return [
            word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", re.sub("(?i)cam(era)?", " ", text).lower())
        ]

    ours, theirs = words(name), words(path.stem)
    return ours == theirs if is_exact else bool(ours) and theirs[-len(ours) :] == ours and not path.is_dir()
