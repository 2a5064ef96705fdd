"""The predictive distribution of a model with a scaled seasonal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sktime_uc.engine._quantiles import mixture_quantiles
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._prediction import Gaussian, Prediction
from sktime_uc.forecasting.interaction._scaled_seasonal import (
    WEIGHTS,
    exact_moments,
    mixture,
    tangent_moments,
)
from sktime_uc.model._boxcox import restore

_ROWS_AT_ONCE = 256  # bounds the memory of the mixtures


@dataclass(frozen=True)
class ScaledSeasonal(Prediction):
    """`x + s(u) gamma` on the Box-Cox scale of `power`, with (x, u, gamma) normal."""

    mean: Floats  # (steps, 3)
    covariance: Floats
    exponential: bool
    power: float | None

    def normal(self) -> Gaussian:
        """Return the first-order approximation, which the extended filter uses."""
        mean, variance = tangent_moments(self.mean, self.covariance, self.exponential)
        return Gaussian(mean[:, None], variance[:, None], self.power)

    def point(self) -> Floats:
        return self.normal().point()

    def spread(self) -> Floats:
        if self.power is None:
            return exact_moments(self.mean, self.covariance, self.exponential)[1][:, None]
        rows = []
        for mean, variance in self._mixtures():
            parts = Gaussian(mean, variance, self.power, use_mean=True)
            with np.errstate(over="ignore", invalid="ignore"):
                means = parts.point()
                total = (parts.spread() + (means - (means @ WEIGHTS)[:, None]) ** 2) @ WEIGHTS
            rows.append(np.where(np.isnan(total), np.inf, total))
        return np.concatenate(rows)[:, None]

    def quantiles(self, alpha: Floats) -> Floats:
        rows = [
            mixture_quantiles(mean, np.sqrt(variance), WEIGHTS, 0 * WEIGHTS, ndtri(alpha))
            for mean, variance in self._mixtures()
        ]
        return restore(np.concatenate(rows)[:, None], self.power)

    def _mixtures(self) -> Iterator[tuple[Floats, Floats]]:
        for row in range(0, len(self.mean), _ROWS_AT_ONCE):
            rows = slice(row, row + _ROWS_AT_ONCE)
            yield mixture(self.mean[rows], self.covariance[rows], self.exponential)
