"""What a distribution of the observations must supply, and the data that it works on.

The *signal* is the sum of the model's components. The *size* of an observation is its
exposure or its number of trials, and is 1 for a distribution that has neither.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian.distributions._densities import Density, tabulate_terms

# The Gauss-Hermite rule for the expectation of a function of a standard normal variable.
NORMAL_NODES, NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
NORMAL_WEIGHTS /= NORMAL_WEIGHTS.sum()

# From this argument on, a difference of log-gamma functions would lose its digits, and
# Stirling's series takes its place.
STIRLING_FROM = 1e3

# The lower and upper bound of each parameter of a distribution, in the order of its fields.
# The keys are the names under which the parameters are reported.
Limits = Mapping[str, tuple[float, float]]


class Observations(NamedTuple):
    """Observations, each with its exposure or number of trials."""

    y: Floats
    size: Floats


class Sites(NamedTuple):
    """Gaussian pseudo-observations of the signal, one in the place of each real observation."""

    centre: Floats  # the value of the pseudo-observation
    precision: Floats  # the inverse of its variance


class Derivatives(NamedTuple):
    """The derivatives of log-densities with respect to the signal."""

    slope: Floats  # the first derivative
    curvature: Floats  # minus the second derivative, or a stand-in where that could be negative


@dataclass(frozen=True)
class Distribution(ABC):
    """The distribution of an observation given the signal.

    The fields of a subclass are its parameters, which are all positive. The defaults here
    suit a continuous distribution with a log link.
    """

    title: ClassVar[str]  # its name in the summary
    code: ClassVar[int]  # its number in `_densities.py`
    link: ClassVar[str] = "log"
    support: ClassVar[str] = "finite"  # completes the message "y must be ..."
    size_argument: ClassVar[str | None] = "exposure"  # the forecaster's argument for the sizes
    is_discrete: ClassVar[bool] = False
    is_log_concave: ClassVar[bool] = True  # in the signal, which then has only one mode

    @classmethod
    def at_start_values(cls, y: Floats, error_std: float) -> Self:
        """Return the distribution with parameters from which to begin a search.

        `error_std` is roughly the standard deviation of a one-step error, on the signal's scale.
        """
        return cls()

    @classmethod
    def is_impossible(cls, data: Observations) -> np.ndarray:
        """Tell which observations lie outside the support."""
        return np.zeros(len(data.y), bool)

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters, by the names of the fields."""
        return dict(vars(self))

    @property
    def density(self) -> Density:
        """The distribution in the form that the kernels take."""
        return Density(self.code, *map(float, vars(self).values()))

    def for_likelihood(self, data: Observations) -> Observations:
        """Return the data without values that would make the likelihood unbounded."""
        return data

    def on_link(self, data: Observations) -> Floats:
        """Return the observations under the link function; NaN where that is not finite."""
        return np.log(np.where(data.y > 0, data.y, np.nan))

    def value_at(self, position: Floats, signal: Floats) -> Floats:
        """Return values of y that rise through the support as `position` goes from -200 to 200.

        Quantiles are found by bisection of the position.
        """
        return np.exp(signal + 3 * position)

    def log_density(self, data: Observations, signal: Floats) -> Floats:
        """Return the log-densities, with all constants, at signals shaped (..., observations)."""
        varying_part, _, _ = self._terms(data, signal)
        return varying_part + self.log_constant(data)

    def derivatives(self, data: Observations, signal: Floats) -> Derivatives:
        """Return the derivatives of the log-densities at signals shaped (..., observations)."""
        _, slope, curvature = self._terms(data, signal)
        return Derivatives(slope, curvature)

    @abstractmethod
    def initial_sites(self, data: Observations) -> Sites:
        """Return what each observation says of the signal on its own, without any model."""

    @abstractmethod
    def log_constant(self, data: Observations) -> Floats | float:
        """Return the part of the log-density that `_densities.py` leaves out."""

    @abstractmethod
    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        """Return a random observation for each signal."""

    @abstractmethod
    def cdf(self, data: Observations, signal: Floats) -> Floats:
        """Return the probability of a value up to y, given the signal."""

    @abstractmethod
    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return the mean and variance of y, if the signal is normal with the given ones."""

    def _terms(self, data: Observations, signal: Floats) -> Floats:
        """Return the log-densities without constants, their slopes and curvatures, stacked."""
        paths = np.array(signal, float, order="C", ndmin=2).reshape(-1, len(data.y))
        return tabulate_terms(self.density, data.y, data.size, paths).reshape(3, *signal.shape)


def log_link_moments(
    mean: Floats, variance: Floats, size: Floats, dispersion: float
) -> tuple[Floats, Floats]:
    """Return the mean and variance of `size * exp(signal) * noise`.

    The signal is normal with the given mean and variance. The noise is independent of it, with
    the mean 1 and the variance `dispersion`.
    """
    expected = size * np.exp(mean + variance / 2)
    return expected, expected**2 * np.expm1(variance + math.log1p(dispersion))
