"""The predictive distribution of a changing model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from sktime_uc.engine._quantiles import mixture_quantiles
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._prediction import Gaussian, Prediction
from sktime_uc.model._boxcox import restore


@dataclass(frozen=True)
class NormalMixture(Prediction):
    """Mixtures of normals on the Box-Cox scale of `power`; the fields are (steps, members)."""

    weights: Floats
    mean: Floats
    variance: Floats
    power: float | None
    use_mean: bool

    def point(self) -> Floats:
        if not self.use_mean:
            return self.quantiles(np.array([0.5]))[..., 0]
        return self._mixed(self._members.point())

    def spread(self) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            means = self._members.point()
            total = self._mixed(self._members.spread() + (means - self._mixed(means)) ** 2)
        return np.where(np.isnan(total), np.inf, total)

    def quantiles(self, alpha: Floats) -> Floats:
        fields = (np.ascontiguousarray(x) for x in (self.weights, self.mean, self.variance))
        scores, powers = ndtri(alpha), np.zeros(self.mean.shape[1])
        rows = [
            mixture_quantiles(mean[None], np.sqrt(variance)[None], weights, powers, scores)
            for weights, mean, variance in zip(*fields, strict=True)
        ]
        return restore(np.array(rows), self.power)

    def normal(self) -> Gaussian:
        plain = replace(self, power=None, use_mean=True)
        return Gaussian(plain.point(), plain.spread(), self.power, self.use_mean)

    def scores(self, y: Floats) -> Floats:
        """Return the normal scores of the probabilities of y (steps, 1), on the members' scale."""
        with np.errstate(invalid="ignore"):
            errors = (y - self.mean) / np.sqrt(self.variance)
        below, above = (self._mixed(ndtr(sign * errors)).clip(1e-300) for sign in (1, -1))
        return np.where(below < above, ndtri(below), -ndtri(above))

    @property
    def _members(self) -> Gaussian:
        return Gaussian(self.mean, self.variance, self.power, use_mean=True)

    def _mixed(self, values: Floats) -> Floats:
        return (self.weights * values).sum(axis=1, keepdims=True)
