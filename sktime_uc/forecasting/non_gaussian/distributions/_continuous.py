"""Distributions of an observation given the signal. Those of counts are in `_counts.py`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from sktime_uc._errors import FitError
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian.distributions._densities import (
    GAMMA,
    RETURNS,
    STUDENT_T,
    Law,
    all_terms,
)

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
WEIGHTS /= WEIGHTS.sum()


class Observations(NamedTuple):
    """Observations, each with its exposure or number of trials."""

    y: Floats
    size: Floats


class Sites(NamedTuple):
    """Gaussian observations of the signal that stand in for the real ones."""

    centre: Floats
    precision: Floats


@dataclass(frozen=True)
class Distribution(ABC):
    """The fields are its parameters, all positive. Arrays broadcast."""

    title: ClassVar[str]
    code: ClassVar[int]  # of its density among the kernels
    link: ClassVar[str] = "log"
    support: ClassVar[str] = "finite"  # completes "y must be ..."
    sized_by: ClassVar[str | None] = "exposure"  # the argument that gives the sizes
    discrete: ClassVar[bool] = False
    concave: ClassVar[bool] = True  # in the signal, so that there is only one mode

    @classmethod
    def rough(cls, y: Floats, spread: float) -> Self:
        """Return start values, if one-step errors of the signal have about this size."""
        return cls()

    @classmethod
    def outside(cls, data: Observations) -> np.ndarray:
        """Tell which observations are impossible."""
        return np.zeros(len(data.y), bool)

    def usable(self, data: Observations) -> Observations:
        """Return the data as the likelihood sees them."""
        return data

    def on_link(self, data: Observations) -> Floats:
        """Return the observations on the scale of the signal, where they have a value."""
        return np.log(np.where(data.y > 0, data.y, np.nan))

    def ladder(self, x: Floats, signal: Floats) -> Floats:
        """Return values that rise through the support as x goes from -200 to 200."""
        return np.exp(signal + 3 * x)

    @abstractmethod
    def guess(self, data: Observations) -> Sites:
        """Return what each observation says of the signal on its own."""

    @abstractmethod
    def constant(self, data: Observations) -> Floats | float:
        """Return the part of the log-density that `_densities.py` leaves out."""

    def log_density(self, data: Observations, signal: Floats) -> Floats:
        """Return the log-density, with all its constants; the signal may have more axes."""
        return self._terms(data, signal)[0] + self.constant(data)

    def derivatives(self, data: Observations, signal: Floats) -> Floats:
        """Return its slope in the signal, and minus its curvature, never negative."""
        return self._terms(data, signal)[1:]

    @property
    def law(self) -> Law:
        """The distribution for the kernels."""
        return Law(self.code, *map(float, vars(self).values()))

    def _terms(self, data: Observations, signal: Floats) -> Floats:
        paths = np.array(signal, float, order="C", ndmin=2).reshape(-1, len(data.y))
        return all_terms(self.law, *data, paths).reshape(3, *signal.shape)

    @abstractmethod
    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        """Return an observation for each signal."""

    @abstractmethod
    def cdf(self, data: Observations, signal: Floats) -> Floats:
        """Return the probability of a value up to y."""

    @abstractmethod
    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of y, for a normal signal."""


@dataclass(frozen=True)
class Gamma(Distribution):
    """The variance is `dispersion * mean**2`."""

    dispersion: float
    title, code = "gamma", GAMMA
    support = "positive, with a positive exposure"

    @classmethod
    def rough(cls, y: Floats, spread: float) -> Self:
        return cls(min(spread, spread**2 / 2))

    @classmethod
    def outside(cls, data: Observations) -> np.ndarray:
        return (data.y <= 0) | ((data.y > 0) & (data.size == 0))

    def guess(self, data: Observations) -> Sites:
        return Sites(np.log(data.y / data.size), np.full_like(data.y, 1 / self.dispersion))

    def constant(self, data: Observations) -> Floats:
        shape = 1 / self.dispersion
        if shape < 1e3:
            peak = shape * (math.log(shape) - 1) - math.lgamma(shape)
        else:  # Stirling's series, since that difference would lose its digits
            peak = 0.5 * math.log(shape / math.tau) - 1 / (12 * shape)
        return peak - np.log(data.y)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return (
            size * np.exp(signal) * random.gamma(1 / self.dispersion, self.dispersion, signal.shape)
        )

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        shape = 1 / self.dispersion
        return special.gammainc(shape, shape * data.y / (data.size * np.exp(signal)))

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        return log_normal(mean, variance, size, self.dispersion)


@dataclass(frozen=True)
class StudentT(Distribution):
    """The signal plus `sqrt(dispersion)` times a t variable."""

    dispersion: float
    degrees_of_freedom: float
    title, code = "Student's t", STUDENT_T
    link = "identity"
    sized_by = None
    concave = False

    @classmethod
    def rough(cls, y: Floats, spread: float) -> Self:
        return cls(spread**2 / 2, 5.0)

    def on_link(self, data: Observations) -> Floats:
        return data.y

    def ladder(self, x: Floats, signal: Floats) -> Floats:
        return signal + math.sqrt(self.dispersion) * np.sinh(x)

    def weights(self, data: Observations, signal: Floats) -> Floats:
        """Return how much each observation counts, from 1 on the signal down to 0."""
        return 1 / (1 + (data.y - signal) ** 2 / (self.degrees_of_freedom * self.dispersion))

    def guess(self, data: Observations) -> Sites:
        peak = (1 + 1 / self.degrees_of_freedom) / self.dispersion
        return Sites(data.y, np.full_like(data.y, peak))

    def constant(self, data: Observations) -> float:
        width = self.degrees_of_freedom * self.dispersion
        return float(-special.betaln(self.degrees_of_freedom / 2, 0.5) - 0.5 * math.log(width))

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return signal + math.sqrt(self.dispersion) * random.standard_t(
            self.degrees_of_freedom, signal.shape
        )

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        score = (data.y - signal) / math.sqrt(self.dispersion)
        return special.stdtr(self.degrees_of_freedom, score)

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        excess = self.degrees_of_freedom - 2
        return mean, variance + (self.dispersion * (1 + 2 / excess) if excess > 0 else np.inf)


@dataclass(frozen=True)
class Returns(Distribution):
    """Normal around zero, with the standard deviation `scale * exp(signal / 2)`."""

    scale: float
    title, code = "normal", RETURNS
    link = "log-variance"
    sized_by = None

    @classmethod
    def rough(cls, y: Floats, spread: float) -> Self:
        if not y.any():
            raise FitError("All returns are zero, so they have no volatility to estimate.")
        return cls(1.25 * float(np.abs(y).mean()))

    def usable(self, data: Observations) -> Observations:
        # Exact zeros make the likelihood unbounded. They get the mean square of a
        # return that was rounded to zero, on a grid as fine as the smallest other one.
        tick = np.abs(data.y[data.y != 0]).min() if data.y.any() else self.scale
        return data._replace(y=np.where(data.y == 0, tick / math.sqrt(12), data.y))

    def on_link(self, data: Observations) -> Floats:
        return 2 * np.log(np.where(data.y != 0, np.abs(data.y), np.nan))

    def ladder(self, x: Floats, signal: Floats) -> Floats:
        return self.scale * np.exp(signal / 2) * np.sinh(x)

    def guess(self, data: Observations) -> Sites:
        centre = np.log((data.y / self.scale) ** 2 + 0.02) + 1.0
        return Sites(centre, np.full_like(centre, 0.5))

    def constant(self, data: Observations) -> float:
        return -0.5 * math.log(math.tau) - math.log(self.scale)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return self.scale * np.exp(signal / 2) * random.normal(size=signal.shape)

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        return special.ndtr(data.y / self.scale * np.exp(-signal / 2))

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        return 0.0 * np.abs(mean), self.scale**2 * np.exp(mean + variance / 2)


def log_normal(
    mean: Floats, variance: Floats, size: Floats, dispersion: float
) -> tuple[Floats, Floats]:
    """Return the moments of size exp(signal) times noise of mean 1 and this variance."""
    rate = size * np.exp(mean + variance / 2)
    return rate, rate**2 * np.expm1(variance + math.log1p(dispersion))
