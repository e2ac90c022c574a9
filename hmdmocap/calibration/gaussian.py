"""A Gaussian belief about the unknowns of `sightlines`, and what new sightlines make of it."""

import math
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.residuals import DELAY, Misfits, Sightlines
from hmdmocap.core.transforms import Array

_SHARE = 0.4  # errors last half a second, so a row is worth only this much
_OUTLYING = 6.0  # the squared misfit at which a row counts half
_MAX_DELAY_STEP_S = 0.05


class Belief(NamedTuple):
    mean: Array
    covariance: Array

    def loosened(self, by: Array, along: Array | None = None) -> "Belief":
        """`by` has a standard deviation for each unknown. `along` is one of a change that moves several together."""
        return Belief(self.mean, self.covariance + np.diag(by**2) + (0 if along is None else np.outer(along, along)))

    def joined(self, mean: Array, deviations: Array) -> "Belief":
        """With more unknowns at the end."""
        longer = Belief(np.concatenate([self.mean, mean]), np.pad(self.covariance, (0, len(mean))))
        return longer.loosened(np.pad(deviations, (len(self.mean), 0)))

    def without(self, unknowns: Array) -> "Belief":
        kept = np.delete(np.arange(len(self.mean)), unknowns)
        return Belief(self.mean[kept], self.covariance[np.ix_(kept, kept)])


class Fit(NamedTuple):
    belief: Belief
    misfits: Misfits
    surprise: float  # twice the negative log of how likely the prior made the sightlines, less a constant a row


def squares(misfits: Misfits) -> Array:
    return (misfits.values**2).sum(axis=1)


def fit(prior: Belief, sightlines: Sightlines, start: Array, steps: int) -> Fit:
    """Robust Gauss-Newton steps from `start`. All but the last two forgive more, to find an answer from far off."""
    guess, stiffness = start, np.linalg.inv(prior.covariance)
    misfits, precision = sightlines.misfits(guess), stiffness
    for left in range(steps, 0, -1):
        outlying = _OUTLYING * 4 ** max(left - 2, 0)
        weights = (_SHARE / (1 + squares(misfits) / outlying)).repeat(3)
        slopes = misfits.slopes.reshape(-1, len(guess))
        precision = stiffness + slopes.T @ (slopes * weights[:, None])
        pull = slopes.T @ (weights * misfits.values.ravel()) + stiffness @ (guess - prior.mean)
        step = -np.linalg.solve(precision, pull)
        step *= min(_MAX_DELAY_STEP_S / max(abs(step[DELAY]), 1e-9), 1)
        guess = guess + step
        if steps > 1:
            misfits = sightlines.misfits(guess)
        else:  # a small step is linear
            misfits = misfits._replace(values=misfits.values + misfits.slopes @ step)
    apart = guess - prior.mean
    freedom = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(stiffness)[1]
    # Counted from a row that fits poorly, so that a guess gains nothing by leaving rows without a pose.
    rows = _SHARE * _OUTLYING * (np.log1p(squares(misfits) / _OUTLYING) - math.log(3)).sum()
    covariance = np.linalg.inv(precision)
    belief = Belief(guess, (covariance + covariance.T) / 2)
    return Fit(belief, misfits, float(rows + apart @ stiffness @ apart + freedom))
