"""Predictive distributions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sktime_uc.engine._system import Floats
from sktime_uc.model._boxcox import restore

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(61)
_WEIGHTS /= _WEIGHTS.sum()


class Prediction(ABC):
    """The marginal distributions of some steps, shaped (steps, columns)."""

    use_mean: bool = False  # the point forecast is the mean, not the median

    @abstractmethod
    def point(self) -> Floats:
        """Return the point forecasts."""

    @abstractmethod
    def spread(self) -> Floats:
        """Return the variances."""

    @abstractmethod
    def quantiles(self, alpha: Floats) -> Floats:
        """Return the quantiles, along a third axis."""

    def cdf(self, counts: Floats) -> Floats | None:
        """Return the probability of up to each count, along a third axis, if it is at hand.

        Otherwise `predict_proba` reads the probabilities of counts off the quantiles.
        """
        return None

    def normal(self) -> "Gaussian | None":
        """Return the normal distributions on the scale of the model, if they are near."""
        return None


@dataclass(frozen=True)
class Gaussian(Prediction):
    """Normal on the Box-Cox scale of `power`; the point is the median or the mean."""

    mean: Floats
    variance: Floats
    power: float | None = None
    use_mean: bool = False

    def point(self) -> Floats:
        if self.use_mean and self.power is not None:
            return self._moments(self.power)[0]
        return restore(self.mean, self.power)

    def spread(self) -> Floats:
        return self.variance if self.power is None else self._moments(self.power)[1]

    def quantiles(self, alpha: Floats) -> Floats:
        return self._at(ndtri(alpha))

    def normal(self) -> "Gaussian":
        return self

    def _at(self, scores: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # unknown at the start: NaN plus infinity
            normal = self.mean[..., None] + np.sqrt(self.variance)[..., None] * scores
        return restore(normal, self.power)

    def _moments(self, power: float) -> tuple[Floats, Floats]:
        if power < 0:
            raise ValueError(
                "Under a negative Box-Cox power a forecast has no finite mean or "
                "variance. Use the median and quantiles, or a power of 0 or more."
            )
        if power == 0:
            mean = np.exp(self.mean + self.variance / 2)
            return mean, mean**2 * np.expm1(self.variance)
        values = self._at(_NODES)
        mean = values @ _WEIGHTS
        return mean, (values - mean[..., None]) ** 2 @ _WEIGHTS
