"""The predictive distribution of a model with a scaled seasonal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.forecasting.base.predictions._prediction import Gaussian, Prediction
from sktime_uc.forecasting.interaction._scaled_seasonal import (
    WEIGHTS,
    exact_moments,
    mixture,
    tangent_moments,
)

# The mixtures of so many steps are held at once, which bounds the memory.
_STEPS_AT_ONCE = 256


@dataclass(frozen=True)
class ScaledSeasonal(Prediction):
    """The distribution of `x + s(u) gamma` on the Box-Cox scale of `power`.

    Here gamma is the seasonal, s(u) its scaling and x the rest; (x, u, gamma) is normal.
    The point forecast is the extended Kalman filter's: the value at the mean of the three.
    """

    term_means: Floats  # (steps, 3)
    term_covariances: Floats  # (steps, 3, 3)
    exponential: bool  # s(u) is exp(u), and otherwise 1 + u
    power: float | None

    @property
    def has_moments(self) -> bool:
        return self.power is None or self.power >= 0

    def normal(self) -> Gaussian:
        """Return the first-order approximation, which the extended filter uses."""
        mean, variance = tangent_moments(self.term_means, self.term_covariances, self.exponential)
        return Gaussian(mean[:, None], variance[:, None], self.power)

    def point(self) -> Floats:
        return self.normal().point()

    def mean(self) -> Floats:
        if self.power is None:
            return self._exact_moments()[0][:, None]
        return self._from_mixtures(lambda mixed, _: mixed.mean())

    def variance(self) -> Floats:
        if self.power is None:
            return self._exact_moments()[1][:, None]
        return self._from_mixtures(lambda mixed, _: mixed.variance())

    def quantiles(self, alpha: Floats) -> Floats:
        return self._from_mixtures(lambda mixed, _: mixed.quantiles(alpha))

    def cdf(self, y: Floats) -> Floats:
        return self._from_mixtures(lambda mixed, steps: mixed.cdf(y[steps]))

    def log_mass(self, y: Floats) -> Floats:
        return self._from_mixtures(lambda mixed, steps: mixed.log_mass(y[steps]))

    def log_density(self, y: Floats) -> Floats:
        return self._from_mixtures(lambda mixed, steps: mixed.log_density(y[steps]))

    def at(self, steps: slice) -> "ScaledSeasonal":
        return replace(
            self, term_means=self.term_means[steps], term_covariances=self.term_covariances[steps]
        )

    def _exact_moments(self) -> tuple[Floats, Floats]:
        return exact_moments(self.term_means, self.term_covariances, self.exponential)

    def _from_mixtures(self, ask: Callable[[NormalMixture, slice], Floats]) -> Floats:
        """Write the distributions as mixtures of normals, some steps at a time, and ask those."""
        answers = []
        for start in range(0, len(self.term_means), _STEPS_AT_ONCE):
            steps = slice(start, start + _STEPS_AT_ONCE)
            part = self.at(steps)
            means, variances = mixture(part.term_means, part.term_covariances, self.exponential)
            answers.append(ask(NormalMixture(WEIGHTS, means, variances, self.power), steps))
        return np.concatenate(answers)
