"""The camera's mount and delay: those under which the room stands still while the head moves.

Points of one frame are carried into another through the headset's two poses, and their distance from that frame's
surfaces is minimised over the seven unknowns. Close frames find the answer from far off; distant ones sharpen it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from hmdmocap.calibration.surfaces import surface_map
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, invert, length, rigid

MAX_FRAMES = 150
_MIN_TURN_RAD = math.radians(2)  # the spread of the head's directions, about each of two axes
_NUDGE = 1e-4
# What a fit may be in doubt by, going by how far its two halves differ: rotation, position and delay.
_MAX_DOUBT = (math.radians(1.5), 0.03, 0.006)
_CURE = "Stand in a furnished room, and look left, right, up and down, briskly, for all of the time."


@dataclass(frozen=True)
class Calibration:
    mount: Mount
    residual_m: float  # the median distance of a point from the surface that it should lie on
    doubt: tuple[float, float, float]  # radians, metres, seconds


@dataclass(frozen=True)
class _Guess:
    T_headset_camera: Array
    delay_s: float

    def nudged(self, step: Array) -> "_Guess":
        T_old_new = rigid(Rotation.from_rotvec(step[:3]).as_matrix(), step[3:6])
        return _Guess(self.T_headset_camera @ T_old_new, self.delay_s + step[6])


def calibrate_mount(frames: Iterable[DepthFrame], pose_times_s: Array, poses_world_headset: Array) -> Calibration:
    """Uses each frame's time and depth, not its pose."""
    rotations = Rotation.from_matrix(poses_world_headset[:, :3, :3])
    spread_rad = np.sqrt(
        np.linalg.eigvalsh(np.cov((rotations.mean().inv() * rotations).as_rotvec().T, bias=True)).clip(0)
    )
    if spread_rad[1] < _MIN_TURN_RAD:
        raise HmdmocapError(f"The head turned too little, or about one axis only, to calibrate. {_CURE}")
    problem = _Problem(frames, pose_times_s, poses_world_headset)

    near = problem.pairs((1,), 60, points=60)
    starts = product((-15, 20, 50), (0, 90, 180, -90), (0.0, 0.06))
    guesses = [_Guess(Mount(tilt_deg=tilt, roll_deg=roll).T_headset_camera, delay_s) for tilt, roll, delay_s in starts]
    rough = min((problem.refine(guess, near, [0.05] * 4, damping=0.03) for guess in guesses), key=lambda fit: fit[1])[0]
    far = problem.pairs((2, 4, 8, 16), 300, points=200)
    best, _, residual_m = problem.refine(rough, far, [0.08, 0.05, 0.03, 0.02] + [0.01] * 5)

    first, second = (problem.refine(best, half, [0.01] * 4)[0] for half in far.halves())
    T_apart = invert(first.T_headset_camera) @ second.T_headset_camera
    apart = (
        float(Rotation.from_matrix(T_apart[:3, :3]).magnitude()),
        length(T_apart[:3, 3]),
        abs(first.delay_s - second.delay_s),
    )
    doubt = (apart[0] / 2, apart[1] / 2, apart[2] / 2)
    plausible = length(best.T_headset_camera[:3, 3]) < 0.5 and abs(best.delay_s) < 0.25 and residual_m < 0.02
    if not plausible or any(each > limit for each, limit in zip(doubt, _MAX_DOUBT, strict=True)):
        raise HmdmocapError(f"Depth and poses agree on no one mount (residual {1000 * residual_m:.0f} mm). {_CURE}")
    return Calibration(Mount.from_matrix(best.T_headset_camera, float(best.delay_s)), residual_m, doubt)


@dataclass(frozen=True)
class _Pairs:
    sources: Array
    targets: Array
    points: Array  # (pairs, points, 3), in each source frame

    def halves(self) -> list["_Pairs"]:
        parts = np.array_split(np.argsort(self.sources + self.targets), 2)
        return [replace(self, sources=self.sources[p], targets=self.targets[p], points=self.points[p]) for p in parts]


class _Problem:
    def __init__(self, frames: Iterable[DepthFrame], pose_times_s: Array, poses_world_headset: Array) -> None:
        times_s, maps = [], []
        for frame in frames:
            surface, self._camera = surface_map(frame.depth_m, frame.view.intrinsics)
            if np.mean(surface[..., 2] > 0) > 0.05:
                times_s.append(frame.time_s - pose_times_s[0])
                maps.append(surface)
        if len(maps) < 20:
            raise HmdmocapError(f"Only {len(maps)} frames show surfaces within 4 m, too few to calibrate. {_CURE}")
        self._times_s, self._maps = np.array(times_s), np.array(maps)
        quaternions = Rotation.from_matrix(poses_world_headset[:, :3, :3]).as_quat()
        quaternions[1:] *= np.cumprod(np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
        self._span_s = pose_times_s[-1] - pose_times_s[0]
        self._path = make_interp_spline(
            pose_times_s - pose_times_s[0], np.hstack([poses_world_headset[:, :3, 3], quaternions])
        )

    def pairs(self, gaps: tuple[int, ...], count: int, points: int) -> _Pairs:
        rng = np.random.default_rng(0)
        every = np.array([(k, k + gap) for gap in gaps for k in range(len(self._maps) - gap)])
        sources, targets = rng.permuted(rng.permutation(every)[:count], axis=1).T
        chosen = [
            rng.choice(surface[surface[..., 2] > 0][:, :3], points) for surface in (self._maps[k] for k in sources)
        ]
        return _Pairs(sources, targets, np.array(chosen, float))

    def refine(
        self, guess: _Guess, pairs: _Pairs, scales_m: list[float], damping: float = 1e-5
    ) -> tuple[_Guess, float, float]:
        """A robust Gauss-Newton step for each scale. Returns the fit, its cost and its median residual."""
        for scale_m in scales_m:
            moved = self._carry(guess, pairs)
            normals, residuals_m, found = self._compare(moved, pairs)
            nudged = [self._carry(guess.nudged(_NUDGE * axis), pairs)[found] for axis in np.eye(7)]
            slopes = ((np.array(nudged) - moved[found]) * normals).sum(axis=2).T / _NUDGE
            noise = np.maximum(moved[found][:, 2] / 2, 0.7)  # depth gets coarser with distance
            weighted = slopes / (noise**2 + (residuals_m / scale_m) ** 2)[:, None] ** 2
            normal = weighted.T @ slopes
            # While the rotation is far off, the position would soak up its error, so it is damped the most.
            brake = damping * normal[:3, :3].trace() * np.array([0.01] * 3 + [1] * 3 + [0.01]) + 1e-9
            guess = guess.nudged(-np.linalg.solve(normal + np.diag(brake), weighted.T @ residuals_m).clip(-0.5, 0.5))
        residuals_m = abs(self._compare(self._carry(guess, pairs), pairs)[1])
        if len(residuals_m) < 0.2 * pairs.points[..., 0].size:
            return guess, math.inf, 1.0
        return guess, float(np.minimum(residuals_m, 0.05).mean()), float(np.median(residuals_m))

    def _carry(self, guess: _Guess, pairs: _Pairs) -> Array:
        rows = self._path((self._times_s - guess.delay_s).clip(0, self._span_s))
        T_world_headset = np.tile(np.eye(4), (len(rows), 1, 1))
        T_world_headset[:, :3, :3], T_world_headset[:, :3, 3] = Rotation.from_quat(rows[:, 3:]).as_matrix(), rows[:, :3]
        T_world_camera = T_world_headset @ guess.T_headset_camera
        T_target_source = np.linalg.solve(T_world_camera[pairs.targets], T_world_camera[pairs.sources])
        return pairs.points @ T_target_source[:, :3, :3].transpose(0, 2, 1) + T_target_source[:, None, :3, 3]

    def _compare(self, moved: Array, pairs: _Pairs) -> tuple[Array, Array, Array]:
        """For the points that land on a surface: its normal, their distance from it, and which points those are."""
        camera = self._camera
        u, v = (
            np.rint(camera.project(moved)).clip(0, (camera.width - 1, camera.height - 1)).astype(int).transpose(2, 0, 1)
        )
        surface = self._maps[pairs.targets[:, None], v, u]
        found = camera.sees(moved) & (surface[..., 2] > 0)
        surface = surface[found]
        return surface[:, 3:], ((moved[found] - surface[:, :3]) * surface[:, 3:]).sum(axis=1), found
