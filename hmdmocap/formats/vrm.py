"""Checking that a file is a VRM avatar which every page in the room can load, from nothing but itself."""

import base64
import io
import struct
import warnings
from typing import Annotated

import msgspec

from hmdmocap.core.errors import HmdmocapError

MAX_AVATAR_BYTES = 30_000_000
_MAX_JSON_BYTES = 8_000_000
_MAX_TEXTURE_PIXELS = 100_000_000  # unpacked, these take 400 MB of a headset's memory
_MAX_ACCESSOR_ITEMS, _MAX_TRIANGLES, _MAX_NODES = 100_000_000, 300_000, 5000
_HEADER, _CHUNK_HEADER = struct.Struct("<4sII"), struct.Struct("<I4s")
_LIMBS = ("UpperLeg", "LowerLeg", "Foot", "UpperArm", "LowerArm", "Hand")
_REQUIRED_BONES = ("hips", "spine", "head", *(side + limb for side in ("left", "right") for limb in _LIMBS))
_COMPRESSIONS = {"KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_texture_basisu"}
_EXPORT_AGAIN = "Export it again as VRM 0.x or 1.0."
_LIGHTER = "Export a lighter one."

Count = Annotated[int, msgspec.Meta(ge=0)]


class _Part(msgspec.Struct, rename="camel"):
    """Of glTF, with only the keys that are checked."""


class _Source(_Part):
    uri: str | None = None
    buffer_view: Count | None = None


class _BufferView(_Part):
    byte_length: Count
    buffer: Count = 0
    byte_offset: Count = 0


class _Accessor(_Part):
    count: Count


class _Primitive(_Part):
    attributes: dict[str, int]
    indices: Count | None = None


class _Mesh(_Part):
    primitives: list[_Primitive]


class _Node(_Part):
    children: list[Count] = []
    mesh: Count | None = None


class _Bone(_Part):
    node: int = -1
    bone: str = ""  # 0.x lists its bones, and 1.0 has them by name


class _Humanoid(_Part):
    human_bones: dict[str, _Bone] | list[_Bone] = []


class _Vrm(_Part):
    humanoid: _Humanoid = msgspec.field(default_factory=_Humanoid)


class _Extensions(msgspec.Struct):
    VRMC_vrm: _Vrm | None = None
    VRM: _Vrm | None = None


class _Gltf(_Part):
    extensions: _Extensions = msgspec.field(default_factory=_Extensions)
    extensions_required: list[str] = []
    buffers: list[_Source] = []
    images: list[_Source] = []
    buffer_views: list[_BufferView] = []
    accessors: list[_Accessor] = []
    meshes: list[_Mesh] = []
    nodes: list[_Node] = []


def check_avatar_size(size: int) -> None:
    if size > MAX_AVATAR_BYTES:
        cause = f"It has {size / 1e6:.1f} MB, and an avatar may have {MAX_AVATAR_BYTES / 1e6:.0f}."
        raise HmdmocapError(f"{cause} Export it with smaller textures.")


def check_vrm(content: bytes) -> None:
    """Raises HmdmocapError, whose text says "it" for the file."""
    check_avatar_size(len(content))
    try:
        gltf, binary = _parse(content)
        _check_links(gltf)
        _check_skeleton(gltf)
        _check_meshes(gltf)
        _check_images(gltf, binary)
    except (msgspec.MsgspecError, struct.error, IndexError, KeyError, ValueError, RecursionError):
        raise HmdmocapError(f"It is damaged. {_EXPORT_AGAIN}") from None


def _parse(content: bytes) -> tuple[_Gltf, memoryview]:
    if not content.startswith(b"glTF"):
        raise HmdmocapError("It is no VRM file. Choose one that ends in .vrm, such as VRoid Studio exports.")
    if _HEADER.unpack_from(content)[2] > len(content):
        raise HmdmocapError("It is cut short. Download or copy it again.")
    start = _HEADER.size + _CHUNK_HEADER.size
    end = start + _CHUNK_HEADER.unpack_from(content, _HEADER.size)[0]
    if end - start > _MAX_JSON_BYTES:
        raise HmdmocapError(f"It has over {_MAX_JSON_BYTES / 1e6:.0f} MB of JSON. {_LIGHTER}")
    text = content[start:end].decode("utf-8-sig", "replace")  # as a browser reads it
    return msgspec.json.decode(text, type=_Gltf), memoryview(content)[end + _CHUNK_HEADER.size :]


def _check_links(gltf: _Gltf) -> None:
    if any(each.uri and not each.uri.startswith("data:") for each in (*gltf.buffers, *gltf.images)):
        raise HmdmocapError("It links to other files, which are never loaded. Export it with everything embedded.")
    if _COMPRESSIONS.intersection(gltf.extensions_required):
        raise HmdmocapError("Its meshes or textures are compressed. Export it without Draco, Meshopt and KTX2.")


def _check_skeleton(gltf: _Gltf) -> None:
    if (vrm := gltf.extensions.VRMC_vrm or gltf.extensions.VRM) is None:
        raise HmdmocapError(f"It is a glTF model, but has no VRM humanoid. {_EXPORT_AGAIN}")
    if len(gltf.nodes) > _MAX_NODES:
        raise HmdmocapError(f"It has {len(gltf.nodes):,} nodes, and an avatar may have {_MAX_NODES:,}. {_LIGHTER}")
    bones = vrm.humanoid.human_bones
    named = bones if isinstance(bones, dict) else {each.bone: each for each in bones}
    if missing := [name for name in _REQUIRED_BONES if not 0 <= named.get(name, _Bone()).node < len(gltf.nodes)]:
        raise HmdmocapError(f"Its humanoid lacks {', '.join(missing)}. Assign those bones, and export it again.")
    # A loader would never finish with a node that is its own ancestor.
    children = [child for node in gltf.nodes for child in node.children]
    reached = list(set(range(len(gltf.nodes))).difference(children))
    if len(children) == len(set(children)):
        for index in reached:
            reached.extend(gltf.nodes[index].children)
    if len(reached) != len(gltf.nodes):
        raise HmdmocapError(f"Its nodes form no tree. {_EXPORT_AGAIN}")


def _check_meshes(gltf: _Gltf) -> None:
    def corners(part: _Primitive) -> int:
        return gltf.accessors[part.attributes["POSITION"] if part.indices is None else part.indices].count

    of_meshes = [sum(map(corners, mesh.primitives)) // 3 for mesh in gltf.meshes]
    triangles = sum(of_meshes[node.mesh] for node in gltf.nodes if node.mesh is not None)
    if not triangles:
        raise HmdmocapError(f"It has no mesh, so nobody would see it. {_EXPORT_AGAIN}")
    if triangles > _MAX_TRIANGLES:
        raise HmdmocapError(f"It has {triangles:,} triangles, and an avatar may have {_MAX_TRIANGLES:,}. {_LIGHTER}")
    if sum(accessor.count for accessor in gltf.accessors) > _MAX_ACCESSOR_ITEMS:
        raise HmdmocapError(f"Its meshes would not fit a headset's memory. {_LIGHTER}")


def _check_images(gltf: _Gltf, binary: memoryview) -> None:
    buffers = [memoryview(_embedded(each.uri)) if each.uri else binary for each in gltf.buffers]
    views = [buffers[view.buffer][view.byte_offset :][: view.byte_length] for view in gltf.buffer_views]
    if any(len(content) < view.byte_length for content, view in zip(views, gltf.buffer_views, strict=True)):
        raise ValueError("a view lies past its buffer")
    pixels = packed_bytes = 0
    for image in gltf.images:
        content = _embedded(image.uri or "") if image.buffer_view is None else views[image.buffer_view]
        pixels += _pixel_count(content)
        packed_bytes += len(content)
        if pixels > _MAX_TEXTURE_PIXELS or packed_bytes > 2 * MAX_AVATAR_BYTES:
            limit = f"over {_MAX_TEXTURE_PIXELS // 10**6} million pixels"
            raise HmdmocapError(f"Its textures have {limit}. Export it with smaller textures.")


def _embedded(uri: str) -> bytes:
    return base64.b64decode(uri.partition(",")[2])


def _pixel_count(content: bytes | memoryview) -> int:
    """By the header alone."""
    from PIL import Image  # which every peer would otherwise load at its start

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(content), formats=["PNG", "JPEG", "WEBP"]) as image,
        ):
            return image.width * image.height
    except Image.DecompressionBombError:
        return _MAX_TEXTURE_PIXELS + 1
    except OSError:
        raise HmdmocapError(f"One of its textures is no PNG, JPEG or WebP image. {_EXPORT_AGAIN}") from None
