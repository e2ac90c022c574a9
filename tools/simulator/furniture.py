"""Random things that stand in rooms, many of them a little like people. Each stands on the origin and faces +z."""

from collections.abc import Callable
from itertools import product

import numpy as np

from hmdmocap.core.transforms import X, Y, rigid, rotation_about
from tools.simulator.poses import random_rotation
from tools.simulator.shapes import Mesh, box, circle, crumpled, ellipsoid, join, lathe, rod, sheet

Rng = np.random.Generator


def _legs(width: float, depth: float, height: float, thickness: float) -> list[Mesh]:
    corners = product((-width / 2, width / 2), (-depth / 2, depth / 2))
    return [box((thickness, height, thickness), (x, height / 2, z)) for x, z in corners]


def _stand(rng: Rng, height: float) -> list[Mesh]:
    """A pole on a disc, a star or a tripod."""
    pole = rod((0, 0, 0), (0, height, 0), rng.uniform(0.012, 0.045))
    if rng.random() < 0.4:
        return [pole, rod((0, 0, 0), (0, 0.04, 0), rng.uniform(0.12, 0.25))]
    hub_m = rng.choice([0.1, height * rng.uniform(0.3, 0.9)])
    return [pole, *(rod(foot, (0, hub_m, 0), 0.02, 5) for foot in circle(int(rng.choice([3, 5])))[1:] * 0.3)]


def small_thing(rng: Rng, size_m: float) -> Mesh:
    size = size_m * rng.uniform(0.3, 1, 3)
    kind = int(rng.integers(4))
    if kind == 0:
        return lathe(
            np.array([0, 0, 0.3, 0.6, 1, 1]) * size[1] * 1.5, [0, *(rng.uniform(0.15, 0.5, 4) * size[0]), 0], 10
        )
    if kind == 1:
        return crumpled(rng, ellipsoid(size / 2, Y * size / 2, rng.uniform(0, 0.6)), 0.06 * size_m, size_m)
    return box(size, Y * size / 2).moved(
        rigid(rotation_about(Y, rng.uniform(0, 7)) @ random_rotation(rng, 4 * (kind - 2)))
    )


def seat(rng: Rng, height_m: float) -> Mesh:
    """A stool, a chair, an office chair or a sofa."""
    u, kind = rng.uniform, rng.choice(["stool", "chair", "office", "sofa"])
    width = u(0.6, 2.0) if kind == "sofa" else u(0.36, 0.56)
    thickness = height_m if kind == "sofa" else u(0.03, 0.12)
    parts = [ellipsoid((width / 2, thickness / 2, u(0.18, 0.26)), (0, height_m - thickness / 2, 0), u(0.1, 0.9))]
    on_pole = kind == "office" or (kind == "stool" and rng.random() < 0.5)
    parts += _stand(rng, height_m - 0.02) if on_pole else _legs(width * 0.85, 0.36, height_m - 0.02, u(0.02, 0.05))
    if kind != "stool":
        top, tall = height_m + u(0.35, 0.7), u(0.1, 0.3)
        parts.append(ellipsoid((width / 2, tall, 0.1 if kind == "sofa" else 0.03), (0, top - tall, -0.26), u(0.3, 0.9)))
        parts += [
            rod((x, height_m - 0.05, -0.24), (x, top - tall, -0.26), 0.018, 5) for x in np.array([-1, 1]) * u(0, 0.2)
        ]
        if kind == "office" and rng.random() < 0.5:
            parts.append(ellipsoid((0.12, 0.08, 0.04), (0, top + 0.1, -0.25), 0.3))
        if kind != "chair" and rng.random() < 0.7:
            radii = (0.09, 0.16, 0.28) if kind == "sofa" else (0.03, 0.025, 0.16)
            parts += [ellipsoid(radii, (x * (width / 2 + 0.04), height_m + 0.2 - radii[1], 0), 0.6) for x in (-1, 1)]
    return join(parts)


def chair(rng: Rng) -> Mesh:
    return seat(rng, rng.uniform(0.4, 0.6))


def coat(rng: Rng, top_m: float) -> Mesh:
    """Shoulders, a flat trunk and empty sleeves."""
    half, drop = rng.uniform(0.18, 0.28), min(rng.uniform(0.55, 1.0), top_m - 0.05)
    trunk = lathe(
        top_m - np.array([0, 0.04, 0.12, 0.4 * drop, 0.7 * drop, drop]), half * np.array([0, 0.6, 1, 1, 1, 1.05])
    )
    parts = [Mesh(trunk.vertices * (1, 1, rng.uniform(0.2, 0.55)), trunk.faces)]
    parts += [rod((x * half, top_m - 0.1, 0), (x * (half + 0.04), top_m - 0.65, 0.02), 0.05) for x in (-1, 1)]
    return crumpled(rng, join(parts), 0.018, 0.25)


def coat_on_chair(rng: Rng) -> Mesh:
    return join([seat(rng, 0.45), coat(rng, rng.uniform(0.9, 1.15)).moved(rigid(translation=(0, 0, -0.26)))])


def coat_stand(rng: Rng) -> Mesh:
    height = rng.uniform(1.5, 1.9)
    hooks = [rigid(random_rotation(rng, (4, 90, 4)), rng.normal(0, 0.06, 3)) for _ in range(rng.integers(1, 4))]
    return join([*_stand(rng, height), *(coat(rng, height - 0.1).moved(hook) for hook in hooks)])


def lamp(rng: Rng) -> Mesh:
    """Also a fan, a speaker or a camera on its stand."""
    height, radius = rng.uniform(0.9, 1.8), rng.uniform(0.08, 0.25)
    shades = (
        lathe([0, rng.uniform(0.15, 0.35)], [radius, radius * rng.uniform(0.4, 1)]),
        ellipsoid(radius * rng.uniform(0.5, 1, 3), Y * radius / 2),
        small_thing(rng, 0.45),
    )
    return join([*_stand(rng, height), shades[rng.integers(3)].moved(rigid(translation=Y * height))])


def plant(rng: Rng) -> Mesh:
    height, spread = rng.uniform(0.6, 1.9), rng.uniform(0.08, 0.25)
    parts = [lathe([0, 0.35, 0.35], [0.12, 0.18, 0]), rod((0, 0, 0), (0, height, 0), 0.02, 5)]
    for _ in range(rng.integers(12, 50)):
        where = rng.normal(0, spread, 3) + Y * height * rng.uniform(0.45, 1)
        parts.append(
            box(rng.uniform((0.04, 0.005, 0.08), (0.16, 0.01, 0.3))).moved(rigid(random_rotation(rng, 80), where))
        )
    return join(parts)


def _scatter(rng: Rng, count: int, width: float, depth: float, height: float, size_m: float) -> list[Mesh]:
    positions = rng.uniform((-width / 2, height, -depth / 2), (width / 2, height, depth / 2), (count, 3))
    return [small_thing(rng, size_m * rng.uniform(0.4, 1)).moved(rigid(translation=position)) for position in positions]


def table(rng: Rng) -> Mesh:
    width, depth, height = rng.uniform((0.5, 0.5, 0.4), (2.0, 0.9, 1.0))
    if rng.random() < 0.25:
        parts = [*_stand(rng, height), rod((0, height - 0.04, 0), (0, height, 0), depth / 2 + 0.1, 14)]
        width = depth
    else:
        parts = [box((width, 0.04, depth), (0, height - 0.02, 0)), *_legs(width - 0.1, depth - 0.1, height, 0.05)]
    return join(parts + _scatter(rng, int(rng.integers(8)), width * 0.8, depth * 0.8, height, 0.35))


def desk(rng: Rng) -> Mesh:
    """With screens, a jointed lamp, clutter above and below, and perhaps its chair."""
    width = rng.uniform(1.2, 2.2)
    parts = [box((width, 0.04, 0.8), (0, 0.72, 0)), *_legs(width - 0.1, 0.7, 0.72, 0.05)]
    for x in rng.uniform(-0.4, 0.4, rng.integers(1, 3)) * width:
        wide, tall = rng.uniform((0.35, 0.28), (0.65, 0.42))
        screen = join([box((wide, tall, 0.05), (0, 0.14 + tall / 2, 0)), box((0.08, 0.2, 0.05), (0, 0.1, -0.04))])
        parts.append(screen.moved(rigid(random_rotation(rng, (4, 25, 0)), (x, 0.74, -0.15))))
    base = np.array([rng.uniform(-0.45, 0.45) * width, 0.74, -0.2])
    elbow = base + rng.normal((0, 0.35, 0), 0.1)
    shade = elbow + rng.normal((0, 0.1, 0.15), 0.15)
    parts += [rod(base, elbow, 0.018, 5), rod(elbow, shade, 0.018, 5), ellipsoid(rng.uniform(0.05, 0.1, 3), shade)]
    parts += _scatter(rng, int(rng.integers(4, 16)), width, 0.7, 0.74, 0.35) + _scatter(rng, 2, width, 0.6, 0, 0.6)
    if rng.random() < 0.6:
        parts.append(chair(rng).moved(rigid(rotation_about(Y, rng.normal(np.pi, 0.8)), (rng.normal(0, 0.3), 0, 0.65))))
    return join(parts)


def shelf(rng: Rng) -> Mesh:
    width, height, depth = rng.uniform((0.5, 0.9, 0.25), (1.6, 2.2, 0.5))
    parts = [box((0.03, height, depth), (x * width / 2, height / 2, 0)) for x in (-1, 1)]
    for level in np.linspace(0.05, height, rng.integers(3, 7)):
        parts += [
            box((width, 0.03, depth), (0, level, 0)),
            *_scatter(rng, int(rng.integers(5)), width, 0.1, level, 0.35),
        ]
    return join(parts)


def cabinet(rng: Rng) -> Mesh:
    """Also a pillar, a door, a counter or a bed."""
    sizes = (
        ((0.25, 0.8, 0.25), (0.8, 2.2, 0.6)),
        ((0.5, 0.35, 0.4), (2.2, 1.1, 1.2)),
        ((0.6, 1.2, 0.03), (1.2, 2.2, 0.1)),
    )
    size = rng.uniform(*sizes[rng.integers(3)])
    if rng.random() < 0.25:
        return rod((0, 0, 0), (0, rng.uniform(0.6, 2.4), 0), rng.uniform(0.08, 0.3), 14)
    return join([box(size, Y * size / 2), *_scatter(rng, int(rng.integers(4)), size[0], size[2], size[1], 0.4)])


def curtain(rng: Rng) -> Mesh:
    x, y = np.meshgrid(np.linspace(-1, 1, 30) * rng.uniform(0.2, 0.9), np.linspace(rng.uniform(0, 0.8), 2.4, 5))
    return crumpled(rng, sheet(np.stack([x, y, 0.05 * np.sin(x * rng.uniform(12, 35))], axis=-1)), 0.03, 0.8)


def heap(rng: Rng) -> Mesh:
    """Boxes, bags and cushions on top of each other."""
    parts, top = [], 0.0
    for _ in range(rng.integers(1, 7)):
        thing = small_thing(rng, rng.uniform(0.25, 0.8))
        parts.append(thing.moved(rigid(translation=(rng.normal(0, 0.1), top, rng.normal(0, 0.1)))))
        top += thing.vertices[:, 1].max() * rng.uniform(0.5, 1)
    return join(parts)


def machine(rng: Rng) -> Mesh:
    """A robot or an exercise machine: a heap with jointed bars."""
    parts = [heap(rng)]
    for _ in range(rng.integers(1, 5)):
        start = parts[0].vertices[rng.integers(len(parts[0].vertices))]
        for _ in range(rng.integers(1, 3)):
            end = start + rng.normal(0, 0.25, 3)
            parts.append(rod(start, end, rng.uniform(0.015, 0.06)))
            start = end
    return join(parts).moved(rigid(rotation_about(X, rng.normal(0, 0.05))))


_KINDS: dict[Callable[[Rng], Mesh], int] = {
    chair: 4,
    coat_on_chair: 2,
    coat_stand: 1,
    lamp: 2,
    plant: 2,
    table: 3,
    desk: 4,
    shelf: 2,
    cabinet: 5,
    curtain: 1,
    heap: 3,
    machine: 2,
}


def random_furniture(rng: Rng) -> Mesh:
    kinds = [kind for kind, weight in _KINDS.items() for _ in range(weight)]
    return kinds[rng.integers(len(kinds))](rng)
