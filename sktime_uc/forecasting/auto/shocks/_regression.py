"""Generalised least squares on the changes of a series, where shocks are simple regressors.

The changes d[t] = y[t] - y[t - 1] are stationary, so their covariance matrix is Toeplitz and
its inverse, the *precision*, costs only O(n^2). With e[t] the unit vector of row t, a break at
t is the regressor e[t], and an outlier is e[t] - e[t + 1].

All vectors have n + 1 entries for n rows. The first and the last stand for the changes into
and out of the sample, and have a precision of zero. So the ends need no special treatment.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_toeplitz

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto.shocks._kernels import SPANNED, toeplitz_inverse


class SearchedModel(NamedTuple):
    """The rows that are searched for shocks, and a model of them."""

    y: Floats  # (n,), on the model's scale; the first value is observed
    autocovariances: Floats  # (n - 1,), of the changes of y, from lag zero
    regressors: Floats  # (n, k)
    coefficient_sizes: Floats  # (k,): the prior variances of their coefficients
    periods: Sequence[float]  # of the seasonals


class ChangeRegression:
    """A regression of the changes, into which regressors enter one at a time."""

    def __init__(self, precision: Floats, changes: Floats, band_width: int) -> None:
        self.precision = precision
        self.changes = changes
        # What remains of the precision is `precision - factors.T @ factors`.
        self.factors: Floats = np.zeros((0, len(changes)))
        # That remainder times the changes, and its entry (t, t + lag) at `band[t, lag]`.
        self.score = precision @ changes
        rows = np.arange(len(changes))[:, None]
        self.band = precision[rows, np.minimum(rows + np.arange(band_width), len(changes) - 1)]
        # The weighted sum of squared residuals, and its degrees of freedom.
        self.squares = float(changes @ self.score)
        self.freedom = len(changes) - 2.0  # the first and the last entry are no observations

    @classmethod
    def of(cls, model: SearchedModel, band_width: int) -> "ChangeRegression":
        """Return the regression with the model's regressors in it, and an outlier in each gap."""
        n_rows = len(model.y)
        is_observed = ~np.isnan(model.y)
        # A gap is filled with the value before it, and its outlier takes up the error of that.
        last_observed = np.maximum.accumulate(np.arange(n_rows) * is_observed)
        first_unit = np.eye(1, n_rows - 1)[0]
        first_column = solve_toeplitz(model.autocovariances, first_unit, check_finite=False)
        precision = toeplitz_inverse(first_column)
        regression = cls(precision, changes_of(model.y[last_observed]), band_width)
        for gap in outlier_regressors(np.flatnonzero(~is_observed), n_rows):
            regression.enter(gap)
        for regressor, size in zip(model.regressors.T, model.coefficient_sizes, strict=True):
            regression.enter(changes_of(regressor), prior_precision=1 / size)
        return regression

    def weighted(self, regressor: Floats, n_entered: int | None = None) -> Floats:
        """Return a vector times what remains of the precision.

        With `n_entered`, it is what remained after only so many regressors had entered.
        """
        used = np.flatnonzero(regressor)
        factors = self.factors[:n_entered]
        explained = (factors[:, used] @ regressor[used]) @ factors
        return regressor[used] @ self.precision[used] - explained

    def enter(self, regressor: Floats, prior_precision: float = 0.0) -> None:
        """Add a regressor, unless those in the regression span it.

        With the regressor x and the remaining precision M, the new factor is
        M x / sqrt(x'M x + prior_precision). A prior precision of zero is a diffuse coefficient.
        """
        factor = self.weighted(regressor)
        information = float(regressor @ factor)
        if not information > SPANNED * (regressor * regressor) @ self.precision.diagonal():
            return
        factor /= math.sqrt(information + prior_precision)
        effect = float(factor @ self.changes)
        self.score -= effect * factor
        self.squares -= effect**2
        self.freedom -= information / (information + prior_precision)
        band_width = self.band.shape[1]
        padded = np.append(factor, np.zeros(band_width - 1))
        self.band -= factor[:, None] * sliding_window_view(padded, band_width)
        self.factors = np.vstack([self.factors, factor])


def changes_of(values: Floats) -> Floats:
    """Return the first differences, between two zeros."""
    return np.concatenate([[0.0], np.diff(values), [0.0]])


def break_regressors(rows: Ints, n_rows: int) -> Floats:
    """Return the changes of a level break at each of these rows, shaped (rows, n_rows + 1)."""
    regressors = np.zeros((len(rows), n_rows + 1))
    regressors[np.arange(len(rows)), rows] = 1.0
    return regressors


def outlier_regressors(rows: Ints, n_rows: int) -> Floats:
    """Return the changes of an outlier at each of these rows, shaped (rows, n_rows + 1)."""
    regressors = break_regressors(rows, n_rows)
    regressors[np.arange(len(rows)), rows + 1] = -1.0
    return regressors
