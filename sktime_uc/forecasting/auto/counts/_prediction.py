"""The predictive distribution of the count models."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto.counts._kernels import count_quantiles
from sktime_uc.forecasting.base._prediction import Prediction


@dataclass(frozen=True)
class CountMixture(Prediction):
    """Negative binomials, whose variance is `mean + dispersion * mean**2`."""

    mean: Floats  # (steps, members); NaN where nothing is known yet
    dispersion: Floats
    weights: Floats
    use_mean: bool = False

    def point(self) -> Floats:
        return self._mean if self.use_mean else self.quantiles(np.array([0.5]))[..., 0]

    def spread(self) -> Floats:
        each = self.mean + self.dispersion * self.mean**2 + (self.mean - self._mean) ** 2
        return np.nan_to_num((each * self.weights).sum(axis=1, keepdims=True), nan=np.inf)

    def quantiles(self, alpha: Floats) -> Floats:
        levels, back = np.unique(np.asarray(alpha, float), return_inverse=True)
        mean, dispersion, weights = map(
            np.ascontiguousarray, (self.mean, self.dispersion, self.weights)
        )
        found = count_quantiles(mean, dispersion, weights, levels)
        for row in np.flatnonzero(np.isnan(found[:, -1]) & ~np.isnan(self.mean[:, 0])):
            large = np.isnan(found[row])
            found[row, large] = self._bisect(int(row), levels[large])
        found[np.outer(~np.isnan(self.mean[:, 0]), levels == 1)] = np.inf
        return found[:, None, back]

    def cdf(self, counts: Floats) -> Floats:
        result = np.empty(counts.shape)
        for row, own in enumerate(counts[:, 0]):
            distinct, back = np.unique(own, return_inverse=True)
            result[row, 0] = self._below(row, distinct)[back]
        return result

    def _below(self, row: int, counts: Floats) -> Floats:
        """Return the probability of up to each count at one step."""
        dispersion, y = self.dispersion[row], counts[:, None]
        below = betainc(1 / dispersion, np.maximum(y, 0) + 1, 1 / (1 + self.mean[row] * dispersion))
        return np.where(y < 0, 0.0, below) @ self.weights[row]

    def _bisect(self, row: int, levels: Floats) -> Floats:
        low, high = np.zeros(len(levels)), np.full(len(levels), 2.0**52)
        while (high - low > 1).any():
            middle = np.ceil(np.sqrt(np.maximum(low, 0.5) * high)).clip(low + 1, high - 1)
            reached = self._below(row, middle) >= levels
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    @property
    def _mean(self) -> Floats:
        return (self.mean * self.weights).sum(axis=1, keepdims=True)
