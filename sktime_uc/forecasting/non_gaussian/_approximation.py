"""The linear Gaussian model that approximates a non-Gaussian one (Durbin and Koopman).

Each observation is replaced by a *site*: a Gaussian pseudo-observation of the signal, which is the
sum of the components. A site's log-density has the same *slope* and *curvature* as the real one:
the first derivative in the signal, and minus the second. The engine smooths the sites, new ones
are taken at the result, and so on. `_kernels.py` has that iteration. It has two forms:

    mode         The derivatives are taken at the smoothed signal. This leads to the most
                 probable signal, on which Laplace's approximation rests.
    variational  They are averaged over the smoothed signal's distribution. This leads to the
                 Gaussian nearest to the posterior, which is the better one to forecast from.

Arrays have an entry for each observed row, and are on the scale of the signal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import GIVEN, Floats, Sparse, System
from sktime_uc.forecasting.non_gaussian._kernels import (
    Conditioned,
    Observed,
    SignalPrior,
    condition,
    iterate_sites,
)
from sktime_uc.forecasting.non_gaussian.distributions._base import (
    NORMAL_NODES,
    NORMAL_WEIGHTS,
    Distribution,
    Observations,
    Sites,
)
from sktime_uc.forecasting.non_gaussian.distributions._continuous import StudentT
from sktime_uc.model._state import NO_ENTRIES

# The quadrature rules by which `iterate_sites` tells the two forms apart.
_MODE_RULE = np.zeros((2, 0))
_VARIATIONAL_RULE = np.array([NORMAL_NODES, NORMAL_WEIGHTS])

# The numbers below are chosen by judgement.
# The iteration gives up after so many steps.
_MOST_STEPS = 200
# The mode is found once a step moves the signal by less, in standard deviations of the sites.
MODE_TOLERANCE = 1e-7
# Forecasts need less accuracy than a likelihood that is to be maximised.
_VARIATIONAL_TOLERANCE = 1e-4
# A site without curvature would lie infinitely far away, so its precision is at least this share
# of the initial one. The floor does not move the mode.
_PRECISION_FLOOR = 1e-6
# The floor is lower for counts, whose events can be very rare.
_COUNT_PRECISION_FLOOR = 1e-9
# Student's t begins with at most so many passes of reweighted least squares.
_MOST_REWEIGHTINGS = 30
# They end once no weight changes by this share.
_REWEIGHTING_TOLERANCE = 0.1
# No weight in them is below this share of the largest.
_LEAST_WEIGHT = 1e-18


class Approximation(NamedTuple):
    """The Gaussian distribution of the signal at the observed rows, given some sites."""

    sites: Sites
    mean: Floats
    variance: Floats
    penalty: float  # by how much the prior's log-density at `mean` lies below its peak
    log_volume_ratio: float  # log(det(smoothed covariance) / det(prior covariance)) / 2
    has_converged: bool  # the iteration, if one led to the sites


@dataclass(frozen=True)
class Signal:
    """The prior of the signal, `centre + unit * Z alpha`, where the states follow `system`."""

    system: System
    is_observed: np.ndarray  # (n,)
    centre: float
    unit: float

    @classmethod
    def of_one_row(cls, mean: float, variance: float) -> "Signal":
        """Return a normal prior for the signal of a single observation."""
        # Only the first state has a variance; the rest pad the state to the engine's least width.
        # H is a placeholder, which the variance of a site replaces.
        system = System(
            T=NO_ENTRIES,
            Q=NO_ENTRIES,
            P1=Sparse(np.zeros((1, 3), np.int64), np.array([variance])),
            Z=np.eye(1, LANES)[None],
            H=np.ones((1, 1)),
            start=np.full(LANES, GIVEN, np.int64),
        )
        return cls(system, is_observed=np.ones(1, bool), centre=mean, unit=1.0)

    @cached_property
    def prior(self) -> SignalPrior:
        """The prior in the form that the kernels take."""
        rows = np.flatnonzero(self.is_observed)
        n_rows = len(self.is_observed)
        return SignalPrior(self.system, rows, n_rows, float(self.centre), float(self.unit))

    def system_and_data(self, sites: Sites) -> tuple[System, Floats]:
        """Return the system and the standardised data (n, 1) that present sites to the engine."""
        n_rows = len(self.is_observed)
        y = np.full((n_rows, 1), np.nan)
        y[self.is_observed, 0] = (sites.centre - self.centre) / self.unit
        H = np.ones((n_rows, 1))
        H[self.is_observed, 0] = 1 / (sites.precision * self.unit**2)
        return self.system._replace(H=H), y

    def given(self, sites: Sites, with_variances: bool = True) -> Approximation:
        """Condition the signal on the sites. Variances that are not asked for are zero."""
        conditioned = condition(self.prior, np.array(sites), np.bool_(with_variances))
        return _as_approximation(conditioned, has_converged=True)


@dataclass(frozen=True)
class Posterior:
    """The signal given non-Gaussian observations, and its two Gaussian approximations."""

    signal: Signal
    distribution: Distribution
    data: Observations

    @cached_property
    def initial_sites(self) -> Sites:
        """What each observation says of the signal on its own."""
        return self.distribution.initial_sites(self.data)

    def mode(
        self,
        start: Sites | None = None,
        most_steps: int = _MOST_STEPS,
        tolerance: float = MODE_TOLERANCE,
    ) -> Approximation:
        """Return the approximation at the most probable signal."""
        return self._iterate(start, _MODE_RULE, tolerance, most_steps)

    def variational(
        self, start: Sites | None = None, tolerance: float = _VARIATIONAL_TOLERANCE
    ) -> Approximation:
        """Return the Gaussian with the least Kullback-Leibler divergence from the posterior."""
        return self._iterate(start, _VARIATIONAL_RULE, tolerance, _MOST_STEPS)

    def precision_at(self, signal: Floats) -> Floats:
        """Return the precisions of sites that are taken at these values of the signal."""
        curvature = self.distribution.derivatives(self.data, signal).curvature
        return np.maximum(curvature, self._precision_floor * self.initial_sites.precision)

    @property
    def _precision_floor(self) -> float:
        return _COUNT_PRECISION_FLOOR if self.distribution.is_discrete else _PRECISION_FLOOR

    def _iterate(
        self, start: Sites | None, rule: Floats, tolerance: float, most_steps: int
    ) -> Approximation:
        observed = Observed(
            density=self.distribution.density,
            y=self.data.y,
            size=self.data.size,
            initial_sites=np.array(self.initial_sites),
            precision_floor=self._precision_floor,
        )
        with np.errstate(all="ignore"):  # a step that overflows is shortened like any bad one
            if start is None:
                start = self._default_start()
            last, has_converged = iterate_sites(
                self.signal.prior, observed, np.array(start), rule, tolerance, most_steps
            )
        return _as_approximation(last, has_converged)

    def _default_start(self) -> Sites:
        """Return the sites to iterate from. Student's t can have several modes, and needs care."""
        if isinstance(self.distribution, StudentT):
            return self._reweighted_sites(self.distribution)
        return self.initial_sites

    def _reweighted_sites(self, distribution: StudentT) -> Sites:
        """Discount the outliers by reweighted least squares, whose steps cannot overshoot."""
        initial = self.initial_sites
        sites = initial
        for _ in range(_MOST_REWEIGHTINGS):
            previous_precision = sites.precision
            smoothed = self.signal.given(sites, with_variances=False).mean
            weights = distribution.weights(self.data, smoothed)
            floored = np.maximum(weights, _LEAST_WEIGHT * weights.max())
            # Where the floor raises a weight, the site's centre moves towards the smoothed
            # signal, so that the slope of its log-density stays the same.
            centre = smoothed + (initial.centre - smoothed) * weights / floored
            sites = Sites(centre, initial.precision * floored)
            if (np.abs(sites.precision / previous_precision - 1) < _REWEIGHTING_TOLERANCE).all():
                break
        return sites


def _as_approximation(result: Conditioned, has_converged: bool) -> Approximation:
    return Approximation(
        sites=Sites(*result.sites),
        mean=result.mean,
        variance=result.variance,
        penalty=result.penalty,
        log_volume_ratio=result.log_volume_ratio,
        has_converged=has_converged,
    )
