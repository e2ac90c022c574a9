"""How well a guess at the mount carries the surfaces of one frame onto those of another, and how to better it.

A point is (x/z, y/z, 1, 1/z), and a plane is the row whose product with a point says by how much nearness the point
misses it. In those terms the head's motion, the mount and the camera's own errors are all 4x4 matrices.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.calibration.pose_spline import PoseSpline
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array, rigid

UNKNOWNS = 10
ROTATION, POSITION, DELAY, FLAWS = slice(0, 3), slice(3, 6), slice(6, 7), slice(7, 10)
_NUDGES = np.array([1e-5] * 6 + [0.01] + [1e-5] * 3)  # in time wide enough to step over the poses' jitter
_POSE_NOISE_RAD = 0.002
_BANDS = 1 / np.array([4.5, 3.2, 2.2, 1.5, 1.0])  # of nearness
_OUTLIER_NOISES = 2.5
_STRETCHES = 8


@dataclass(frozen=True)
class Guess:
    T_headset_camera: Array
    delay_s: float
    # What the camera itself has wrong: its focal length and its scale, as shares, and an offset of nearness.
    # Left out, a per cent of any of them would pass for centimetres of position.
    flaws: tuple[float, ...] = (0.0, 0.0, 0.0)

    def nudged(self, step: Array) -> "Guess":
        T_old_new = rigid(Rotation.from_rotvec(step[ROTATION]).as_matrix(), step[POSITION])
        flaws = tuple(step[FLAWS] + self.flaws)
        return Guess(self.T_headset_camera @ T_old_new, self.delay_s + step[DELAY].item(), flaws)

    def minus(self, other: "Guess") -> Array:
        """The step from the other guess to this one."""
        T = np.linalg.solve(other.T_headset_camera, self.T_headset_camera)
        turn, flaws = Rotation.from_matrix(T[:3, :3]).as_rotvec(), np.subtract(self.flaws, other.flaws)
        return np.array([*turn, *T[:3, 3], self.delay_s - other.delay_s, *flaws])

    def headset_from_reading(self) -> Array:
        focal, scale, offset = self.flaws
        mended = np.diag([1 + focal, 1 + focal, 1, 1 + scale])
        mended[3, 2] = offset
        return self.T_headset_camera @ mended


@dataclass(frozen=True)
class Take:
    times_s: Array
    planes: Array  # (frames, rows, columns, 4), with zeros where there is no surface
    camera: Intrinsics
    path: PoseSpline

    @staticmethod
    def of(times_s: Array, surfaces: list[Array], camera: Intrinsics, path: PoseSpline) -> "Take":
        planes = np.zeros((len(surfaces), camera.height, camera.width, 4), np.float32)
        for plane, surface in zip(planes, surfaces, strict=True):
            found = surface[..., 2] > 0
            points, normals = np.hsplit(surface[found], 2)
            plane[found, :3], plane[found, 3] = normals / (points * normals).sum(axis=1, keepdims=True), -1
        return Take(times_s, planes, camera, path)


@dataclass(frozen=True)
class Equations:
    """Gauss-Newton's, with a row for each point that was found in another frame."""

    slopes: Array  # (rows, unknowns)
    # Noisy normals make a bare wall seem to hold the camera sideways. This is half of what the slopes differ by when
    # taken from one frame's normal or the other's, and so tells how much of that is only seeming.
    slope_noise: Array
    misses: Array
    weights: Array
    firmness: Array  # less than the weight, since a miss that grows loses weight
    groups: Array  # (3, rows): the stretch of time, the tile of the picture and the band of range

    def gradient(self, rows: Array | slice = slice(None)) -> Array:
        return ((self.weights[rows] * self.misses[rows]) @ self.slopes[rows]).astype(float)

    def curvature(self, weights: Array, rows: Array | slice = slice(None), noise_share: float = 1.0) -> Array:
        """Less that share of what noise seems to add."""
        seeming, noise = ((each[rows].T * weights[rows]) @ each[rows] for each in (self.slopes, self.slope_noise))
        return seeming.astype(float) - noise_share * noise


@dataclass(frozen=True)
class Match:
    """Where points land in other frames. Each array begins (sources, targets, points)."""

    found: Array
    misses: Array  # of nearness
    nearness: Array
    points: Array  # in the target frame
    planes: Array  # that they land on

    def median_m(self) -> float:
        """The median distance of a point from the surface that it should lie on."""
        per_metre = self.nearness * np.linalg.norm(self.planes[..., :3], axis=-1)
        return float(np.median(abs(self.misses[self.found]) / per_metre[self.found]))


class FramePairs:
    """Some points of each source frame, to be looked for in its targets. `targets` is (sources, n), with -1 for none.

    With `of_targets`, that guess holds for the targets, and only the sources' is in question.
    """

    def __init__(
        self, take: Take, sources: Array, targets: Array, points: int, of_targets: Guess | None = None
    ) -> None:
        self._take, self._sources, self._of_targets, camera = take, sources, of_targets, take.camera
        self._targets, self._paired = targets.clip(0), (targets >= 0) & (targets != sources[:, None])
        rng = np.random.default_rng(0)
        cells = [rng.choice(np.flatnonzero(take.planes[source, ..., 3]), points) for source in sources]
        v, u = np.divmod(cells, camera.width)
        self._planes = take.planes[sources[:, None], v, u]
        rays = camera.unproject(u, v, np.ones(u.shape))
        self._points = np.dstack([rays, (rays * self._planes[..., :3]).sum(axis=2)]).astype(np.float32)
        self._tiles = v * 3 // camera.height * 4 + u * 4 // camera.width
        self._bands = _BANDS.searchsorted(self._points[..., 3])

    def match(self, guess: Guess) -> Match:
        take, camera = self._take, self._take.camera
        moved = self._points[:, None] @ self._carriers(guess).astype(np.float32).swapaxes(2, 3)
        shrink = 1 / moved[..., 2].clip(0.1)
        points = moved * shrink[..., None]
        u, v = np.rint(points[..., 0] * camera.fx + camera.cx), np.rint(points[..., 1] * camera.fy + camera.cy)
        inside = (shrink < 2) & (u >= 0) & (u < camera.width) & (v >= 0) & (v < camera.height)
        cells = (self._targets[..., None] * camera.height + (v * inside).astype(int)) * camera.width
        planes = take.planes.reshape(-1, 4).take(cells + (u * inside).astype(int), axis=0)
        posed = take.path.covers(take.times_s - guess.delay_s)
        usable = self._paired & posed[self._sources, None] & posed[self._targets]
        found = inside & (planes[..., 3] < 0) & usable[..., None]
        misses = np.einsum("...i,...i", planes, points) * found
        return Match(found, misses, points[..., 3] + misses / 2, points, planes)

    def equations(self, guess: Guess) -> Equations:
        match, carriers = self.match(guess), self._carriers(guess)
        weights, firmness = _weigh(match, self._bands)
        changes = [
            (self._carriers(guess.nudged(nudge)) - self._carriers(guess.nudged(-nudge))) / (2 * nudge.sum())
            for nudge in np.diag(_NUDGES)
        ]
        back = np.linalg.inv(carriers)
        slopes_of_carriers = (np.stack(changes, axis=2) @ back[:, :, None]).reshape(*back.shape[:2], UNKNOWNS, 16)

        # A slope that shared the noise of its miss would bias the fit, so it takes the mean of the two readings.
        points = np.concatenate([match.points[..., :3], match.nearness[..., None]], axis=-1)
        carried = self._planes[:, None] @ back.astype(np.float32)
        carried /= np.maximum(-carried[..., 3:], 0.2)
        by_target, by_source = (
            (planes[..., None] * points[..., None, :]).reshape(*points.shape[:3], 16)
            @ slopes_of_carriers.astype(np.float32).swapaxes(2, 3)
            for planes in (match.planes, carried)
        )
        found = match.found
        by_target, by_source = by_target[found], by_source[found]
        source, _, point = found.nonzero()
        stretches = source * _STRETCHES // len(self._sources)
        groups = np.array([stretches, self._tiles[source, point], self._bands[source, point]])
        slopes, slope_noise = (by_target + by_source) / 2, (by_target - by_source) / 2
        return Equations(slopes, slope_noise, match.misses[found], weights[found], firmness[found], groups)

    def _carriers(self, guess: Guess) -> Array:
        """(sources, targets, 4, 4): from a reading in the source to one in the target."""
        of_sources = self._world_from_reading(guess)
        of_targets = self._world_from_reading(self._of_targets) if self._of_targets else of_sources
        return np.linalg.inv(of_targets)[self._targets] @ of_sources[self._sources, None]

    def _world_from_reading(self, guess: Guess) -> Array:
        return self._take.path.at(self._take.times_s - guess.delay_s) @ guess.headset_from_reading()


def _weigh(match: Match, source_bands: Array) -> tuple[Array, Array]:
    """Each miss's weight, and how firmly it holds the fit. The noise is measured in the misses, range by range."""
    sizes, bands = abs(match.misses), _BANDS.searchsorted(match.nearness)
    typical = _noise(sizes[match.found])
    noises = np.array([_noise(sizes[match.found & (bands == band)]) for band in range(len(_BANDS) + 1)], np.float32)
    # A band that holds only people would take their motion for noise.
    variances = noises.clip(typical / 2, typical * 1.4)[bands] ** 2
    variances += _POSE_NOISE_RAD**2 * (match.planes[..., 0] ** 2 + match.planes[..., 1] ** 2)
    closeness = match.found / (1 + sizes**2 / (_OUTLIER_NOISES**2 * variances))

    # A point that misses in other frames is on someone who moves, and its hits are luck. So are those of all else
    # at that range in its frame, such as the legs. Being hidden is not held against a point.
    judged = match.found & ((match.misses < 0) | (closeness > 0.1))
    hits, tries = (closeness * judged).sum(axis=1), judged.sum(axis=1)
    layers = np.arange(len(hits))[:, None] * (len(_BANDS) + 1) + source_bands
    layer_hits, layer_tries = (np.bincount(layers.ravel(), each.ravel())[layers] for each in (hits, tries))
    stillness = (hits / tries.clip(1)) ** 2 * (layer_hits / layer_tries.clip(1)) ** 12
    weights = (closeness**2 * stillness[:, None] / variances).astype(np.float32)
    return weights, weights * (4 * closeness - 3).clip(0)


def _noise(sizes: Array) -> float:
    return max(1.48 * float(np.median(sizes)), 1e-5) if len(sizes) else 1.0
