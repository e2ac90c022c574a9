"""How well a model fitted its markers, and the likely cause if it did not."""

import logging
from collections.abc import Callable

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.markers.labelled import Fitted

MAX_RESIDUAL_M = 0.025  # skin alone slides by about 1 cm
_OUTLIER_M, _MIN_MATCHED = 0.045, 0.6

log = logging.getLogger(__name__)


class FitQuality:
    """`cause` gives a sentence or two on what is probably wrong, and what to do."""

    def __init__(self, source: str, marker_names: list[str], cause: Callable[[], str]) -> None:
        self._source, self._names, self._cause = source, marker_names, cause
        self._residual_sums_m, self._counts = np.zeros((2, len(marker_names)))
        self.frames = self.fitted_frames = self._available = 0

    @property
    def residual_m(self) -> float:
        """The mean distance from a point to its marker on the model."""
        return float(self._residual_sums_m.sum() / max(self._counts.sum(), 1))

    @property
    def found_share(self) -> float:
        return float(self._counts.mean() / max(self.frames, 1))

    def add(self, fitted: Fitted | None) -> None:
        self.frames += 1
        if fitted:
            self.fitted_frames, self._available = self.fitted_frames + 1, self._available + fitted.available
            self._residual_sums_m[fitted.markers] += fitted.residuals_m
            self._counts[fitted.markers] += 1

    def refuse_if_far_off(self) -> None:
        if not self.fitted_frames:
            raise HmdmocapError(f"{self._source}: the markers never fitted the model. {self._cause()}")
        # Without labels, a point that is far off is not matched at all, so a wrong model shows as few markers found.
        matched = self._counts.sum() / self._available
        if self.residual_m > MAX_RESIDUAL_M or matched < _MIN_MATCHED:
            raise HmdmocapError(
                f"{self._source}: the model takes {100 * matched:.0f} % of the markers, and misses them by "
                f"{100 * self.residual_m:.1f} cm on average. {self._cause()}"
            )

    def warn_of_strays(self) -> None:
        means_m = self._residual_sums_m / np.maximum(self._counts, 1)
        if outliers := [
            f"{self._names[k]} by {100 * means_m[k]:.0f} cm"
            for k in np.argsort(-means_m)[:6]
            if means_m[k] > _OUTLIER_M
        ]:
            log.warning(
                f"{self._source}: the model misses {', '.join(outliers)} on average, so the joints near them "
                "may be off. Check their labels, and where they were stuck."
            )
