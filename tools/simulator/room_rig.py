"""Rigs of ordinary cameras, and their colour images of a person before a textured background."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import msgspec
import numpy as np

from hmdmocap.camera_rig.rig import Rig, RigCamera
from hmdmocap.camera_rig.rig_files import encode_rig
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import View
from hmdmocap.core.transforms import Array, X, Y, invert, length, level_rotation, rigid, rotation_about
from tools.simulator.sensor import render
from tools.simulator.shapes import Mesh

_DISTORTION = [-0.12, 0.03, 0.001, -0.001, 0.0]
# How far each lamp's shadow runs in x and z for a metre of height, and the fraction of blue, green and red it takes.
_LAMPS = [((0.9, 0.4), np.array([0.36, 0.4, 0.42])), ((-0.3, 0.6), np.array([0.22, 0.2, 0.2]))]


def ring_rig(count: int, size: tuple[int, int], path: Array, heights_m: tuple[float, ...], fps: float = 30) -> Rig:
    """Cameras around these points, just far enough off to see a person at each. Camera k's images go in `camK`."""
    low, high = path.min(axis=0), path.max(axis=0)
    centre, radius_m = (low + high) / 2 * (1, 0, 1) + Y, 3.4 + 1.2 * length((high - low) * (1, 0, 1)) / 2
    focal_px, cameras = 0.9 * size[0] * max(radius_m / 5.5, 1) ** 0.5, []
    for index in range(count):
        # Opposite cameras see one silhouette twice, so a few are spread over half a turn and a bit.
        angle_rad = 0.3 + index * (math.tau / count if count > 4 else math.tau * 0.625 / 2 * (1 if count > 2 else 0.8))
        eye = (
            centre
            + radius_m * np.array([math.sin(angle_rad), 0, math.cos(angle_rad)])
            + Y * (heights_m[index % len(heights_m)] - 1)
        )
        turn = level_rotation(centre - eye, Y) @ rotation_about(X, math.atan2(1 - eye[1], radius_m))
        T_camera_world = invert(rigid(turn, eye))
        camera = {
            "source": f"cam{index}",
            "image_size": size,
            "camera_matrix": [[focal_px, 0, size[0] / 2 + 3], [0, focal_px, size[1] / 2 - 2], [0, 0, 1]],
            "dist_coeffs": _DISTORTION,
            "rvec": cv2.Rodrigues(T_camera_world[:3, :3])[0].ravel().round(6).tolist(),
            "tvec": T_camera_world[:3, 3].round(6).tolist(),
        }
        cameras.append(msgspec.convert(camera, RigCamera))
    return Rig(fps=fps, floor=0, cameras=cameras)


def write_rig(rig: Rig, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "rig.json").write_bytes(encode_rig(rig))
    return folder / "rig.json"


def save_jpeg(path: Path, image: Array) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 90])[1].tofile(path)


def noise_source(rng: np.random.Generator, shape: tuple[int, ...], sigma: float) -> Callable[[Array], Array]:
    """Adds fresh-looking sensor noise, cut from one field."""
    field = np.rint(rng.normal(0, sigma, (shape[0] + 64, shape[1] + 64, *shape[2:]))).astype(np.int8)

    def add(image: Array) -> Array:
        top, left = rng.integers(64, size=2)
        return cv2.add(image, field[top : top + shape[0], left : left + shape[1]], dtype=cv2.CV_8U)

    return add


def _texture(rng: np.random.Generator, size: tuple[int, int]) -> Array:
    layers = [
        cv2.resize(rng.normal(0, 1, (size[1] // grain + 2, size[0] // grain + 2, 3)), size) for grain in (70, 18, 5)
    ]
    return (125 + 34 * layers[0] + 20 * layers[1] + 10 * layers[2]).clip(0, 255).astype(np.uint8)


@dataclass(frozen=True)
class Light:
    """What makes a real room harder."""

    shadows: bool = False  # on the floor, from two lamps
    drift: bool = False  # each camera's exposure and white balance wander by up to a third
    grey: bool = False  # the room and the clothes, which then look like a shadow


def _on_floor(mesh: Mesh, slant: tuple[float, float]) -> Mesh:
    """Its shadow."""
    return replace(mesh, vertices=mesh.vertices + np.outer(mesh.vertices[:, 1], (slant[0], -0.999, slant[1])))


def film(rig: Rig, folder: Path, people: Iterable[Mesh], seed: int = 0, light: Light | None = None) -> Path:
    """Writes the rig file, each camera's background and its images. The clothes match the background in places."""
    rng, meshes, light = np.random.default_rng(seed), list(people), light or Light()
    for number, camera in enumerate(rig.cameras):
        (width, height), (matrix, distortion) = camera.image_size, camera.lens
        background = _texture(rng, (width, height))
        clothes = _texture(rng, (width, height)) // 2 + np.array([45, 5, 0], np.uint8)
        if light.grey:
            background, clothes = (each[..., [1, 1, 1]] // 2 + base for each, base in ((background, 90), (clothes, 55)))
        add_noise = noise_source(rng, background.shape, 4)
        pixels = np.indices((height, width), np.float32)[::-1].transpose(1, 2, 0).reshape(-1, 1, 2)
        undistorted = camera.optics.undistortPoints(pixels, matrix, distortion, P=matrix).reshape(height, width, 2)
        view = View(
            Intrinsics(matrix[0, 0], matrix[1, 1], matrix[0, 2], matrix[1, 2], width, height), camera.T_world_camera
        )
        camera.background = f"{camera.source}-empty.jpg"
        save_jpeg(folder / camera.background, add_noise(background))
        for index, mesh in enumerate(meshes):
            shapes = [mesh, *(_on_floor(mesh, slant) for slant, _ in _LAMPS if light.shadows)]
            body, *shades = (
                cv2.remap(render(view, [each], [1])[1], undistorted, None, cv2.INTER_NEAREST) for each in shapes
            )
            image = background.astype(np.float32)
            for shade, (_, blocked) in zip(shades, _LAMPS, strict=False):
                image *= 1 - cv2.GaussianBlur(shade.astype(np.float32), (0, 0), width / 300)[..., None] * blocked
            image[body > 0] = clothes[body > 0]
            if light.drift:
                image *= (
                    1 + np.array([0.25, 0.3, 0.35]) * math.sin(index / rig.fps * (0.6 + 0.2 * number)) * (-1) ** number
                )
            save_jpeg(folder / str(camera.source) / f"{index}.jpg", add_noise(cv2.convertScaleAbs(image)))
    return write_rig(rig, folder)
