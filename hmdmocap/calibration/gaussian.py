"""A Gaussian estimate of the state in `residuals`, and its robust iterated Kalman update."""

import math
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.residuals import LATENCY, MeasurementModel, Residuals
from hmdmocap.core.transforms import Array
from hmdmocap.system.gil import yield_gil

_ROW_WEIGHT = 0.4  # errors are correlated over half a second, so a row is worth only this much
_CAUCHY_SCALE = 6.0  # the squared residual at which a row has half its weight
_MAX_LATENCY_STEP_S = 0.05


class Gaussian(NamedTuple):
    mean: Array
    covariance: Array

    def inflated(self, sigmas: Array, correlated: Array | None = None) -> "Gaussian":
        """With process noise added: independent `sigmas`, and one standard deviation of a `correlated` change."""
        return Gaussian(
            self.mean,
            self.covariance + np.diag(sigmas**2) + (0 if correlated is None else np.outer(correlated, correlated)),
        )

    def augmented(self, mean: Array, sigmas: Array) -> "Gaussian":
        """With more elements at the end of the state."""
        longer = Gaussian(np.concatenate([self.mean, mean]), np.pad(self.covariance, (0, len(mean))))
        return longer.inflated(np.pad(sigmas, (len(self.mean), 0)))

    def marginalized(self, indices: Array) -> "Gaussian":
        kept = np.delete(np.arange(len(self.mean)), indices)
        return Gaussian(self.mean[kept], self.covariance[np.ix_(kept, kept)])


class Fit(NamedTuple):
    posterior: Gaussian
    residuals: Residuals
    cost: float  # twice the negative log marginal likelihood of the measurements, less a constant a row


def squared_norms(residuals: Residuals) -> Array:
    return (residuals.values**2).sum(axis=1)


def fit(prior: Gaussian, model: MeasurementModel, start: Array, steps: int) -> Fit:
    """Gauss-Newton steps from `start`, with a Cauchy loss. It is wider before the last two, to converge from afar."""
    state, prior_information = start, np.linalg.inv(prior.covariance)
    residuals, information = model.residuals(state), prior_information
    for remaining in range(steps, 0, -1):
        yield_gil()
        scale = _CAUCHY_SCALE * 4 ** max(remaining - 2, 0)
        weights = (_ROW_WEIGHT / (1 + squared_norms(residuals) / scale)).repeat(3)
        jacobian = residuals.jacobian.reshape(-1, len(state))
        information = prior_information + jacobian.T @ (jacobian * weights[:, None])
        gradient = jacobian.T @ (weights * residuals.values.ravel()) + prior_information @ (state - prior.mean)
        step = -np.linalg.solve(information, gradient)
        step *= min(_MAX_LATENCY_STEP_S / max(abs(step[LATENCY]), 1e-9), 1)
        state = state + step
        if steps > 1:
            residuals = model.residuals(state)
        else:  # a small step is linear
            residuals = residuals._replace(values=residuals.values + residuals.jacobian @ step)
    from_prior = state - prior.mean
    log_det_ratio = np.linalg.slogdet(information)[1] - np.linalg.slogdet(prior_information)[1]
    # Relative to a row that fits poorly, so that a state gains nothing by leaving rows without a pose.
    data_cost = _ROW_WEIGHT * _CAUCHY_SCALE * (np.log1p(squared_norms(residuals) / _CAUCHY_SCALE) - math.log(3)).sum()
    covariance = np.linalg.inv(information)
    posterior = Gaussian(state, (covariance + covariance.T) / 2)
    return Fit(posterior, residuals, float(data_cost + from_prior @ prior_information @ from_prior + log_det_ratio))
