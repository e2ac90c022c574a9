"""Bundle adjustment of the geometry: wearers are seen where their devices are, and the floor is level and one height.

It is robust Gauss-Newton. The measurements are read a block at a time, so only the normal equations are in memory.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hmdmocap.calibration.residuals import TRACKED_JOINTS, apply, skew
from hmdmocap.core.skeleton import L_KNEE, R_KNEE, TORSO, JointState
from hmdmocap.core.transforms import Array, Y
from hmdmocap.offline import geometry as layout
from hmdmocap.offline.geometry import Camera, CameraAt, Geometry, World, WorldAt, moved
from hmdmocap.offline.spool import Spool, selected
from hmdmocap.offline.views import Views, ViewsByCamera, device_biases, level_rays, ray_axes

_TRUNK_JOINTS, _TRUNK_NOISE_M, _SAME_TIME_S = [TORSO, L_KNEE, R_KNEE], 0.025, 0.02
_GATES = 12, 5, 3, 3  # of each iteration, in standard deviations: beyond it, a residual counts less and less
_JOINT_NOISE_M = np.array([0.006, 0.02, 0.02])  # a controller is only near the palm
_MAX_ERROR_M = 0.08
_INDEPENDENT_S = 0.35  # a tracker's errors last about so long, so nearer samples share one weight
_FLOOR_TILT_RAD, _FLOOR_HEIGHT_M, _FLOOR_INDEPENDENT_S = 0.006, 0.008, 2.0
_STATED_FLOOR_M, _SAME_FLOOR_M = 0.02, 0.07


class Floors(NamedTuple):
    """The planes that one camera saw."""

    times_s: Array
    T_odom_camera: Array
    normal_camera: Array
    centre_camera: Array


class _Residuals(NamedTuple):
    """Groups of three, each of which is weighted as one."""

    values: Array  # (groups, 3), over their standard deviations, as the Jacobians are
    shares: Array  # of an independent measurement
    jacobians: list[tuple[Array, Array]]  # each (groups, 3, n), with its unknowns' indices, (groups, n)


def adjust(
    geometry: Geometry, views: Mapping[str, ViewsByCamera], floors: Mapping[str, Spool[Floors]], floored: list[str]
) -> None:
    """`views` are by who is seen. The `floored` peers' worlds are said to have the floor at 0."""
    count = 0
    for each in geometry.all_unknowns:
        each.first, count = count, count + each.values.size
    for gate in _GATES:
        normal, gradient = _priors(geometry, count)
        for residuals in _all_residuals(geometry, views, floors, floored):
            jacobian, values = _weighted(residuals, gate, count)
            normal, gradient = normal + jacobian.T @ jacobian, gradient + jacobian.T @ values
        steps = np.atleast_1d(spsolve(normal.tocsc(), -gradient))
        for each in geometry.all_unknowns:
            each.values += steps[each.first : each.first + each.values.size].reshape(each.values.shape)


def _all_residuals(
    geometry: Geometry, views: Mapping[str, ViewsByCamera], floors: Mapping[str, Spool[Floors]], floored: list[str]
) -> Iterator[_Residuals]:
    for name in geometry.head_offsets:
        for observer, spool in views[name].items():
            yield from (_seen_residuals(geometry, observer, name, _thinned(block)) for block in spool)
    for by_camera in views.values():
        for first, second in combinations(by_camera, 2):
            for block in map(_thinned, by_camera[first]):
                if others := by_camera[second].between(block.times_s[0], block.times_s[-1]):
                    yield from _shared_residuals(geometry, first, block, second, others)
    for observer, planes in floors.items():
        yield from (_floor_residuals(geometry, geometry.cameras[observer], block) for block in planes)
    yield from (_stated_floor_residuals(geometry, geometry.worlds[name]) for name in floored)


def _priors(geometry: Geometry, count: int) -> tuple[sparse.csr_array, Array]:
    """Of each unknown by itself, and of each world's drift."""
    weights = np.concatenate([each.sigmas.ravel() ** -2.0 for each in geometry.all_unknowns])
    offsets = np.concatenate([(each.values - each.means).ravel() for each in geometry.all_unknowns])
    normal, gradient = sparse.diags_array(weights).tocsr(), weights * offsets
    for world in geometry.worlds.values():
        indices, scales = world.unknowns.indices(np.arange(len(world.times_s))), 1 / world.drifts.ravel()
        rows, columns = np.tile(np.arange(len(scales)), 2), np.concatenate([indices[1:], indices[:-1]]).ravel()
        jacobian = sparse.csr_array((np.concatenate([scales, -scales]), (rows, columns)), (len(scales), count))
        normal += jacobian.T @ jacobian
        gradient += jacobian.T @ (scales * np.diff(world.unknowns.values, axis=0).ravel())
    return normal, gradient


def _weighted(residuals: _Residuals, gate: float, count: int) -> tuple[sparse.csr_array, Array]:
    entries, columns = (np.concatenate(each, -1) for each in zip(*residuals.jacobians, strict=True))
    known = np.isfinite(residuals.values.sum(axis=1) + entries.sum(axis=(1, 2)))
    values, entries, columns = residuals.values[known], entries[known], columns[known]
    scales = np.sqrt(residuals.shares[known] / (1 + (values**2).sum(axis=1) / gate**2))
    starts = np.arange(values.size + 1) * entries.shape[2]
    parts = (scales[:, None, None] * entries).ravel(), columns.repeat(3, axis=0).ravel(), starts
    return sparse.csr_array(parts, (values.size, count)), (scales[:, None] * values).ravel()


def _thinned(views: Views) -> Views:
    return selected(views, np.unique(views.times_s // (_INDEPENDENT_S / 3), return_index=True)[1])


def _seen_residuals(geometry: Geometry, observer: str, name: str, views: Views) -> _Residuals:
    """Of the head and the hands, from where the wearer's devices have them."""
    camera, world, head_offset = geometry.cameras[observer], geometry.worlds[name], geometry.head_offsets[name]
    seen_from = camera.at(views.times_s, views.T_odom_camera)
    joints = moved(seen_from.T_room_camera, views.joints_camera)
    rays = level_rays(joints, seen_from)
    seen = joints[:, TRACKED_JOINTS] - (seen_from.range_m[:, None] * rays)[:, None]
    seen -= device_biases(geometry, observer, name) @ ray_axes(rays).swapaxes(1, 2)

    worn, worn_m_s, R_room_headset, worn_in = geometry.worn_at(name, seen_from.times_s)
    worn[:, 0] += apply(R_room_headset, head_offset.values[0])

    by_camera = _camera_jacobian(seen_from, views.joints_camera[:, TRACKED_JOINTS])
    by_camera[..., layout.LATENCY] += worn_m_s
    by_camera[..., layout.RANGE] = -rays[:, None]
    by_offset = np.zeros((len(rays), 3, 3, 3))
    by_offset[:, 0] = -R_room_headset
    first = np.zeros(len(rays), int)
    by_pair = -np.einsum("jk,tia->tjika", np.eye(3), ray_axes(rays)).reshape(-1, 3, 3, 9)
    jacobians = [
        (by_camera, camera.unknowns.indices(seen_from.mounting)),
        (by_offset, head_offset.indices(first)),
        (by_pair, geometry.pair_biases[observer, name].first + np.tile(np.arange(9), (len(first), 1))),
        (-np.einsum("jk,ti->tjik", np.eye(2)[[0, 1, 1]], rays), geometry.joint_ranges.indices(first)),
        *_world_jacobians(camera.world, seen_from.world, seen, -worn_m_s, 1),
        *_world_jacobians(world, worn_in, worn, -worn_m_s, -1),
    ]
    sigma_m = np.hypot(_sigmas_m(views, TRACKED_JOINTS), _JOINT_NOISE_M)
    return _flattened(seen - worn, sigma_m[..., None], _shares(views.times_s, _INDEPENDENT_S), jacobians)


def _shared_residuals(geometry: Geometry, first: str, ours: Views, second: str, theirs: Views) -> Iterator[_Residuals]:
    """Of the joints that two cameras see at once. No visor or controller hides those, so they tell the range."""
    nearest = abs(ours.times_s[:, None] - theirs.times_s).argmin(axis=1)
    are_shared = abs(theirs.times_s[nearest] - ours.times_s) < _SAME_TIME_S
    if not are_shared.any():
        return
    ours, theirs = selected(ours, are_shared), selected(theirs, nearest[are_shared])
    values, jacobians = np.zeros((len(ours.times_s), len(_TRUNK_JOINTS), 3)), []
    variances_m2 = np.full(values.shape[:2], _TRUNK_NOISE_M**2)
    for sign, camera, views in ((1, geometry.cameras[first], ours), (-1, geometry.cameras[second], theirs)):
        seen_from = camera.at(views.times_s, views.T_odom_camera)
        joints = moved(seen_from.T_room_camera, views.joints_camera)
        rays = level_rays(joints, seen_from)
        seen = joints[:, _TRUNK_JOINTS] - (seen_from.range_m[:, None] * rays)[:, None]
        by_camera = _camera_jacobian(seen_from, views.joints_camera[:, _TRUNK_JOINTS])
        by_camera[..., layout.RANGE] = -rays[:, None]
        jacobians += [(sign * by_camera, camera.unknowns.indices(seen_from.mounting))]
        jacobians += _world_jacobians(camera.world, seen_from.world, seen, 0 * seen, sign)
        values += sign * seen
        variances_m2 += _sigmas_m(views, _TRUNK_JOINTS) ** 2
    yield _flattened(values, np.sqrt(variances_m2)[..., None], _shares(ours.times_s, _INDEPENDENT_S), jacobians)


def _sigmas_m(views: Views, joints: list[int]) -> Array:
    """Along each axis. NaN for a joint that is not clearly seen."""
    error_m = views.error_m[:, joints]
    return np.where((views.states[:, joints] == JointState.SEEN) & (error_m < _MAX_ERROR_M), 0.5 * error_m, np.nan)


def _floor_residuals(geometry: Geometry, camera: Camera, floors: Floors) -> _Residuals:
    """Its x and z are the plane's tilt, and its y is the height. Another level than the floor has only a tilt."""
    seen_from = camera.at(floors.times_s, floors.T_odom_camera)
    normals = apply(seen_from.T_room_camera[:, :3, :3], floors.normal_camera)[:, None]
    centres = moved(seen_from.T_room_camera, floors.centre_camera[:, None])
    by_camera = _camera_jacobian(seen_from, floors.centre_camera[:, None])
    by_camera[:, :, ::2] = _camera_jacobian(seen_from, floors.normal_camera[:, None], are_directions=True)[:, :, ::2]
    by_world = _world_jacobians(camera.world, seen_from.world, centres, 0 * centres, 1)
    jacobians = [
        (by_camera, camera.unknowns.indices(seen_from.mounting)),
        (np.broadcast_to(-Y[:, None], (len(centres), 1, 3, 1)), geometry.floor.indices(np.zeros(len(centres), int))),
        *((jacobian * Y[:, None], indices) for jacobian, indices in by_world),
    ]
    values = normals * (1 - Y) + (centres - geometry.floor_m) * Y
    sigmas = np.tile([_FLOOR_TILT_RAD, _FLOOR_HEIGHT_M, _FLOOR_TILT_RAD], (len(values), 1, 1))
    sigmas[abs(values[..., 1]) > _SAME_FLOOR_M, 1] = np.inf
    return _flattened(values, sigmas, _shares(floors.times_s, _FLOOR_INDEPENDENT_S), jacobians)


def _stated_floor_residuals(geometry: Geometry, world: World) -> _Residuals:
    at = world.at(world.times_s)
    origins = at.T_room_odom[:, None, :3, 3]
    jacobians = [
        (np.broadcast_to(-Y[:, None], (len(origins), 1, 3, 1)), geometry.floor.indices(np.zeros(len(origins), int))),
        *_world_jacobians(world, at, origins, 0 * origins, 1),
    ]
    values = (origins - geometry.floor_m) * Y
    sigmas = np.where((abs(values) < _SAME_FLOOR_M) & (Y > 0), _STATED_FLOOR_M, np.inf)
    return _flattened(values, sigmas, np.full(len(origins), 1 / len(origins)), jacobians)


def _camera_jacobian(seen_from: CameraAt, seen_camera: Array, are_directions: bool = False) -> Array:
    """(frames, points, 3, unknowns), of where in the room they are seen."""
    R_room_camera, rates = seen_from.T_room_camera[:, None, :3, :3], seen_from.rates[:, None]
    jacobian = np.zeros((*seen_camera.shape, layout.RANGE + 1))
    jacobian[..., layout.ROTATION] = -R_room_camera @ skew(seen_camera)
    jacobian[..., layout.LATENCY] = -apply(rates[..., :3], seen_camera)
    if not are_directions:
        jacobian[..., layout.TRANSLATION] = R_room_camera
        jacobian[..., layout.LATENCY] -= rates[..., 3]
    return jacobian


def _world_jacobians(world: World, at: WorldAt, points: Array, by_clock: Array, sign: int) -> list[tuple[Array, Array]]:
    """Of points that move with a world, by the knots before and after."""
    jacobian = np.zeros((*points.shape, layout.CLOCK + 1))
    jacobian[..., layout.YAW] = np.cross(Y, points - at.pivot_room[:, None])
    jacobian[..., layout.PLACE], jacobian[..., layout.CLOCK] = np.eye(3), by_clock
    return [
        (sign * share[:, None, None, None] * jacobian, world.unknowns.indices(knots))
        for share, knots in ((1 - at.fraction, at.before), (at.fraction, at.before + 1))
    ]


def _shares(times_s: Array, independent_s: float) -> Array:
    return (np.diff(times_s, prepend=times_s[0] - independent_s / 3) / independent_s).clip(max=1)


def _flattened(values: Array, sigmas: Array, shares: Array, jacobians: list[tuple[Array, Array]]) -> _Residuals:
    """From (frames, points, 3) to a group for each point."""
    points = values.shape[1]
    scaled = [
        ((jacobian / sigmas[..., None]).reshape(-1, *jacobian.shape[2:]), indices.repeat(points, axis=0))
        for jacobian, indices in jacobians
    ]
    return _Residuals((values / sigmas).reshape(-1, 3), shares.repeat(points), scaled)
