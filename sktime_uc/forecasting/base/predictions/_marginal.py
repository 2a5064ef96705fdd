"""The distribution of one forecast, with the scalar methods that skpro asks for.

Probabilities, densities and moments are those of the `Prediction`. Expected distances, from
which the CRPS is made, have no closed form. They are sums over all likely counts, or over a
fine grid that is interpolated between a table of exact quantiles.

A *level* is a cumulative probability, and its *normal score* is the standard normal quantile there.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base.predictions._prediction import Prediction

# The table has the quantiles at these normal scores, which leave 1e-9 in each tail.
_TABLE_SCORES = np.linspace(-6, 6, 241)
# The terms of a sum that stands for an integral; enough for a CRPS to five digits.
_GRID_POINTS = 2401
# A quantile read from the table must be right to this share of its tail's probability.
_QUANTILE_TOLERANCE = 1e-6


class _Grid(NamedTuple):
    """A discrete distribution that stands for the forecast's in sums."""

    values: Floats  # increasing
    weights: Floats  # they add up to one


class Marginal:
    """The distribution of one series at one step. All its results are NaN if it is unknown."""

    def __init__(self, prediction: Prediction, column: int, table: Floats) -> None:
        """Take the prediction of that step alone, and the quantiles at `_TABLE_SCORES`."""
        self._prediction = prediction
        self._column = column
        is_finite = np.isfinite(table)
        self._table = table[is_finite]
        self._scores = _TABLE_SCORES[is_finite]

    def __repr__(self) -> str:
        return f"<median {self.ppf(0.5):.6g}>"

    @property
    def is_known(self) -> bool:
        """Whether there is a forecast; a series that was skipped has none."""
        return len(self._table) > 1

    @property
    def discrete(self) -> bool:
        """Whether the values are counts."""
        return self._prediction.discrete

    @property
    def has_mass(self) -> bool:
        """Whether the lowest value has a probability of its own, as 0 may after Box-Cox."""
        return bool(self._table[0] == self._table[1])

    def cdf(self, y: float) -> float:
        """Return the probability of a value up to y."""
        if self.is_known and np.isinf(y):
            return float(y > 0)
        # A mixture's weights can add up to a little over one.
        return float(np.minimum(self._evaluate(self._prediction.cdf, y), 1.0))

    def ppf(self, level: float) -> float:
        """Return the least value whose cumulative probability reaches the level."""
        if not self.is_known or np.isnan(level):
            return np.nan
        quantile = self._from_table(level)
        if quantile is None:
            quantile = self._prediction.quantiles(np.array([level]))[0, self._column, 0]
        return float(quantile)

    def log_pmf(self, y: float) -> float:
        """Return the logarithm of the probability of exactly y."""
        return self._evaluate(self._prediction.log_mass, y)

    def log_pdf(self, y: float) -> float:
        """Return the logarithm of the density, or of the probability where y has one."""
        log_mass = self.log_pmf(y)
        if log_mass == -np.inf:
            return self._evaluate(self._prediction.log_density, y)
        return log_mass

    def mean(self) -> float:
        """Return the mean; where there is none, that of the range which the table covers."""
        if self._has_exact_moments:
            return float(self._prediction.mean()[0, self._column])
        return float(self._grid.weights @ self._grid.values)

    def var(self) -> float:
        """Return the variance, under the same condition as `mean`."""
        if self._has_exact_moments:
            return float(self._prediction.variance()[0, self._column])
        return float(self._grid.weights @ (self._grid.values - self.mean()) ** 2)

    def distance_from(self, y: float) -> float:
        """Return the expected absolute difference between a draw and y."""
        return float(self._grid.weights @ np.abs(self._grid.values - y))

    def distance_between_draws(self) -> float:
        """Return the expected absolute difference between two independent draws."""
        values, weights = self._grid
        # E|Y - Y'| = 2 E[Y (P(Y' < Y) - P(Y' > Y))], in which Y may be centred.
        # A value counts positively against all below it, and negatively against all above.
        below_less_above = 2 * weights.cumsum() - weights - 1
        return float(2 * (weights * below_less_above) @ (values - weights @ values))

    @property
    def _has_exact_moments(self) -> bool:
        """Whether to take the prediction's own moments, or else to sum over the grid.

        Counts with a narrow range are summed, since that also allows for their rounding.
        """
        return self.is_known and self._prediction.has_moments and not self._has_few_counts

    @property
    def _has_few_counts(self) -> bool:
        return self.discrete and bool(np.ptp(self._table) < _GRID_POINTS)

    def _evaluate(self, method: Callable[[Floats], Floats], y: float) -> float:
        if not self.is_known or np.isnan(y):
            return np.nan
        return float(method(np.full((1, 1, 1), y))[0, self._column, 0])

    def _from_table(self, level: float) -> float | None:
        """Return a quantile if the table gives it, since solving for one can be slow."""
        score = ndtri(level)
        if not self._scores[0] < score < self._scores[-1]:
            return None
        above = np.searchsorted(self._scores, score)
        if self._table[above - 1] == self._table[above]:
            return float(self._table[above])
        if self.discrete:
            return None
        quantile = float(self._interpolate(score))
        error = abs(self.cdf(quantile) - level)
        return quantile if error <= _QUANTILE_TOLERANCE * min(level, 1 - level) else None

    @cached_property
    def _interpolate(self) -> PchipInterpolator:
        """The monotone cubic from normal scores to quantiles."""
        return PchipInterpolator(self._scores, self._table)

    @cached_property
    def _grid(self) -> _Grid:
        """Every likely count with its probability, or else quantiles at evenly spaced scores."""
        if not self.is_known:
            return _Grid(np.array([np.nan]), np.ones(1))
        if self._has_few_counts:
            values = np.arange(self._table[0], self._table[-1] + 1)
            weights = np.exp(self._prediction.log_mass(values[None, None])[0, self._column])
        else:
            scores = np.linspace(self._scores[0], self._scores[-1], _GRID_POINTS)
            values = self._interpolate(scores)
            weights = np.exp(-(scores**2) / 2)
        return _Grid(values, weights / weights.sum())


def marginals(prediction: Prediction) -> np.ndarray:
    """Return an array (steps, columns) of `Marginal` objects."""
    table = prediction.quantiles(ndtr(_TABLE_SCORES))
    n_steps, n_columns, _ = table.shape
    cells = np.empty((n_steps, n_columns), object)
    for step in range(n_steps):
        one_step = prediction.at(slice(step, step + 1))
        for column in range(n_columns):
            cells[step, column] = Marginal(one_step, column, table[step, column])
    return cells
