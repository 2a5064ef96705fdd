"""The linear Gaussian model that best imitates a non-Gaussian one.

Each observation is replaced by a site, the engine smooths the sites, and new ones are
taken at the result (Durbin and Koopman). Sites taken at the smoothed signal
lead to the mode. Sites averaged over its uncertainty lead to the Gaussian closest to
the posterior, which is the better one to forecast from.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import GIVEN, Floats, Sparse, System
from sktime_uc.forecasting.non_gaussian._kernels import Observed, SignalPrior, condition, settle
from sktime_uc.forecasting.non_gaussian.distributions._continuous import (
    NODES,
    WEIGHTS,
    Distribution,
    Observations,
    Sites,
    StudentT,
)
from sktime_uc.model._state import NO_ENTRIES

MOST_STEPS = 200
_AT_THE_MODE, _AVERAGED = np.zeros((2, 0)), np.array([NODES, WEIGHTS])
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

    @classmethod
    def of_one_row(cls, mean: float, variance: float) -> "Signal":
        """Return a normal prior for a single observation."""
        first = Sparse(np.zeros((1, 3), np.int64), np.array([variance]))
        Z, start = np.eye(1, LANES)[None], np.full(LANES, GIVEN, np.int64)
        system = System(NO_ENTRIES, NO_ENTRIES, first, Z, np.ones((1, 1)), start)
        return cls(system, np.ones(1, bool), mean, 1.0)

    @cached_property
    def prior(self) -> SignalPrior:
        """The same for the kernels."""
        rows = np.flatnonzero(self.seen)
        return SignalPrior(self.system, rows, len(self.seen), float(self.centre), float(self.unit))

    def given(self, sites: Sites, spread: bool = True) -> Approximation:
        """Condition it on the sites; without `spread` the variances are left at zero."""
        return Approximation(sites, *condition(self.prior, np.array(sites), np.bool_(spread))[1:])


@dataclass(frozen=True)
class Posterior:
    """A prior of the signal, and observations of it."""

    signal: Signal
    distribution: Distribution
    data: Observations

    @cached_property
    def guess(self) -> Sites:
        """What each observation says on its own."""
        return self.distribution.guess(self.data)

    def mode(
        self, start: Sites | None = None, most: int = MOST_STEPS, tolerance: float = 1e-7
    ) -> Approximation:
        """Return the approximation at the most probable signal."""
        return self._settle(start, _AT_THE_MODE, tolerance, most)

    def average(self, start: Sites | None = None, tolerance: float = 1e-4) -> Approximation:
        """Return the Gaussian with the least Kullback-Leibler divergence from the truth."""
        return self._settle(start, _AVERAGED, tolerance, MOST_STEPS)

    def precision_at(self, signal: Floats) -> Floats:
        """Return that of the sites with the curvature of the log-density."""
        curvature = self.distribution.derivatives(self.data, signal)[1]
        return np.maximum(curvature, self._floor * self.guess.precision)

    @property
    def _floor(self) -> float:
        # A site with no curvature lies infinitely far away. The floor does not move the
        # mode; it is lower for counts, which can be very rare.
        return 1e-9 if self.distribution.discrete else 1e-6

    def _start(self) -> Sites:
        sites = guess = self.guess
        if isinstance(self.distribution, StudentT):
            for _ in range(_CAUTIOUS_STEPS):
                signal, before = self.signal.given(sites, spread=False).mean, sites.precision
                weights = self.distribution.weights(self.data, signal)
                kept = np.maximum(weights, 1e-18 * weights.max())
                centre = signal + (guess.centre - signal) * weights / kept
                sites = Sites(centre, guess.precision * kept)
                if (np.abs(sites.precision / before - 1) < 0.1).all():
                    break
        return sites

    def _settle(
        self, start: Sites | None, nodes: Floats, tolerance: float, most: int
    ) -> Approximation:
        observed = Observed(self.distribution.law, *self.data, np.array(self.guess), self._floor)
        with np.errstate(all="ignore"):  # a step that overflows is shortened like any bad one
            sites = np.array(self._start() if start is None else start)
            end, settled = settle(self.signal.prior, observed, sites, nodes, tolerance, most)
        return Approximation(Sites(*end.sites), *end[1:], settled)
