"""The distributions of a count given the signal.

`Distribution` in `_base.py` documents the methods. A count is a number of *events*, and its
*size* is its exposure or its number of trials. The *signal* is the sum of the components. An
initial *site* is what one count says of the signal on its own: a value, and the inverse of its
variance.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian.distributions._base import (
    NORMAL_NODES,
    NORMAL_WEIGHTS,
    STIRLING_FROM,
    Distribution,
    Observations,
    Sites,
    log_link_moments,
)
from sktime_uc.forecasting.non_gaussian.distributions._densities import (
    BINOMIAL,
    NEGATIVE_BINOMIAL,
    POISSON,
)
from sktime_uc.inference._draws import draw_counts

# The usual continuity correction, which gives a count of zero a finite logarithm.
_HALF_EVENT = 0.5


@dataclass(frozen=True)
class Counts(Distribution):
    """A distribution of whole numbers. The signal that explains a zero best is minus infinity."""

    support = "a whole number, not negative, and zero where the exposure is"
    is_discrete = True

    @classmethod
    def is_impossible(cls, data: Observations) -> np.ndarray:
        y, size = data
        return (y < 0) | (y % 1 > 0) | ((y > 0) & (size == 0))

    @staticmethod
    def gap_to_maximum(data: Observations) -> Floats:
        """Return how much larger each count could have been."""
        return np.full(len(data.y), np.inf)

    def value_at(self, position: Floats, signal: Floats) -> Floats:
        """Map positions -200 to 200 to counts from -1, just below the support, to about 1e43."""
        return np.floor(np.exp(position / 4 + 49.5)) - 1

    def shrunk(
        self, data: Observations, n_moved: float, expected: Floats | None = None
    ) -> Observations:
        """Shrink the counts towards `expected`, by so much that about `n_moved` events move.

        By default the same rate is expected in every row.
        """
        y, size = data
        n_events = y.sum()
        n_failures = self.gap_to_maximum(data).sum()  # infinite unless the counts are binomial
        if expected is None:
            total = n_events
            if n_events == 0:
                total += _HALF_EVENT
            if n_failures == 0:
                total -= _HALF_EVENT
            expected = total * size / size.sum()
        share = n_moved / (min(n_events, n_failures) + n_moved)
        return Observations(y + share * (expected - y), size)


@dataclass(frozen=True)
class Poisson(Counts):
    """The mean and the variance are both the exposure times exp(signal)."""

    title = "Poisson"
    code = POISSON

    def initial_sites(self, data: Observations) -> Sites:
        count = data.y + _HALF_EVENT
        return Sites(np.log(count / data.size), count)

    def log_constant(self, data: Observations) -> Floats:
        # The kernel gives the log-density relative to its value at this mean.
        reference = np.maximum(data.y, 1.0)
        return data.y * np.log(reference) - reference - special.gammaln(data.y + 1)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return draw_counts(size * np.exp(signal), random)

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        return special.gammaincc(data.y + 1, data.size * np.exp(signal))

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        expected, intensity_variance = log_link_moments(mean, variance, size, 0.0)
        return expected, expected + intensity_variance


@dataclass(frozen=True)
class NegativeBinomial(Counts):
    """A Poisson count whose intensity, the exposure times exp(signal), has gamma noise.

    The variance is `mean + dispersion * mean**2`.
    """

    dispersion: float

    title = "negative binomial"
    code = NEGATIVE_BINOMIAL

    @classmethod
    def at_start_values(cls, y: Floats, error_std: float) -> Self:
        return cls(error_std**2 / 2)  # the other half of the variance is left to the states

    def initial_sites(self, data: Observations) -> Sites:
        count = data.y + _HALF_EVENT
        return Sites(np.log(count / data.size), count / (1 + self.dispersion * count))

    def log_constant(self, data: Observations) -> Floats:
        """Return the logarithm of Gamma(y + r) / (Gamma(r) y!), where r is 1 / dispersion."""
        y = data.y
        r = 1 / self.dispersion
        if r < STIRLING_FROM:
            log_ratio = special.gammaln(y + r) - special.gammaln(r)
        else:
            per_event = math.log(r) - 1 - 1 / (12 * r * (r + y))
            log_ratio = (y + r - 0.5) * np.log1p(y / r) + y * per_event
        return log_ratio - special.gammaln(y + 1)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        noise = random.gamma(1 / self.dispersion, self.dispersion, signal.shape)
        return draw_counts(size * np.exp(signal) * noise, random)

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        # The count is that of the successes before failure number 1 / dispersion.
        failure_probability = special.expit(-signal - np.log(data.size * self.dispersion))
        return special.betainc(1 / self.dispersion, data.y + 1, failure_probability)

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        expected, intensity_variance = log_link_moments(mean, variance, size, self.dispersion)
        return expected, expected + intensity_variance


@dataclass(frozen=True)
class Binomial(Counts):
    """The number of successes in some trials. The signal is the log-odds of a success."""

    title = "binomial"
    code = BINOMIAL
    link = "logit"
    support = "a whole number from zero to `trials`, which is 1 by default"
    size_argument = "trials"

    @classmethod
    def is_impossible(cls, data: Observations) -> np.ndarray:
        return super().is_impossible(data) | (data.y > data.size)

    @staticmethod
    def gap_to_maximum(data: Observations) -> Floats:
        return data.size - data.y

    def on_link(self, data: Observations) -> Floats:
        is_interior = (data.y > 0) & (data.y < data.size)
        return special.logit(np.where(is_interior, data.y, np.nan) / data.size)

    def initial_sites(self, data: Observations) -> Sites:
        successes = data.y + _HALF_EVENT
        failures = data.size - data.y + _HALF_EVENT
        return Sites(np.log(successes / failures), successes * failures / (successes + failures))

    def log_constant(self, data: Observations) -> Floats:
        """Return the logarithm of the binomial coefficient."""
        return -np.log1p(data.size) - special.betaln(data.y + 1, data.size - data.y + 1)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        successes = random.binomial(size.astype(np.int64), special.expit(signal))
        return np.asarray(successes, float)

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        failures = data.size - data.y
        probability = special.betainc(np.maximum(failures, 1), data.y + 1, special.expit(-signal))
        return np.where(failures > 0, probability, 1.0)

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        # The probability p of a success has no moments in closed form.
        p_at_nodes = special.expit(mean[:, None] + np.sqrt(variance)[:, None] * NORMAL_NODES)
        p_mean = p_at_nodes @ NORMAL_WEIGHTS
        p_variance = (p_at_nodes - p_mean[:, None]) ** 2 @ NORMAL_WEIGHTS
        return size * p_mean, size * (p_mean * (1 - p_mean) + (size - 1) * p_variance)
