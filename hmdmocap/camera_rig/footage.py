"""The images of a rig's cameras, in step: from video files, image folders or live cameras."""

import io
import re
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from hmdmocap.camera_rig.rig import Rig
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array

_IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm"}
_BLOCK_PX, _MAX_PIXELS = 16, 64_000_000
_SPARE_FRAMES = 2  # recorders seldom stop on the very same frame


def read_image(path: Path, grey: bool = False) -> Array:
    try:
        content = np.fromfile(path, np.uint8)
    except OSError as error:
        raise HmdmocapError(f"{path} cannot be read: {error.strerror}. Check the path in the rig file.") from None
    image = None
    # OpenCV would unpack a gigapixel before its size is known. Pillow reads only the header.
    with suppress(OSError, ValueError, SyntaxError, cv2.error), warnings.catch_warnings(action="ignore"):
        try:
            _check_size(path, *Image.open(io.BytesIO(content.data)).size)
        except Image.DecompressionBombError:
            _check_size(path, _MAX_PIXELS, 2)
        image = cv2.imdecode(content, cv2.IMREAD_GRAYSCALE if grey else cv2.IMREAD_COLOR)
    if image is None:
        raise HmdmocapError(f"{path} is damaged, or no image. Replace it with a copy of the frame before.")
    return image


def _check_size(source: Path, width_px: float, height_px: float) -> None:
    if width_px * height_px > _MAX_PIXELS:
        raise HmdmocapError(f"{source} has over {_MAX_PIXELS // 10**6} million pixels in an image. Scale it down.")


def padded_to(size: tuple[int, int], image: Array) -> Array | None:
    """None unless the sizes differ only by a codec's padding, as 1080 and 1088 do."""
    width_px, height_px = (wanted - side for wanted, side in zip(size, image.shape[1::-1], strict=True))
    if not (width_px or height_px):
        return image
    if max(abs(width_px), abs(height_px)) >= _BLOCK_PX:
        return None
    return cv2.copyMakeBorder(
        image[: size[1], : size[0]], 0, max(height_px, 0), 0, max(width_px, 0), cv2.BORDER_CONSTANT
    )


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """2 before 10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name))


def video_rate_hz(path: Path) -> float | None:
    if not path.is_file():
        return None
    with closing(_Video(path, (0, 0), 0)) as video:
        return video.rate_hz if 1 <= video.rate_hz <= 1000 else None


class _Folder:
    def __init__(self, folder: Path) -> None:
        files = [path for path in folder.iterdir() if path.suffix.lower() in _IMAGE_SUFFIXES and path.name[0] != "."]
        self.count, self._files = len(files), iter(in_natural_order(files))

    def grab(self) -> bool:
        self._file = next(self._files, None)
        return self._file is not None

    def retrieve(self, grey: bool) -> Array | None:
        return read_image(self._file, grey) if self._file else None

    def close(self) -> None:
        """It holds nothing open."""


class _Video:
    def __init__(self, source: Path | int, size: tuple[int, int], fps: float) -> None:
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        self._capture = cv2.VideoCapture(source if isinstance(source, int) else str(source.absolute()))
        if not self._capture.isOpened():
            what = f"Camera {source}" if isinstance(source, int) else source
            raise HmdmocapError(f"{what} does not open. Check that it is there, and that no other program uses it.")
        self.count = 0 if isinstance(source, int) else int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT))
        self.rate_hz = float(self._capture.get(cv2.CAP_PROP_FPS))
        if isinstance(source, int):
            requested = {cv2.CAP_PROP_FRAME_WIDTH: size[0], cv2.CAP_PROP_FRAME_HEIGHT: size[1], cv2.CAP_PROP_FPS: fps}
            for name, value in (requested | {cv2.CAP_PROP_BUFFERSIZE: 1}).items():
                self._capture.set(name, value)
        else:
            _check_size(source, *map(self._capture.get, (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)))

    def grab(self) -> bool:
        return bool(self._capture.grab())

    def retrieve(self, grey: bool) -> Array | None:
        _, image = self._capture.retrieve()
        return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if grey and image is not None else image

    def close(self) -> None:
        self._capture.release()


class Footage:
    """Iterating gives each moment's time and images. Live times are `time.perf_counter`'s; others count from 0."""

    def __init__(self, rig: Rig, rig_path: Path, grey: bool = False) -> None:
        self._rig, self._path, self._grey = rig, rig_path, grey
        self._names = [camera.source for camera in rig.cameras]
        self.is_live = any(isinstance(name, int) for name in self._names)
        with ExitStack() as stack:
            self._sources = [stack.enter_context(closing(self._open(index))) for index in range(len(rig.cameras))]
            counts = [source.count for source in self._sources]
            self.count = min(counts)  # 0 if live
            if not self.is_live and (max(counts) > self.count + _SPARE_FRAMES or self.count <= 0):
                listed = ", ".join(f"{name} has {count}" for name, count in zip(self._names, counts, strict=True))
                raise HmdmocapError(
                    f"{rig_path}: the cameras need equally many frames, but {listed}. Trim them to the same span."
                )
            self._resources = stack.pop_all()

    def __iter__(self) -> Iterator[tuple[float, list[Array]]]:
        index = 0
        while self.skip():
            time_s = time.perf_counter() if self.is_live else index / self._rig.fps
            yield time_s, self.images()
            index += 1

    def skip(self) -> bool:
        """Moves every camera on by a frame, before any is decoded, which keeps live ones close in time."""
        grabbed = [source.grab() for source in self._sources]
        if self.is_live and not all(grabbed):
            raise HmdmocapError(f"Camera {self._names[grabbed.index(False)]} has stopped. Check its cable.")
        return all(grabbed)

    def images(self) -> list[Array]:
        images = []
        for camera, source in zip(self._rig.cameras, self._sources, strict=True):
            image = source.retrieve(self._grey)
            if image is None or (sized := padded_to(camera.image_size, image)) is None:
                got = "no image" if image is None else f"{image.shape[1]}x{image.shape[0]}"
                raise HmdmocapError(
                    f"{camera.source} gives {got}, but {self._path} says {camera.image_size}. Calibrate at its size."
                )
            images.append(sized)
        return images

    def close(self) -> None:
        self._resources.close()

    def _open(self, index: int) -> _Folder | _Video:
        camera = self._rig.cameras[index]
        if isinstance(camera.source, int):
            return _Video(camera.source, camera.image_size, self._rig.fps)
        path = self._path.parent / camera.source
        if not path.exists():
            raise HmdmocapError(f"{path} does not exist. Correct the source of camera {index + 1} in {self._path}.")
        return _Folder(path) if path.is_dir() else _Video(path, camera.image_size, self._rig.fps)
