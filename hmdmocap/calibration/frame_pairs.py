"""Point-to-plane residuals between pairs of depth frames, by projective association, and their Jacobian.

A point is (x/z, y/z, 1, 1/z), and a plane is the row vector whose product with a point is the residual in inverse
depth. In these coordinates the head's motion, the extrinsics and the sensor's own errors are all 4x4 matrices.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.calibration.pose_spline import PoseSpline
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array, rigid

PARAMETER_COUNT = 10
ROTATION, POSITION, LATENCY, SENSOR_ERRORS = slice(0, 3), slice(3, 6), slice(6, 7), slice(7, 10)
_DIFFERENCE_STEPS = np.array([1e-5] * 6 + [0.01] + [1e-5] * 3)  # the step in latency spans the poses' jitter
_POSE_NOISE_RAD = 0.002
_BAND_EDGES = 1 / np.array([4.5, 3.2, 2.2, 1.5, 1.0])  # in inverse depth
_OUTLIER_SIGMAS = 2.5
_TIME_SEGMENTS = 8


@dataclass(frozen=True)
class Parameters:
    T_headset_camera: Array
    latency_s: float
    # Relative errors of the focal length and the depth scale, and an offset of inverse depth. If they were not
    # estimated, one per cent in any of them would bias the position by centimetres.
    sensor_errors: tuple[float, ...] = (0.0, 0.0, 0.0)

    def plus(self, step: Array) -> "Parameters":
        T_old_new = rigid(Rotation.from_rotvec(step[ROTATION]).as_matrix(), step[POSITION])
        sensor_errors = tuple(step[SENSOR_ERRORS] + self.sensor_errors)
        return Parameters(self.T_headset_camera @ T_old_new, self.latency_s + step[LATENCY].item(), sensor_errors)

    def minus(self, other: "Parameters") -> Array:
        """The step from `other` to these parameters: the inverse of `plus`."""
        T = np.linalg.solve(other.T_headset_camera, self.T_headset_camera)
        rotation_vector = Rotation.from_matrix(T[:3, :3]).as_rotvec()
        sensor_errors = np.subtract(self.sensor_errors, other.sensor_errors)
        return np.array([*rotation_vector, *T[:3, 3], self.latency_s - other.latency_s, *sensor_errors])

    def headset_from_measurement(self) -> Array:
        focal, scale, offset = self.sensor_errors
        correction = np.diag([1 + focal, 1 + focal, 1, 1 + scale])
        correction[3, 2] = offset
        return self.T_headset_camera @ correction


@dataclass(frozen=True)
class SurfaceSequence:
    times_s: Array
    planes: Array  # (frames, rows, columns, 4), with zeros where there is no surface
    camera: Intrinsics
    trajectory: PoseSpline

    @staticmethod
    def of(times_s: Array, surfaces: list[Array], camera: Intrinsics, trajectory: PoseSpline) -> "SurfaceSequence":
        planes = np.zeros((len(surfaces), camera.height, camera.width, 4), np.float32)
        for plane, surface in zip(planes, surfaces, strict=True):
            valid = surface[..., 2] > 0
            points, normals = np.hsplit(surface[valid], 2)
            plane[valid, :3], plane[valid, 3] = normals / (points * normals).sum(axis=1, keepdims=True), -1
        return SurfaceSequence(times_s, planes, camera, trajectory)


@dataclass(frozen=True)
class Linearization:
    """The weighted least-squares problem at some parameters, with a row for each valid correspondence."""

    jacobian: Array  # (rows, parameters)
    # Noisy normals make a bare wall seem to constrain motion along it. This is half the difference between the
    # Jacobians from the source's and the target's normals, and so measures that spurious information.
    jacobian_noise: Array
    residuals: Array
    weights: Array
    hessian_weights: Array  # the robust loss's second derivative, which is less than the weight
    groups: Array  # (3, rows): the time segment, the image tile and the range band

    def gradient(self, rows: Array | slice = slice(None)) -> Array:
        return ((self.weights[rows] * self.residuals[rows]) @ self.jacobian[rows]).astype(float)

    def hessian(self, weights: Array, rows: Array | slice = slice(None), noise_fraction: float = 1.0) -> Array:
        """J'WJ, less `noise_fraction` of what the normals' noise adds to it."""
        apparent, noise = ((each[rows].T * weights[rows]) @ each[rows] for each in (self.jacobian, self.jacobian_noise))
        return apparent.astype(float) - noise_fraction * noise


@dataclass(frozen=True)
class Correspondences:
    """Source points projected into their target frames. Each array's shape begins (sources, targets, points)."""

    valid: Array
    residuals: Array  # in inverse depth
    inverse_depth: Array
    points: Array  # in the target frame
    planes: Array  # of the target pixels

    def median_m(self) -> float:
        """The median distance of a point from the surface that it should lie on."""
        per_metre = self.inverse_depth * np.linalg.norm(self.planes[..., :3], axis=-1)
        return float(np.median(abs(self.residuals[self.valid]) / per_metre[self.valid]))


class FramePairs:
    """Sampled points of each source frame, to be matched in its targets. `targets` is (sources, n), -1 for none.

    With `target_parameters`, those are fixed for the targets, and only the sources' parameters vary.
    """

    def __init__(
        self,
        sequence: SurfaceSequence,
        sources: Array,
        targets: Array,
        points: int,
        target_parameters: Parameters | None = None,
    ) -> None:
        self._sequence = sequence
        self._sources = sources
        self._target_parameters = target_parameters
        camera = sequence.camera
        self._targets, self._paired = targets.clip(0), (targets >= 0) & (targets != sources[:, None])
        rng = np.random.default_rng(0)
        cells = [rng.choice(np.flatnonzero(sequence.planes[source, ..., 3]), points) for source in sources]
        v, u = np.divmod(cells, camera.width)
        self._planes = sequence.planes[sources[:, None], v, u]
        rays = camera.unproject(u, v, np.ones(u.shape))
        self._points = np.dstack([rays, (rays * self._planes[..., :3]).sum(axis=2)]).astype(np.float32)
        self._tiles = v * 3 // camera.height * 4 + u * 4 // camera.width
        self._bands = _BAND_EDGES.searchsorted(self._points[..., 3])

    def match(self, parameters: Parameters) -> Correspondences:
        sequence, camera = self._sequence, self._sequence.camera
        moved = self._points[:, None] @ self._target_from_source(parameters).astype(np.float32).swapaxes(2, 3)
        inverse_z = 1 / moved[..., 2].clip(0.1)
        points = moved * inverse_z[..., None]
        u, v = np.rint(points[..., 0] * camera.fx + camera.cx), np.rint(points[..., 1] * camera.fy + camera.cy)
        inside = (inverse_z < 2) & (u >= 0) & (u < camera.width) & (v >= 0) & (v < camera.height)
        cells = (self._targets[..., None] * camera.height + (v * inside).astype(int)) * camera.width
        planes = sequence.planes.reshape(-1, 4).take(cells + (u * inside).astype(int), axis=0)
        has_pose = sequence.trajectory.covers(sequence.times_s - parameters.latency_s)
        usable = self._paired & has_pose[self._sources, None] & has_pose[self._targets]
        valid = inside & (planes[..., 3] < 0) & usable[..., None]
        residuals = np.einsum("...i,...i", planes, points) * valid
        return Correspondences(valid, residuals, points[..., 3] + residuals / 2, points, planes)

    def linearization(self, parameters: Parameters) -> Linearization:
        match, target_from_source = self.match(parameters), self._target_from_source(parameters)
        weights, hessian_weights = _robust_weights(match, self._bands)
        derivatives = [
            (self._target_from_source(parameters.plus(step)) - self._target_from_source(parameters.plus(-step)))
            / (2 * step.sum())
            for step in np.diag(_DIFFERENCE_STEPS)
        ]
        source_from_target = np.linalg.inv(target_from_source)
        generators = (np.stack(derivatives, axis=2) @ source_from_target[:, :, None]).reshape(
            *source_from_target.shape[:2], PARAMETER_COUNT, 16
        )

        # A Jacobian whose noise is correlated with its residual's would bias the fit, so it uses the mean of the two
        # measurements.
        points = np.concatenate([match.points[..., :3], match.inverse_depth[..., None]], axis=-1)
        source_planes = self._planes[:, None] @ source_from_target.astype(np.float32)
        source_planes /= np.maximum(-source_planes[..., 3:], 0.2)
        by_target, by_source = (
            (planes[..., None] * points[..., None, :]).reshape(*points.shape[:3], 16)
            @ generators.astype(np.float32).swapaxes(2, 3)
            for planes in (match.planes, source_planes)
        )
        valid = match.valid
        by_target, by_source = by_target[valid], by_source[valid]
        source, _, point = valid.nonzero()
        segments = source * _TIME_SEGMENTS // len(self._sources)
        groups = np.array([segments, self._tiles[source, point], self._bands[source, point]])
        jacobian, jacobian_noise = (by_target + by_source) / 2, (by_target - by_source) / 2
        return Linearization(
            jacobian, jacobian_noise, match.residuals[valid], weights[valid], hessian_weights[valid], groups
        )

    def _target_from_source(self, parameters: Parameters) -> Array:
        """(sources, targets, 4, 4): from a measurement in the source to one in the target."""
        world_from_source = self._world_from_measurement(parameters)
        world_from_target = (
            self._world_from_measurement(self._target_parameters) if self._target_parameters else world_from_source
        )
        return np.linalg.inv(world_from_target)[self._targets] @ world_from_source[self._sources, None]

    def _world_from_measurement(self, parameters: Parameters) -> Array:
        return (
            self._sequence.trajectory.at(self._sequence.times_s - parameters.latency_s)
            @ parameters.headset_from_measurement()
        )


def _robust_weights(match: Correspondences, source_bands: Array) -> tuple[Array, Array]:
    """Each residual's weight in the gradient and in the Hessian. The noise is estimated for each range band."""
    magnitudes, bands = abs(match.residuals), _BAND_EDGES.searchsorted(match.inverse_depth)
    overall_sigma = _robust_sigma(magnitudes[match.valid])
    sigmas = np.array(
        [_robust_sigma(magnitudes[match.valid & (bands == band)]) for band in range(len(_BAND_EDGES) + 1)], np.float32
    )
    # A band that holds only people would take their motion for noise.
    variances = sigmas.clip(overall_sigma / 2, overall_sigma * 1.4)[bands] ** 2
    variances += _POSE_NOISE_RAD**2 * (match.planes[..., 0] ** 2 + match.planes[..., 1] ** 2)
    cauchy_weights = match.valid / (1 + magnitudes**2 / (_OUTLIER_SIGMAS**2 * variances))

    # A point that is an outlier in other frames is on someone who moves, so its inliers are chance. So are those of all
    # else at that range in its frame, such as the legs. Occlusion is not counted against a point.
    unoccluded = match.valid & ((match.residuals < 0) | (cauchy_weights > 0.1))
    inliers, counts = (cauchy_weights * unoccluded).sum(axis=1), unoccluded.sum(axis=1)
    layers = np.arange(len(inliers))[:, None] * (len(_BAND_EDGES) + 1) + source_bands
    layer_inliers, layer_counts = (np.bincount(layers.ravel(), each.ravel())[layers] for each in (inliers, counts))
    static_scores = (inliers / counts.clip(1)) ** 2 * (layer_inliers / layer_counts.clip(1)) ** 12
    weights = (cauchy_weights**2 * static_scores[:, None] / variances).astype(np.float32)
    return weights, weights * (4 * cauchy_weights - 3).clip(0)


def _robust_sigma(magnitudes: Array) -> float:
    return max(1.48 * float(np.median(magnitudes)), 1e-5) if len(magnitudes) else 1.0
