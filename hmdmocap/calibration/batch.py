"""The camera's mount and delay: those under which the room stands still while the head moves.

Frames that are close in time find the answer from far off, and distant ones sharpen it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.calibration.frame_pairs import DELAY, FLAWS, POSITION, ROTATION, UNKNOWNS, FramePairs, Guess, Take
from hmdmocap.calibration.pose_spline import PoseSpline
from hmdmocap.calibration.surfaces import MAX_RANGE_M, surface_map
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, length

MAX_FRAMES = 300
MAX_DELAY_S = 0.4
_MIN_TURN_RAD = math.radians(2)  # the spread of the head's directions, about each of two axes
_MAX_DOUBT = (math.radians(3.5), 0.1, 0.01)
_MIN_DOUBT = (math.radians(0.1), 0.003, 0.0003)  # for what the headset's own tracking has wrong throughout
_MIN_SLIP_RAD = math.radians(1.5)  # less could be the drift of the headset's own tracking
_MAX_STEP = np.array([0.3] * 3 + [0.1] * 3 + [0.04] + [0.02] * 3)
_FLAW_SIZES = np.array([0.01, 0.01, 0.005])  # what a camera may have wrong as it leaves its factory
# Neighbouring points share their noise, so the equations count each piece of evidence many times over.
_PRIOR = np.r_[np.ones(FLAWS.start), 40 / _FLAW_SIZES**2]
_ALL = np.arange(UNKNOWNS)
_DEVIATIONS = (2.2, 2.0, 2.5)  # a length in three dimensions strays less far from its usual size than a delay
_CURE = "Stand in a furnished room, and look left, right, up and down, briskly, for all of the time."


@dataclass(frozen=True)
class Calibration:
    mount: Mount
    residual_m: float  # the median distance of a point from the surface that it should lie on
    doubt: tuple[float, float, float]  # radians, metres, seconds


def calibrate_mount(frames: Iterable[DepthFrame], pose_times_s: Array, poses_world_headset: Array) -> Calibration:
    """Uses each frame's time and depth, not its pose."""
    rotations = Rotation.from_matrix(poses_world_headset[:, :3, :3])
    spread_rad = np.sqrt(
        np.linalg.eigvalsh(np.cov((rotations.mean().inv() * rotations).as_rotvec().T, bias=True)).clip(0)
    )
    if spread_rad[1] < _MIN_TURN_RAD:
        raise HmdmocapError(f"The head turned too little, or about one axis only, to calibrate. {_CURE}")
    take = _read_take(frames, pose_times_s, poses_world_headset)
    longest_s = min((take.times_s[-1] - take.times_s[0]) / 3, 5.5)
    rough = _search(_pairs(take, np.array([0.15]), frames=80, points=50))
    better = _refine(rough, _pairs(take, longest_s / np.array([-3, -9, 9, 3]), frames=60, points=80), _ALL, 12)
    pairs = _pairs(take, longest_s / np.array([-1, -2, -4, -8, -16, 16, 8, 4, 2, 1]), frames=200, points=120)
    best = _refine(better, pairs, _ALL, 12)
    doubt = _doubt(best, pairs, _ALL)
    _refuse_if_unsure(take, best, doubt)
    return Calibration(Mount.from_matrix(best.T_headset_camera, best.delay_s), pairs.match(best).median_m(), doubt)


def _refuse_if_unsure(take: Take, best: Guess, doubt: tuple[float, float, float]) -> None:
    plausible = length(best.T_headset_camera[:3, 3]) < 0.5 and abs(best.delay_s) < MAX_DELAY_S
    if not plausible or not all(np.less(doubt, 4 * np.array(_MAX_DOUBT))):
        raise HmdmocapError(
            f"Depth and poses agree on no one mount, with a delay of up to {1000 * MAX_DELAY_S:.0f} ms. "
            f"Check that the camera is fixed to this headset. {_CURE}"
        )
    if _slipped(take, best):
        raise HmdmocapError(
            "Depth and poses agree on no one mount: the camera or the play space moved during the take. "
            "Fix the camera firmly, and calibrate again."
        )
    if not all(np.less(doubt, _MAX_DOUBT)):
        raise HmdmocapError(
            f"Depth and poses agree on no one mount: it stays in doubt by {math.degrees(doubt[0]):.1f} degrees, "
            f"{100 * doubt[1]:.0f} cm and {1000 * doubt[2]:.0f} ms. {_CURE}"
        )


def _read_take(frames: Iterable[DepthFrame], pose_times_s: Array, poses_world_headset: Array) -> Take:
    times_s, surfaces = [], []
    for frame in frames:
        surface, camera = surface_map(frame.depth_m, frame.view.intrinsics)
        if np.mean(surface[..., 2] > 0) > 0.05:
            times_s.append(frame.time_s - pose_times_s[0])
            surfaces.append(surface)
    if len(surfaces) < 20:
        raise HmdmocapError(
            f"Only {len(surfaces)} frames show surfaces within {MAX_RANGE_M:g} m, too few to calibrate. {_CURE}"
        )
    return Take.of(np.array(times_s), surfaces, camera, PoseSpline(pose_times_s - pose_times_s[0], poses_world_headset))


def _pairs(take: Take, gaps_s: Array, frames: int, points: int) -> FramePairs:
    times_s = take.times_s
    sources = _spread(np.arange(len(times_s)), frames)
    wanted_s = times_s[sources, None] + gaps_s
    targets = abs(times_s - wanted_s[..., None]).argmin(axis=2)
    return FramePairs(take, sources, np.where(abs(times_s[targets] - wanted_s) < 0.2, targets, -1), points)


def _spread(indices: Array, count: int) -> Array:
    return indices[np.unique(np.linspace(0, len(indices) - 1, count).astype(int))]


def _search(pairs: FramePairs) -> Guess:
    """The position is left alone here: while the rotation is far off, it would soak up the error."""
    starts = product((-15, 20, 50), (0, 90, 180, -90), np.arange(-0.3, MAX_DELAY_S, 0.06).tolist())
    guesses = [Guess(Mount(tilt_deg=tilt, roll_deg=roll).T_headset_camera, delay_s) for tilt, roll, delay_s in starts]
    for count in (12, 4):
        guesses.sort(key=lambda guess: _misfit(guess, pairs))
        guesses = [_refine(guess, pairs, np.r_[ROTATION, DELAY], 3, noise_share=0) for guess in guesses[:count]]
    return min(guesses, key=lambda guess: _misfit(guess, pairs))


def _misfit(guess: Guess, pairs: FramePairs) -> float:
    """The geometric mean of the misses, which needs no threshold for outliers."""
    match = pairs.match(guess)
    if match.found.mean() < 0.05:
        return math.inf
    return float(np.exp(np.log(abs(match.misses[match.found]) + 1e-4).mean()))


def _refine(guess: Guess, pairs: FramePairs, free: Array, steps: int, noise_share: float = 0.9) -> Guess:
    """Reweighted Gauss-Newton steps in the `free` unknowns."""
    for _ in range(steps):
        equations = pairs.equations(guess)
        curvature = equations.curvature(equations.weights, noise_share=noise_share) + np.diag(_PRIOR)
        gradient = equations.gradient()
        gradient[FLAWS] += _PRIOR[FLAWS] * guess.flaws
        step = np.zeros(UNKNOWNS)
        step[free] = -np.linalg.lstsq(curvature[np.ix_(free, free)], gradient[free])[0]
        size = float(np.max(abs(step) / _MAX_STEP))
        guess = guess.nudged(step / max(size, 1))
        if size < 0.003:
            break
    return guess


def _doubt(guess: Guess, pairs: FramePairs, free: Array) -> tuple[float, float, float]:
    """How far the fit may be off, going by how it moves when part of the evidence is left out (a jackknife).

    Leaving out a stretch of time shows noise, a tile of the picture what is bent in the camera, and a band of range
    what it reads too near or too far, and also people.
    """
    equations, block = pairs.equations(guess), np.ix_(free, free)
    curvature = (equations.curvature(equations.firmness) + np.diag(_PRIOR))[block]
    if len(equations.misses) < 500 or np.linalg.eigvalsh(curvature)[0] <= 0:
        return math.inf, math.inf, math.inf
    flaws = np.diag(np.r_[np.zeros(FLAWS.start), _PRIOR[FLAWS] * _FLAW_SIZES])[block]
    variances = np.zeros(UNKNOWNS)
    variances[free] = (np.linalg.solve(curvature, flaws) ** 2).sum(axis=1)
    for groups in equations.groups:
        for rows in (groups == group for group in np.unique(groups)):
            rest = curvature - equations.curvature(equations.firmness, rows)[block]
            variances[free] += np.linalg.lstsq(rest, equations.gradient(rows)[free])[0] ** 2
    deviations = np.sqrt([variances[each].sum() for each in (ROTATION, POSITION, DELAY)])
    rad, metres, seconds = np.hypot(deviations * _DEVIATIONS, _MIN_DOUBT).tolist()
    return rad, metres, seconds


def _slipped(take: Take, best: Guess) -> bool:
    """Whether one part of the take fits another better with the camera turned. The fit takes that for outliers."""
    count, rng = len(take.times_s), np.random.default_rng(0)
    # The last part is short, for that is how the camera sits now.
    parts = np.split(np.arange(count), (count * np.array([0.25, 0.5, 0.75, 0.9])).astype(int))
    for earlier, later in combinations(parts, 2):
        sources = _spread(later, 24)
        pairs = FramePairs(take, sources, rng.choice(earlier, (len(sources), 8)), 80, of_targets=best)
        own = _refine(best, pairs, _ALL[ROTATION], 10)
        turn_rad = length(own.minus(best)[ROTATION])
        better = turn_rad > _MIN_SLIP_RAD and _misfit(own, pairs) < 0.8 * _misfit(best, pairs) < math.inf
        if better and turn_rad > _doubt(own, pairs, _ALL[ROTATION])[0]:
            return True
    return False
