"""The linear Gaussian model that best imitates a non-Gaussian one.

Each observation is replaced by a site, the engine smooths the sites, and new ones are
taken at the result (Durbin and Koopman). Sites taken at the smoothed signal
lead to the mode. Sites averaged over its uncertainty lead to the Gaussian closest to
the posterior, which is the better one to forecast from.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sktime_uc.engine._filter import SMOOTHED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._smoother import run_smoother
from sktime_uc.engine._system import LOG_DET, SQUARES, Floats, System
from sktime_uc.forecasting.non_gaussian._distributions import (
    NODES,
    WEIGHTS,
    Data,
    Distribution,
    Sites,
    StudentT,
)

MOST_STEPS = 200
_SHORTEST_STEP = 1e-6
# Passes of reweighted least squares, which cannot overshoot, to sort out the outliers.
_CAUTIOUS_STEPS = 30


class Approximation(NamedTuple):
    """The signal at the observed rows, given some sites."""

    sites: Sites
    mean: Floats
    variance: Floats
    penalty: float  # minus the log-density of `mean` under the prior, from its peak
    volume: float  # the log of the share of the prior that the sites leave
    settled: bool = True


class SignalPrior(Protocol):
    """A normal distribution of the signal at the observed rows."""

    def given(self, sites: Sites) -> Approximation:
        """Condition it on the sites."""


@dataclass(frozen=True)
class Signal:
    """The prior that a system gives to `centre + unit * Z alpha`."""

    system: System
    seen: np.ndarray  # which rows are observed
    centre: float
    unit: float

    def observing(self, sites: Sites) -> tuple[System, Floats]:
        """Return the system and the data that the engine sees."""
        y, H = np.full((len(self.seen), 1), np.nan), np.ones((len(self.seen), 1))
        y[self.seen, 0] = (sites.centre - self.centre) / self.unit
        H[self.seen, 0] = 1 / (sites.precision * self.unit**2)
        return self.system._replace(H=H), y

    def given(self, sites: Sites) -> Approximation:
        system, y = self.observing(sites)
        state, H = initial_state(system), system.H[self.seen, 0]
        trace = run_filter(system, y, state, system.Z, SMOOTHED)
        run_smoother(system, state, trace, np.zeros(0, np.int64), 1.0, np.False_)
        mean = trace.mean[self.seen, 0]
        # Early in a sample some diffuse directions are unseen, and play no part.
        pivots = state.R.diagonal()
        log_det = state.tally[LOG_DET] + 2 * np.log(pivots[pivots > 0]).sum()
        return Approximation(
            sites,
            self.centre + self.unit * mean,
            self.unit**2 * trace.variance[self.seen, 0].clip(0.0, H),
            0.5 * (state.tally[SQUARES] - ((y[self.seen, 0] - mean) ** 2 / H).sum()),
            0.5 * (np.log(H).sum() - log_det),
        )


class Independent(NamedTuple):
    """A prior with no link between the rows."""

    mean: Floats
    variance: Floats

    def given(self, sites: Sites) -> Approximation:
        left = 1 / (1 + self.variance * sites.precision)
        pull = left * sites.precision * (sites.centre - self.mean)
        penalty, volume = 0.5 * self.variance @ pull**2, 0.5 * np.log(left).sum()
        mean = self.mean + self.variance * pull
        return Approximation(sites, mean, self.variance * left, float(penalty), float(volume))


@dataclass(frozen=True)
class Posterior:
    """A prior of the signal, and observations of it."""

    prior: SignalPrior
    distribution: Distribution
    data: Data

    @cached_property
    def guess(self) -> Sites:
        """What each observation says on its own."""
        return self.distribution.guess(self.data)

    def mode(self, start: Sites | None = None, most: int = MOST_STEPS) -> Approximation:
        """Return the approximation at the most probable signal."""
        with np.errstate(all="ignore"):  # a step that overflows is shortened like any bad one
            return self._settle(start, False, 1e-7, most)

    def average(self, start: Sites | None = None, tolerance: float = 1e-4) -> Approximation:
        """Return the Gaussian with the least Kullback-Leibler divergence from the truth."""
        with np.errstate(all="ignore"):
            return self._settle(start, True, tolerance, MOST_STEPS)

    def sites_at(self, signal: Floats) -> Sites:
        """Return the sites with the slope and the curvature of the log-density."""
        return self._sites(signal, *self.distribution.derivatives(self.data, signal))

    def _sites(self, signal: Floats, slope: Floats, curvature: Floats) -> Sites:
        # A site with no curvature lies infinitely far away. The floor does not move the
        # mode; it is lower for counts, which can be very rare.
        floor = self.guess.precision * (1e-9 if self.distribution.discrete else 1e-6)
        precision = np.maximum(curvature, floor)
        return Sites(signal + slope / precision, precision)

    def _assess(self, here: Approximation, averaged: bool) -> tuple[float, Sites]:
        """Return the objective of an approximation, and the sites that it suggests."""
        if not averaged:
            fit = self.distribution.log_density(self.data, here.mean).sum()
            return fit - here.penalty, self.sites_at(here.mean)
        width = np.sqrt(here.variance + 1e-8 / self.guess.precision)
        signals = here.mean + width * NODES[:, None]
        fit = (WEIGHTS @ self.distribution.log_density(self.data, signals)).sum()
        slopes = self.distribution.derivatives(self.data, signals)[0]
        # By Stein's lemma; unlike the mean of curvatures it is the slope of this very sum.
        sites = self._sites(here.mean, WEIGHTS @ slopes, -(WEIGHTS * NODES) @ slopes / width)
        return fit - here.penalty + here.volume + 0.5 * here.sites.precision @ here.variance, sites

    def _start(self) -> Sites:
        sites = guess = self.guess
        if isinstance(self.distribution, StudentT):
            for _ in range(_CAUTIOUS_STEPS):
                signal, before = self.prior.given(sites).mean, sites.precision
                weights = self.distribution.weights(self.data, signal)
                kept = np.maximum(weights, 1e-18 * weights.max())
                centre = signal + (guess.centre - signal) * weights / kept
                sites = Sites(centre, guess.precision * kept)
                if (np.abs(sites.precision / before - 1) < 0.1).all():
                    break
        return sites

    def _settle(
        self, start: Sites | None, averaged: bool, tolerance: float, most: int
    ) -> Approximation:
        here = self.prior.given(self._start() if start is None else start)
        (value, aim), length = self._assess(here, averaged), 1.0
        # The last steps to the mode gain less than the rounding noise of the objective.
        slack = 0.0 if averaged else 1e-6 * (1 + 1e-3 * abs(value))
        for _ in range(most):
            there = self.prior.given(_blend(here.sites, aim, length))
            change = np.abs(there.mean - here.mean) - 1e-14 * np.abs(here.mean)
            if (change * np.sqrt(there.sites.precision) <= tolerance * length).all():
                spreads = np.abs(there.variance - here.variance) * there.sites.precision
                if not averaged or (spreads <= tolerance * length).all():
                    return there
            new_value, new_aim = self._assess(there, averaged)
            if averaged and self.distribution.concave and there.variance.max() > 1:
                there, new_value, new_aim = self._recentred(there, new_value, new_aim)
            if new_value >= value - slack:
                here, value, aim, length = there, new_value, new_aim, min(1.5 * length, 1.0)
            elif (length := length / 3) < _SHORTEST_STEP or not np.isfinite(value):
                break
        return here._replace(settled=False)

    def _recentred(
        self, here: Approximation, value: float, aim: Sites
    ) -> tuple[Approximation, float, Sites]:
        """Move the mean alone, if that helps.

        A wide signal's mean must offset each change in its variance, or the two zigzag.
        """
        # Newton's step, with the damping that makes it exact for an exponential.
        precision, ratio = here.sites.precision, aim.precision / here.sites.precision
        damping = np.where(np.abs(ratio - 1) > 1e-6, np.log(ratio) / (ratio - 1), 1.0)
        own = here.sites.centre - here.mean
        centre = here.sites.centre + damping * (ratio * (aim.centre - here.mean) - own)
        there = self.prior.given(Sites(centre, precision))
        new_value, new_aim = self._assess(there, averaged=True)
        return (there, new_value, new_aim) if new_value > value else (here, value, aim)


def _blend(old: Sites, new: Sites, share: float) -> Sites:
    """Mix the log-densities of two sets of sites."""
    if share == 1.0:
        return new
    precision = old.precision + share * (new.precision - old.precision)
    pull = share * new.precision / precision
    return Sites(old.centre + pull * (new.centre - old.centre), precision)
