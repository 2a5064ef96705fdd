"""What every predictive distribution offers, and the normal one.

A `Prediction` holds the marginal distributions of some steps of some series (its columns),
in the units of y. Moments are shaped (steps, columns). Quantiles, and the values at which a
probability is wanted, have a third axis. Where nothing is known yet, as in the first rows
of a sample, the mean is NaN and the variance infinite.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, xlogy

from sktime_uc.engine._system import Floats
from sktime_uc.model._boxcox import inverse_boxcox, transform

# Gauss-Hermite quadrature, for the moments under a Box-Cox power that has no closed form.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(61)
_WEIGHTS /= _WEIGHTS.sum()
_MEDIAN_LEVEL = np.array([0.5])
# A value that has been through a transform and back is still the same within this share.
_ROUNDING = 1e-12


def is_same(y: Floats, value: Floats) -> np.ndarray:
    """Tell where y is the one value of a certain forecast, but for rounding."""
    return np.isclose(y, value, rtol=_ROUNDING, atol=0.0)


class Prediction(ABC):
    """The marginal predictive distributions of some steps."""

    use_mean: bool = False  # the point forecast is the mean, not the median

    @property
    def discrete(self) -> bool:
        """Whether the values are counts."""
        return False

    @property
    def has_moments(self) -> bool:
        """Whether `mean` and `variance` can be asked for."""
        return True

    @abstractmethod
    def mean(self) -> Floats:
        """Return the means."""

    @abstractmethod
    def variance(self) -> Floats:
        """Return the variances."""

    @abstractmethod
    def quantiles(self, alpha: Floats) -> Floats:
        """Return the least values whose cumulative probabilities reach the levels `alpha`."""

    @abstractmethod
    def cdf(self, y: Floats) -> Floats:
        """Return the probability of a value up to each y."""

    @abstractmethod
    def log_mass(self, y: Floats) -> Floats:
        """Return the logarithm of the probability of exactly each y."""

    @abstractmethod
    def at(self, steps: slice) -> "Prediction":
        """Return the distributions of some of the steps."""

    def log_density(self, y: Floats) -> Floats:
        """Return the logarithm of the density of the continuous part; counts have none."""
        return np.full(y.shape, -np.inf)

    def median(self) -> Floats:
        """Return the medians."""
        return self.quantiles(_MEDIAN_LEVEL)[..., 0]

    def point(self) -> Floats:
        """Return the point forecasts."""
        return self.mean() if self.use_mean else self.median()

    def normal(self) -> "Gaussian | None":
        """Return distributions that are normal on the Box-Cox scale to stand in, if any can."""
        return None


@dataclass(frozen=True)
class Gaussian(Prediction):
    """Distributions that are normal after the Box-Cox transform with `power`, if it is given.

    A positive power maps y >= 0 onto a half-line, and the normal's mass below that goes to
    y = 0. A forecast with a variance of zero is certain: one value has all the mass.
    """

    transformed_mean: Floats
    transformed_variance: Floats
    power: float | None = None
    use_mean: bool = False

    @property
    def has_moments(self) -> bool:
        return self.power is None or self.power >= 0

    def median(self) -> Floats:
        return inverse_boxcox(self.transformed_mean, self.power)

    def mean(self) -> Floats:
        return self.moments()[0]

    def variance(self) -> Floats:
        return self.moments()[1]

    def moments(self) -> tuple[Floats, Floats]:
        """Return the means and the variances of y."""
        if self.power is None:
            return self.transformed_mean, self.transformed_variance
        if not self.has_moments:
            raise ValueError(
                "Under a negative Box-Cox power a forecast has no finite mean or "
                "variance. Use the median and quantiles, or a power of 0 or more."
            )
        if self.power == 0:  # log-normal
            mean = np.exp(self.transformed_mean + self.transformed_variance / 2)
            return mean, mean**2 * np.expm1(self.transformed_variance)
        values = self._values_at(_NODES)
        mean = values @ _WEIGHTS
        return mean, (values - mean[..., None]) ** 2 @ _WEIGHTS

    def quantiles(self, alpha: Floats) -> Floats:
        return self._values_at(ndtri(alpha))

    def cdf(self, y: Floats) -> Floats:
        return ndtr(self.scores(y))

    def log_mass(self, y: Floats) -> Floats:
        at_floor = (y == 0) & (self.power is not None)
        uncertain = np.where(at_floor, log_ndtr(self.scores(y)), -np.inf)
        certain = np.where(is_same(y, self.median()[..., None]), 0.0, -np.inf)
        return np.where(self._is_certain, certain, uncertain)

    def log_density(self, y: Floats) -> Floats:
        with np.errstate(all="ignore"):
            log_variance = np.log(2 * np.pi * self.transformed_variance[..., None])
            result = -0.5 * (self.scores(y) ** 2 + log_variance)
            if self.power is not None:
                log_jacobian = xlogy(self.power - 1, y)
                result = np.where(y <= 0, -np.inf, result + log_jacobian)
        return np.where(self._is_certain, -np.inf, result)

    def scores(self, y: Floats) -> Floats:
        """Return the standard normal quantiles that have the cumulative probabilities of y."""
        with np.errstate(all="ignore"):
            errors = transform(y, self.power) - self.transformed_mean[..., None]
            scores = errors / np.sqrt(self.transformed_variance)[..., None]
        if self.power is not None:
            scores = np.where(y < 0, -np.inf, scores)
        value = self.median()[..., None]
        certain = np.where((y < value) & ~is_same(y, value), -np.inf, np.inf)
        return np.where(self._is_certain & ~np.isnan(y), certain, scores)

    def at(self, steps: slice) -> "Gaussian":
        return replace(
            self,
            transformed_mean=self.transformed_mean[steps],
            transformed_variance=self.transformed_variance[steps],
        )

    def normal(self) -> "Gaussian":
        return self

    @property
    def _is_certain(self) -> np.ndarray:
        return (self.transformed_variance == 0)[..., None]

    def _values_at(self, scores: Floats) -> Floats:
        """Return the values of y at standard normal quantiles, along a third axis."""
        with np.errstate(invalid="ignore"):  # an unknown row is NaN plus infinity
            std = np.sqrt(self.transformed_variance)[..., None]
            transformed = self.transformed_mean[..., None] + std * scores
        return inverse_boxcox(transformed, self.power)
