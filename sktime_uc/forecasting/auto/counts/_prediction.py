"""The predictive distribution of the count models: a mixture of negative binomials.

Its *members* are the predictions under each draw of the model's parameters. Moments, probabilities
and the distribution function are weighted sums over them. A small quantile is found by adding up
probabilities from zero, and a large one by inverting the distribution function.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, betaln, logsumexp, xlogy

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto.counts._kernels import count_quantiles
from sktime_uc.forecasting.base.predictions._inversion import at_cells, invert_cdf
from sktime_uc.forecasting.base.predictions._prediction import Prediction


@dataclass(frozen=True)
class CountMixture(Prediction):
    """A mixture of negative binomials, each with the variance `mean + dispersion * mean**2`.

    The arrays are shaped (steps, members). The means are NaN where nothing is known yet.
    """

    member_means: Floats
    dispersions: Floats
    weights: Floats
    use_mean: bool = False  # point forecasts are means rather than medians

    @property
    def discrete(self) -> bool:
        return True

    def mean(self) -> Floats:
        return (self.member_means * self.weights).sum(axis=1, keepdims=True)

    def variance(self) -> Floats:
        within = self.member_means + self.dispersions * self.member_means**2
        between = (self.member_means - self.mean()) ** 2
        total = ((within + between) * self.weights).sum(axis=1, keepdims=True)
        return np.nan_to_num(total, nan=np.inf)

    def quantiles(self, alpha: Floats) -> Floats:
        levels, inverse = np.unique(np.asarray(alpha, float), return_inverse=True)
        found = count_quantiles(
            np.ascontiguousarray(self.member_means),
            np.ascontiguousarray(self.dispersions),
            np.ascontiguousarray(self.weights),
            levels,
        )
        is_known = ~np.isnan(self.member_means[:, :1])
        found[is_known & (levels == 1)] = np.inf
        # The kernel adds up probabilities from zero, and gives up on large counts.
        rows, columns = np.nonzero(is_known & np.isnan(found))
        if len(rows):
            found[rows, columns] = invert_cdf(
                self._cdf, _count_at, rows, levels[columns], discrete=True
            )
        return found[:, None, inverse]

    def cdf(self, y: Floats) -> Floats:
        return at_cells(self._cdf, np.floor(y))

    def log_mass(self, y: Floats) -> Floats:
        return at_cells(self._log_mass, y)

    def at(self, steps: slice) -> "CountMixture":
        """Return the distribution at some of the steps."""
        return replace(
            self,
            member_means=self.member_means[steps],
            dispersions=self.dispersions[steps],
            weights=self.weights[steps],
        )

    def _cdf(self, counts: Floats, rows: Ints) -> Floats:
        """Return the probability of up to each count, at the row given for it."""
        result = np.empty(len(counts))
        for row in np.unique(rows):  # a row at a time, which bounds the memory
            is_here = rows == row
            dispersions = self.dispersions[row]
            stop_chance = 1 / (1 + self.member_means[row] * dispersions)
            below = betainc(1 / dispersions, counts[is_here, None].clip(0) + 1, stop_chance)
            result[is_here] = below @ self.weights[row]
        return np.where(counts < 0, 0.0, result)

    def _log_mass(self, counts: Floats, rows: Ints) -> Floats:
        """Return the log of the probability of each count, at the row given for it."""
        y = counts[:, None]
        shape = 1 / self.dispersions[rows]
        odds = self.member_means[rows] / shape
        with np.errstate(all="ignore"):
            log_ways = -np.log(y + shape) - betaln(y + 1, shape)
            log_masses = log_ways + xlogy(y, odds) - (y + shape) * np.log1p(odds)
            result = logsumexp(log_masses + np.log(self.weights[rows]), axis=1)
        is_count = (counts >= 0) & (counts == np.floor(counts)) & np.isfinite(counts)
        return np.where(is_count, result, -np.inf)


def _count_at(positions: Floats, rows: Ints) -> Floats:
    """Map the real numbers that `invert_cdf` bisects to counts from -1 to about 2e17."""
    return np.floor(np.exp(positions / 5)) - 1
