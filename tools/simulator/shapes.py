"""Triangle meshes, and the solids that everything but a body is built from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hmdmocap.core.transforms import Array, Y, length, rigid, rotation_between, transform


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Array
    faces: Array

    def moved(self, T_new_old: Array) -> "Mesh":
        return Mesh(transform(T_new_old, self.vertices), self.faces)


def join(meshes: Sequence[Mesh]) -> Mesh:
    starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes])
    faces = np.concatenate([mesh.faces + int(start) for mesh, start in zip(meshes, starts, strict=False)])
    return Mesh(np.concatenate([mesh.vertices for mesh in meshes]), faces)


_BOX_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_BOX_SIDES = np.array([[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]], np.int32)
_BOX_FACES = np.concatenate([_BOX_SIDES[:, :3], _BOX_SIDES[:, [0, 2, 3]]])


def box(size: ArrayLike, centre: ArrayLike = 0.0) -> Mesh:
    return Mesh(_BOX_CORNERS * size + np.asarray(centre), _BOX_FACES)


def sheet(grid: Array) -> Mesh:
    """The surface through a (rows, columns, 3) grid of points."""
    return Mesh(grid.reshape(-1, 3), _grid_faces(*grid.shape[:2]))


def circle(sides: int) -> Array:
    """A closed unit circle about y."""
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    return np.stack([np.cos(angles), 0 * angles, np.sin(angles)], axis=1)


def lathe(heights: ArrayLike, radii: ArrayLike, sides: int = 12) -> Mesh:
    """A profile turned about y."""
    return sheet(np.asarray(radii)[:, None, None] * circle(sides) + np.asarray(heights)[:, None, None] * Y)


def rod(start: ArrayLike, end: ArrayLike, radius: float, sides: int = 8) -> Mesh:
    along = np.asarray(end, float) - np.asarray(start)
    upright = lathe([0, 0, length(along), length(along)], [0, radius, radius, 0], sides)
    return upright.moved(rigid(rotation_between(Y, along), start))


_SPHERE_ANGLES = np.linspace(0, np.pi, 8)


@cache
def _sphere() -> Mesh:
    return lathe(np.cos(_SPHERE_ANGLES), np.sin(_SPHERE_ANGLES))


def ellipsoid(radii: ArrayLike, centre: ArrayLike = 0.0, squareness: float = 0.0) -> Mesh:
    """With `squareness` toward 1 it becomes a cushion, then a box."""
    points = np.sign(_sphere().vertices) * abs(_sphere().vertices.round(6)) ** (1 - squareness)
    return Mesh(points * radii + np.asarray(centre), _sphere().faces)


def smooth_noise(rng: np.random.Generator, points: Array, wavelength_m: float) -> Array:
    """A random vector for each point, of about unit size, that varies smoothly in space."""
    waves = np.sin(points @ rng.normal(0, 4 / wavelength_m, (3, 8)) + rng.uniform(0, 7, 8))
    return waves @ rng.normal(0, 0.5, (8, 3))


def crumpled(rng: np.random.Generator, mesh: Mesh, amount_m: float, wavelength_m: float = 0.4) -> Mesh:
    return Mesh(mesh.vertices + amount_m * smooth_noise(rng, mesh.vertices, wavelength_m), mesh.faces)


@cache
def _grid_faces(rows: int, columns: int) -> Array:
    a = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)[:-1, :-1].ravel()
    return np.concatenate([np.stack([a, a + 1, a + columns], 1), np.stack([a + 1, a + columns + 1, a + columns], 1)])
