"""The continuous distributions of an observation given the signal.

`Distribution` in `_base.py` documents the methods. The *signal* is the sum of the components, and
the *size* of an observation is its exposure. An initial *site* is what one observation says of the
signal on its own: a value, and the inverse of its variance.

Start values put half the variance of a one-step error down to the distribution's noise, and leave
the rest to the states.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from sktime_uc._errors import FitError
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian.distributions._base import (
    STIRLING_FROM,
    Distribution,
    Observations,
    Sites,
    log_link_moments,
)
from sktime_uc.forecasting.non_gaussian.distributions._densities import GAMMA, RETURNS, STUDENT_T

# The start value for Student's t: clearly heavy tails, but a finite kurtosis. Chosen by judgement.
_START_DEGREES_OF_FREEDOM = 5.0
# A normal standard deviation over the mean absolute value: about sqrt(pi / 2).
_STD_PER_MEAN_ABSOLUTE = 1.25
# Added to a squared standardised return, so that a tiny one has a moderate logarithm.
_SQUARE_OFFSET = 0.02
# Roughly the mean of that logarithm, for a standard normal return.
_MEAN_LOG_SQUARE = -1.0
# The Fisher information of one return about its log-variance.
_RETURN_INFORMATION = 0.5


@dataclass(frozen=True)
class Gamma(Distribution):
    """The mean is the exposure times exp(signal), and the variance `dispersion * mean**2`."""

    dispersion: float

    title = "gamma"
    code = GAMMA
    support = "positive, with a positive exposure"

    @classmethod
    def at_start_values(cls, y: Floats, error_std: float) -> Self:
        # A small dispersion is about the variance of log y, and a large one its standard deviation.
        return cls(min(error_std, error_std**2 / 2))

    @classmethod
    def is_impossible(cls, data: Observations) -> np.ndarray:
        return (data.y <= 0) | ((data.y > 0) & (data.size == 0))

    def initial_sites(self, data: Observations) -> Sites:
        return Sites(np.log(data.y / data.size), np.full_like(data.y, 1 / self.dispersion))

    def log_constant(self, data: Observations) -> Floats:
        shape = 1 / self.dispersion
        if shape < STIRLING_FROM:
            log_peak = shape * (math.log(shape) - 1) - math.lgamma(shape)
        else:
            log_peak = 0.5 * math.log(shape / math.tau) - 1 / (12 * shape)
        return log_peak - np.log(data.y)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        noise = random.gamma(1 / self.dispersion, self.dispersion, signal.shape)
        return size * np.exp(signal) * noise

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        shape = 1 / self.dispersion
        mean = data.size * np.exp(signal)
        return special.gammainc(shape, shape * data.y / mean)

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        return log_link_moments(mean, variance, size, self.dispersion)


@dataclass(frozen=True)
class StudentT(Distribution):
    """An observation is the signal plus `sqrt(dispersion)` times a t variable."""

    dispersion: float
    degrees_of_freedom: float

    title = "Student's t"
    code = STUDENT_T
    link = "identity"
    size_argument = None
    is_log_concave = False

    @classmethod
    def at_start_values(cls, y: Floats, error_std: float) -> Self:
        return cls(error_std**2 / 2, _START_DEGREES_OF_FREEDOM)

    @property
    def noise_variance(self) -> float:
        """The variance of y given the signal; infinite up to two degrees of freedom."""
        if self.degrees_of_freedom > 2:
            return self.dispersion * (1 + 2 / (self.degrees_of_freedom - 2))
        return math.inf

    def weights(self, data: Observations, signal: Floats) -> Floats:
        """Return how much each observation counts, from 1 on the signal down to 0 far from it."""
        return 1 / (1 + (data.y - signal) ** 2 / (self.degrees_of_freedom * self.dispersion))

    def on_link(self, data: Observations) -> Floats:
        return data.y

    def value_at(self, position: Floats, signal: Floats) -> Floats:
        return signal + math.sqrt(self.dispersion) * np.sinh(position)

    def initial_sites(self, data: Observations) -> Sites:
        peak_curvature = (1 + 1 / self.degrees_of_freedom) / self.dispersion
        return Sites(data.y, np.full_like(data.y, peak_curvature))

    def log_constant(self, data: Observations) -> float:
        log_beta = special.betaln(self.degrees_of_freedom / 2, 0.5)
        return float(-log_beta - 0.5 * math.log(self.degrees_of_freedom * self.dispersion))

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        noise = random.standard_t(self.degrees_of_freedom, signal.shape)
        return signal + math.sqrt(self.dispersion) * noise

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        standardised = (data.y - signal) / math.sqrt(self.dispersion)
        return special.stdtr(self.degrees_of_freedom, standardised)

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        return mean, variance + self.noise_variance


@dataclass(frozen=True)
class Returns(Distribution):
    """A return is normal around zero, with the standard deviation `scale * exp(signal / 2)`."""

    scale: float

    title = "normal"
    code = RETURNS
    link = "log-variance"
    size_argument = None

    @classmethod
    def at_start_values(cls, y: Floats, error_std: float) -> Self:
        if not y.any():
            raise FitError("All returns are zero, so they have no volatility to estimate.")
        return cls(_STD_PER_MEAN_ABSOLUTE * float(np.abs(y).mean()))

    def for_likelihood(self, data: Observations) -> Observations:
        """Replace exact zeros by the root mean square of a return that was rounded to zero.

        The rounding is taken to be as fine as the smallest other return.
        """
        tick = np.abs(data.y[data.y != 0]).min() if data.y.any() else self.scale
        rounding_std = tick / math.sqrt(12)  # of a uniform error
        return data._replace(y=np.where(data.y == 0, rounding_std, data.y))

    def on_link(self, data: Observations) -> Floats:
        return 2 * np.log(np.where(data.y != 0, np.abs(data.y), np.nan))

    def value_at(self, position: Floats, signal: Floats) -> Floats:
        return self.scale * np.exp(signal / 2) * np.sinh(position)

    def initial_sites(self, data: Observations) -> Sites:
        centre = np.log((data.y / self.scale) ** 2 + _SQUARE_OFFSET) - _MEAN_LOG_SQUARE
        return Sites(centre, np.full_like(centre, _RETURN_INFORMATION))

    def log_constant(self, data: Observations) -> float:
        return -0.5 * math.log(math.tau) - math.log(self.scale)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return self.scale * np.exp(signal / 2) * random.normal(size=signal.shape)

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        return special.ndtr(data.y / self.scale * np.exp(-signal / 2))

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        expected = np.where(np.isfinite(mean), 0.0, np.nan)
        return expected, self.scale**2 * np.exp(mean + variance / 2)
