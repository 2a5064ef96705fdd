"""Distributions of counts."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian.distributions._continuous import (
    NODES,
    WEIGHTS,
    Distribution,
    Observations,
    Sites,
    log_normal,
)
from sktime_uc.forecasting.non_gaussian.distributions._densities import (
    BINOMIAL,
    NEGATIVE_BINOMIAL,
    POISSON,
)
from sktime_uc.inference._draws import draw_counts


@dataclass(frozen=True)
class Counts(Distribution):
    """Whole numbers. The signal that explains a zero best is infinite."""

    support = "a whole number, not negative, and zero where the exposure is"
    discrete = True

    @classmethod
    def outside(cls, data: Observations) -> np.ndarray:
        y, size = data
        return (y < 0) | (y % 1 > 0) | ((y > 0) & (size == 0))

    def ladder(self, x: Floats, signal: Floats) -> Floats:
        return np.floor(np.exp(x / 4 + 49.5)) - 1

    @staticmethod
    def room(data: Observations) -> Floats:
        """Return how much larger each count could have been."""
        return np.full(len(data.y), np.inf)

    def shrunk(
        self, data: Observations, events: float, expected: Floats | None = None
    ) -> Observations:
        """Move about this many events to where they are expected, or to the overall rate."""
        y, size = data
        seen, unseen = y.sum(), self.room(data).sum()
        total = seen + 0.5 * (seen == 0) - 0.5 * (unseen == 0)
        if expected is None:
            expected = total * size / size.sum()
        share = events / (min(seen, unseen) + events)
        return Observations(y + share * (expected - y), size)


@dataclass(frozen=True)
class Poisson(Counts):
    """Mean and variance are the exposure times exp(signal)."""

    title, code = "Poisson", POISSON

    def guess(self, data: Observations) -> Sites:
        return Sites(np.log((data.y + 0.5) / data.size), data.y + 0.5)

    def constant(self, data: Observations) -> Floats:
        base = np.maximum(data.y, 1.0)
        return data.y * np.log(base) - base - special.gammaln(data.y + 1)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return draw_counts(size * np.exp(signal), random)

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        return special.gammaincc(data.y + 1, data.size * np.exp(signal))

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        rate, spread = log_normal(mean, variance, size, 0.0)
        return rate, rate + spread


@dataclass(frozen=True)
class NegativeBinomial(Counts):
    """The variance is `mean + dispersion * mean**2`."""

    dispersion: float
    title, code = "negative binomial", NEGATIVE_BINOMIAL

    @classmethod
    def rough(cls, y: Floats, spread: float) -> Self:
        return cls(spread**2 / 2)

    def guess(self, data: Observations) -> Sites:
        count = data.y + 0.5
        return Sites(np.log(count / data.size), count / (1 + self.dispersion * count))

    def constant(self, data: Observations) -> Floats:
        y, r = data.y, 1 / self.dispersion
        if r < 1e3:
            ways = special.gammaln(y + r) - special.gammaln(r)
        else:  # Stirling's series, since that difference would lose its digits
            ways = (y + r - 0.5) * np.log1p(y / r) + y * (math.log(r) - 1 - 1 / (12 * r * (r + y)))
        return ways - special.gammaln(y + 1)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return draw_counts(
            size
            * np.exp(signal)
            * random.gamma(1 / self.dispersion, self.dispersion, signal.shape),
            random,
        )

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        failure = special.expit(-signal - np.log(data.size * self.dispersion))
        return special.betainc(1 / self.dispersion, data.y + 1, failure)

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        rate, spread = log_normal(mean, variance, size, self.dispersion)
        return rate, rate + spread


@dataclass(frozen=True)
class Binomial(Counts):
    """The signal is the log-odds of a success."""

    title, code = "binomial", BINOMIAL
    link = "logit"
    support = "a whole number from zero to `trials`, which is 1 by default"
    sized_by = "trials"

    @classmethod
    def outside(cls, data: Observations) -> np.ndarray:
        return super().outside(data) | (data.y > data.size)

    @staticmethod
    def room(data: Observations) -> Floats:
        return data.size - data.y

    def on_link(self, data: Observations) -> Floats:
        inside = (data.y > 0) & (data.y < data.size)
        return special.logit(np.where(inside, data.y, np.nan) / data.size)

    def guess(self, data: Observations) -> Sites:
        hits, misses = data.y + 0.5, data.size - data.y + 0.5
        return Sites(np.log(hits / misses), hits * misses / (hits + misses))

    def constant(self, data: Observations) -> Floats:
        return -np.log1p(data.size) - special.betaln(data.y + 1, data.size - data.y + 1)

    def draw(self, signal: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return 1.0 * random.binomial(size.astype(np.int64), special.expit(signal))

    def cdf(self, data: Observations, signal: Floats) -> Floats:
        misses = data.size - data.y
        below = special.betainc(np.maximum(misses, 1), data.y + 1, special.expit(-signal))
        return np.where(misses > 0, below, 1.0)

    def moments(self, mean: Floats, variance: Floats, size: Floats) -> tuple[Floats, Floats]:
        chances = special.expit(mean[:, None] + np.sqrt(variance)[:, None] * NODES)
        chance = chances @ WEIGHTS
        spread = (chances - chance[:, None]) ** 2 @ WEIGHTS
        return size * chance, size * (chance * (1 - chance) + (size - 1) * spread)
