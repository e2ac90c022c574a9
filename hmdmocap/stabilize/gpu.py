"""The GLSL renderer. It opens no window."""

import sys
from typing import Any

import moderngl
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.system.resources import SHADERS

_SOFTWARE_NAMES = ("llvmpipe", "softpipe", "swrast", "swiftshader", "software", "basic render", "gdi generic")
_SIZE_STEP_PX = 256  # the level image changes size with each frame; its buffers should not


class GpuRenderer:
    name = "gpu"

    def __init__(self) -> None:
        try:
            self._context = _open_context()
            with self._context:
                self._program = self._context.program(
                    vertex_shader=(SHADERS / "redraw.vert").read_text(),
                    fragment_shader=(SHADERS / "redraw.frag").read_text(),
                )
                self._geometry = self._context.vertex_array(self._program, [])
                self._context.enable(moderngl.DEPTH_TEST)
                self.device: str = self._context.info["GL_RENDERER"]
        except Exception as error:  # glcontext raises plain Exception
            cure = "Install Mesa's or the GPU's EGL driver" if sys.platform == "linux" else "Update the GPU's driver"
            raise HmdmocapError(f"OpenGL 3.3 is not available ({error}). {cure}, or use --backend cpu.") from None
        self._texture: Any = None
        self._framebuffer: Any = None

    @property
    def is_software(self) -> bool:
        return any(name in self.device.lower() for name in _SOFTWARE_NAMES)

    def draw(
        self, depth_m: Array, source: Intrinsics, T_target_source: Array, target: Intrinsics, max_edge_m: float | None
    ) -> Array:
        drawn_m = np.empty((target.height, target.width), np.float32)
        viewport = (0, 0, target.width, target.height)
        with self._context:
            self._fit_buffers(source, target)
            self._texture.write(np.ascontiguousarray(depth_m, np.float32))
            self._texture.use()
            self._program["source"] = source[:4]
            self._program["target"] = target[:4]
            self._program["target_size"] = target[4:]
            self._program["T_target_source"].write(T_target_source.T.astype(np.float32).tobytes())
            self._program["max_edge_m"] = -1.0 if max_edge_m is None else max_edge_m
            self._framebuffer.use()
            self._framebuffer.viewport = viewport
            self._framebuffer.clear()
            if max_edge_m is None:
                self._geometry.render(moderngl.POINTS, source.width * source.height)
            else:
                self._geometry.render(moderngl.TRIANGLES, 6 * (source.width - 1) * (source.height - 1))
            self._framebuffer.read_into(drawn_m, viewport, components=1, dtype="f4")
        return drawn_m

    def close(self) -> None:
        self._context.release()

    def _fit_buffers(self, source: Intrinsics, target: Intrinsics) -> None:
        if self._texture is None or self._texture.size != source[4:]:
            if self._texture is not None:
                self._texture.release()
            self._texture = self._context.texture(source[4:], 1, dtype="f4")
            self._texture.filter = moderngl.NEAREST, moderngl.NEAREST
        old = self._framebuffer
        if old is None or old.width < target.width or old.height < target.height:
            if old is not None:
                for resource in (*old.color_attachments, old.depth_attachment, old):
                    resource.release()
            size = (target.width + _SIZE_STEP_PX, target.height + _SIZE_STEP_PX)
            colour = self._context.renderbuffer(size, 1, dtype="f4")
            self._framebuffer = self._context.framebuffer([colour], self._context.depth_renderbuffer(size))


def _open_context() -> Any:
    if sys.platform == "linux":
        # The unversioned library names that glcontext asks for come only with development packages.
        return moderngl.create_context(330, standalone=True, backend="egl", libgl="libGL.so.1", libegl="libEGL.so.1")
    return moderngl.create_context(330, standalone=True)
