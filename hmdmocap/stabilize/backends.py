"""Choosing between the two renderers."""

import sys
import timeit
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.stabilize.cpu import CpuRenderer
from hmdmocap.stabilize.renderer import Renderer

if TYPE_CHECKING:
    from hmdmocap.stabilize.gpu import GpuRenderer

Backend = Literal["auto", "gpu", "cpu"]


def open_renderer(backend: Backend, camera: Intrinsics) -> Renderer:
    """`auto` takes a hardware GPU if it draws this camera's frames faster, and never a software one."""
    cpu = CpuRenderer()
    if backend == "cpu" or (backend == "auto" and not _may_have_gpu()):
        return cpu
    if backend == "gpu":
        return open_gpu()
    try:
        gpu = open_gpu()
    except HmdmocapError:
        return cpu
    if not gpu.is_software and _draw_time_s(gpu, camera) < _draw_time_s(cpu, camera):
        return gpu
    gpu.close()
    return cpu


def open_gpu() -> "GpuRenderer":
    try:
        from hmdmocap.stabilize.gpu import GpuRenderer
    except ImportError:
        cure = "Run `pip install moderngl`, which needs a C++ compiler on Linux on ARM, or use --backend cpu."
        raise HmdmocapError(f"The GPU renderer is not installed. {cure}") from None
    return GpuRenderer()


def _may_have_gpu() -> bool:
    """Spares a Linux machine without one the time and memory of loading Mesa's software renderer."""
    return sys.platform != "linux" or any(Path("/dev", name).exists() for name in ("dri", "nvidiactl", "dxg"))


def _draw_time_s(renderer: Renderer, camera: Intrinsics) -> float:
    wall_m = np.full((camera.height, camera.width), 2.0, np.float32)
    return min(timeit.repeat(lambda: renderer.draw(wall_m, camera, np.eye(4), camera, 0.1), number=1, repeat=5))
