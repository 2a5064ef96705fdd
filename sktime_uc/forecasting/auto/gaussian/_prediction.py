"""The predictive distribution of an ensemble."""

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, ndtr, ndtri

from sktime_uc.engine._quantiles import mixture_quantiles
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._prediction import Gaussian, Prediction
from sktime_uc.model._boxcox import restore


@dataclass(frozen=True)
class BoxCoxMixture(Prediction):
    """Members that are normal on their own scales.

    The scale is the Box-Cox transform of `y / unit`, and what lies below its range is
    zero. Without powers it is `(y - centre) / unit`.
    """

    mean: Floats  # (steps, members); NaN where nothing is known yet
    variance: Floats
    weights: Floats
    powers: Floats | None
    centre: float
    unit: float
    use_mean: bool = False

    def point(self) -> Floats:
        return self._moments()[0] if self.use_mean else self.quantiles(np.array([0.5]))[..., 0]

    def spread(self) -> Floats:
        return self._moments()[1]

    def quantiles(self, alpha: Floats) -> Floats:
        powers = np.zeros(len(self.weights)) if self.powers is None else self.powers
        mean, std = np.ascontiguousarray(self.mean), np.ascontiguousarray(np.sqrt(self.variance))
        x = mixture_quantiles(mean, std, self.weights, powers, ndtri(alpha))[:, None]
        if self.powers is None:
            return self.centre + self.unit * x
        with np.errstate(over="ignore"):
            return self.unit * np.exp(x)

    def at(self, members: Ints, scores: Floats) -> Floats:
        """Return the values (paths, steps) at normal scores, each path within one member."""
        x = self.mean.T[members] + np.sqrt(self.variance.T[members]) * scores
        if self.powers is None:
            return self.centre + self.unit * x
        for power in np.unique(self.powers):
            x[self.powers[members] == power] = restore(x[self.powers[members] == power], power)
        return self.unit * x

    def below(self, y: Floats) -> Floats:
        """Return the probability of a value up to each positive y, shaped (steps, values)."""
        z = boxcox(y[..., None] / self.unit, self.powers)
        with np.errstate(invalid="ignore", divide="ignore"):
            return ndtr((z - self.mean[:, None]) / np.sqrt(self.variance)[:, None]) @ self.weights

    def _moments(self) -> tuple[Floats, Floats]:
        mean, variance = self.mean.copy(), self.variance.copy()
        with np.errstate(invalid="ignore", over="ignore"):
            for power in () if self.powers is None else np.unique(self.powers):
                own = self.powers == power
                members = Gaussian(mean[:, own], variance[:, own], power, use_mean=True)
                mean[:, own], variance[:, own] = members.point(), members.spread()
            overall = (mean @ self.weights)[:, None]
            total = self.unit**2 * ((variance + (mean - overall) ** 2) @ self.weights)
        point = self.unit * overall + self.centre * (self.powers is None)
        return point, np.where(np.isnan(total), np.inf, total)[:, None]


class Rounded(Prediction):
    """The nearest count to a value of the mixture; the mean and the variance stay its own."""

    def __init__(self, mixture: BoxCoxMixture) -> None:
        self.mixture, self.use_mean = mixture, mixture.use_mean

    def point(self) -> Floats:
        return self.mixture.point() if self.use_mean else np.rint(self.mixture.point())

    def spread(self) -> Floats:
        return self.mixture.spread()

    def quantiles(self, alpha: Floats) -> Floats:
        return np.rint(self.mixture.quantiles(alpha))

    def cdf(self, counts: Floats) -> Floats:
        return np.where(counts < 0, 0.0, self.mixture.below(counts[:, 0] + 0.5)[:, None])
