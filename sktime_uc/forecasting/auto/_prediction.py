"""The predictive distribution of an ensemble."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sktime_uc.engine._quantiles import mixture_quantiles
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._prediction import Gaussian, Prediction


@dataclass(frozen=True)
class BoxCoxMixture(Prediction):
    """Members that are normal on their own scales; the point is the median.

    The scale is the Box-Cox transform of `y / unit`, and what lies below its range is
    zero. Without powers it is `(y - centre) / unit`.
    """

    mean: Floats  # (steps, members); NaN where nothing is known yet
    variance: Floats
    weights: Floats
    powers: Floats | None
    centre: float
    unit: float

    def point(self) -> Floats:
        return self.quantiles(np.array([0.5]))[..., 0]

    def spread(self) -> Floats:
        mean, variance = self.mean.copy(), self.variance.copy()
        with np.errstate(invalid="ignore", over="ignore"):
            for power in () if self.powers is None else np.unique(self.powers):
                own = self.powers == power
                members = Gaussian(mean[:, own], variance[:, own], power, use_mean=True)
                mean[:, own], variance[:, own] = members.point(), members.spread()
            between = (mean - (mean @ self.weights)[:, None]) ** 2
            total = self.unit**2 * ((variance + between) @ self.weights)
        return np.where(np.isnan(total), np.inf, total)[:, None]

    def quantiles(self, alpha: Floats) -> Floats:
        powers = np.zeros(len(self.weights)) if self.powers is None else self.powers
        mean, std = np.ascontiguousarray(self.mean), np.ascontiguousarray(np.sqrt(self.variance))
        x = mixture_quantiles(mean, std, self.weights, powers, ndtri(alpha))[:, None]
        if self.powers is None:
            return self.centre + self.unit * x
        with np.errstate(over="ignore"):
            return self.unit * np.exp(x)
