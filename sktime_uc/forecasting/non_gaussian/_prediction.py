"""The predictive distribution of an observation whose signal is normal.

The *signal* s is the sum of the components. The density of y, and likewise its cdf, is

    p(y) = integral of p(y | s) * normal(s; signal_mean, signal_variance) ds,

by Gauss-Legendre quadrature. Either factor can be the narrower one as a function of s, so the range
of integration is cut into *panels* at multiples of both widths.

A *row* is the position of one predicted time step in the arrays of a `SignalMixture`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sktime_uc._warnings import warn
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base.predictions._inversion import ByRow, at_cells, invert_cdf
from sktime_uc.forecasting.base.predictions._prediction import Prediction
from sktime_uc.forecasting.non_gaussian.distributions._base import Distribution, Observations

# Where panels end, in standard deviations of the signal around its mean.
_SIGNAL_CUTS = np.array([-8.0, -5.0, -3.0, -1.5, 0.0, 1.5, 3.0, 5.0, 8.0])
# Where further panels end, around the signal that the observation suggests on its own, in the
# standard deviations of that suggestion. They reach far, since its tails can be heavy.
_OBSERVATION_CUTS = np.array([-60.0, -15.0, -5.0, -2.0, 0.0, 2.0, 5.0, 15.0, 60.0])
# The quadrature rule within one panel.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
# So many values are integrated at once, which bounds the memory.
_CHUNK = 4096


class _Quadrature(NamedTuple):
    """Signals that stand for a normal one in an integral, shaped (values, nodes)."""

    signals: Floats
    weights: Floats  # not normalised; zero in an empty panel


@dataclass(frozen=True)
class SignalMixture(Prediction):
    """One series that follows `distribution` around a normal signal. Arrays are (steps,)."""

    distribution: Distribution
    signal_mean: Floats  # NaN where the signal is unknown
    signal_variance: Floats
    size: Floats  # the exposure or the number of trials; where it is zero, so is y
    use_mean: bool = True  # the point forecast is the mean, not the median
    caution: str | None = None  # why the mean is of little use as a point forecast

    @property
    def discrete(self) -> bool:
        return self.distribution.is_discrete

    def point(self) -> Floats:
        if self.use_mean and self.caution:
            warn(self.caution, UserWarning)
        return super().point()

    def mean(self) -> Floats:
        mean, _ = self._moments()
        return mean[:, None]

    def variance(self) -> Floats:
        _, variance = self._moments()
        return np.where(np.isnan(self.signal_mean), np.inf, variance)[:, None]

    def quantiles(self, alpha: Floats) -> Floats:
        result = np.full((len(self.size), 1, len(alpha)), np.nan)
        result[self.size == 0] = 0.0
        known_rows = np.flatnonzero(self._is_known & (self.size > 0))

        def value_at(positions: Floats, rows: Ints) -> Floats:
            """Map the positions that `invert_cdf` bisects to increasing values of y."""
            return self.distribution.value_at(positions, self.signal_mean[rows])

        rows = known_rows.repeat(len(alpha))
        levels = np.tile(alpha, len(known_rows))
        with np.errstate(all="ignore"):
            found = invert_cdf(self.cdf_at_rows, value_at, rows, levels, self.discrete)
        found = found.reshape(-1, len(alpha))
        # Bisection cannot reach the ends of the support.
        found[:, alpha == 0] = 0.0 if self._is_never_negative else -np.inf
        has_trials = self.distribution.link == "logit"
        found[:, alpha == 1] = self.size[known_rows, None] if has_trials else np.inf
        result[known_rows, 0] = found
        return result

    def cdf(self, y: Floats) -> Floats:
        result = self._at_cells(self.cdf_at_rows, np.floor(y) if self.discrete else y)
        return np.where(self._is_zero, y >= 0, result)

    def log_mass(self, y: Floats) -> Floats:
        if self.discrete:
            result = self._at_cells(self._log_density_at_rows, y)
        else:
            result = np.full(y.shape, -np.inf)
        return np.where(self._is_zero, np.where(y == 0, 0.0, -np.inf), result)

    def log_density(self, y: Floats) -> Floats:
        if self.discrete:
            return super().log_density(y)
        return np.where(self._is_zero, -np.inf, self._at_cells(self._log_density_at_rows, y))

    def at(self, steps: slice) -> "SignalMixture":
        """Return the prediction of some of the steps only."""
        return replace(
            self,
            signal_mean=self.signal_mean[steps],
            signal_variance=self.signal_variance[steps],
            size=self.size[steps],
        )

    def cdf_at_rows(self, y: Floats, rows: Ints) -> Floats:
        """Return the probability of a value up to each y, at the row given for it."""
        return _in_chunks(self._integrate_cdf, y, rows)

    @property
    def _is_never_negative(self) -> bool:
        return self.distribution.link in ("log", "logit")

    @property
    def _is_known(self) -> np.ndarray:
        return np.isfinite(self.signal_mean + self.signal_variance)

    @property
    def _is_zero(self) -> np.ndarray:
        """Marks the steps, shaped (steps, 1, 1), at which y is zero for certain."""
        return (self.size == 0)[:, None, None]

    def _moments(self) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            return self.distribution.moments(self.signal_mean, self.signal_variance, self.size)

    def _at_cells(self, function: ByRow, y: Floats) -> Floats:
        """Apply a function of values and rows to y (steps, 1, values); NaN where unknown."""
        return at_cells(function, np.where(self._is_known[:, None, None], y, np.nan))

    def _log_density_at_rows(self, y: Floats, rows: Ints) -> Floats:
        return _in_chunks(self._integrate_density, y, rows)

    def _integrate_cdf(self, y: Floats, rows: Ints) -> Floats:
        signals, weights = self._quadrature(y, rows)
        is_used = weights > 0
        y_index = np.nonzero(is_used)[0]  # for each node in use, the y whose integral it serves
        data = Observations(y[y_index], self.size[rows][y_index])
        conditional_cdf = self.distribution.cdf(data, signals[is_used])
        total = np.bincount(y_index, weights[is_used] * conditional_cdf, len(y))
        is_below_support = (y < 0) & self._is_never_negative
        return np.where(is_below_support, 0.0, total / weights.sum(axis=1))

    def _integrate_density(self, y: Floats, rows: Ints) -> Floats:
        data = Observations(np.ascontiguousarray(y), self.size[rows])
        signals, weights = self._quadrature(y, rows)
        log_densities = self.distribution.log_density(data, signals.T).T
        log_weights = np.log(weights / weights.sum(axis=1, keepdims=True))
        result = logsumexp(log_densities + log_weights, axis=1)
        return np.where(self.distribution.is_impossible(data) | np.isinf(y), -np.inf, result)

    def _quadrature(self, y: Floats, rows: Ints) -> _Quadrature:
        """Return the nodes for an integral, over the signal, of a probability of each y."""
        mean = self.signal_mean[rows, None]
        std = np.sqrt(self.signal_variance[rows, None])
        # A site is the signal that a y suggests on its own, with the precision of that suggestion.
        sites = self.distribution.initial_sites(Observations(y[:, None], self.size[rows, None]))
        around_y = sites.centre + _OBSERVATION_CUTS / np.sqrt(sites.precision)
        # From here on, all is in standard deviations of the signal.
        around_y = np.nan_to_num((around_y - mean) / std).clip(_SIGNAL_CUTS[0], _SIGNAL_CUTS[-1])
        cuts = np.sort(np.hstack([around_y, np.tile(_SIGNAL_CUTS, (len(y), 1))]))
        half_widths = np.diff(cuts)[..., None] / 2
        nodes = (cuts[:, :-1, None] + half_widths * (1 + _NODES)).reshape(len(y), -1)
        weights = (half_widths * _WEIGHTS).reshape(len(y), -1) * np.exp(-(nodes**2) / 2)
        return _Quadrature(mean + std * nodes, weights)


def _in_chunks(function: ByRow, y: Floats, rows: Ints) -> Floats:
    result = np.empty(len(y))
    with np.errstate(all="ignore"):
        for start in range(0, len(y), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            result[chunk] = function(y[chunk], rows[chunk])
    return result
