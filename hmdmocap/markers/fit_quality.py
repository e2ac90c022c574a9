"""How well a model fitted its markers, and the likely cause if it did not."""

import logging
from collections.abc import Callable

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.markers.labelled import Fitted

MAX_RESIDUAL_M = 0.025  # skin alone slides by about 1 cm
_STRAY_M, _MIN_TAKEN = 0.045, 0.6

log = logging.getLogger(__name__)


class Misfit:
    """`cause` gives a sentence or two on what is probably wrong, and its cure."""

    def __init__(self, source: str, marker_names: list[str], cause: Callable[[], str]) -> None:
        self._source, self._names, self._cause = source, marker_names, cause
        self._misses_m, self._counts = np.zeros((2, len(marker_names)))
        self.frames = self.fitted_frames = self._on_offer = 0

    @property
    def residual_m(self) -> float:
        """The mean distance from a point to its marker on the model."""
        return float(self._misses_m.sum() / max(self._counts.sum(), 1))

    @property
    def found_share(self) -> float:
        return float(self._counts.mean() / max(self.frames, 1))

    def add(self, fitted: Fitted | None) -> None:
        self.frames += 1
        if fitted:
            self.fitted_frames, self._on_offer = self.fitted_frames + 1, self._on_offer + fitted.on_offer
            self._misses_m[fitted.markers] += fitted.misses_m
            self._counts[fitted.markers] += 1

    def refuse_if_far_off(self) -> None:
        if not self.fitted_frames:
            raise HmdmocapError(f"{self._source}: the markers never fitted the model. {self._cause()}")
        # Without labels, a point that is far off is not taken at all, so a wrong model shows as few markers found.
        taken = self._counts.sum() / self._on_offer
        if self.residual_m > MAX_RESIDUAL_M or taken < _MIN_TAKEN:
            raise HmdmocapError(
                f"{self._source}: the model takes {100 * taken:.0f} % of the markers, and misses them by "
                f"{100 * self.residual_m:.1f} cm on average. {self._cause()}"
            )

    def warn_of_strays(self) -> None:
        means_m = self._misses_m / np.maximum(self._counts, 1)
        if strays := [
            f"{self._names[k]} by {100 * means_m[k]:.0f} cm" for k in np.argsort(-means_m)[:6] if means_m[k] > _STRAY_M
        ]:
            log.warning(
                f"{self._source}: the model misses {', '.join(strays)} on average, so the joints near them may be off. "
                "Check their labels, and where they were stuck."
            )
