"""Forecasts of a model with lags of y, which feed each forecast into the next.

With u for all the other terms, y[t] = sum of phi[j] y[t-j], plus u[t]. Forecasts take
the place of future lags. To first order in the error of phi, the forecast errors e then obey

    e[t] = sum of phi[j] e[t-j] + Z[t] (error of the state) + irregular[t]

where Z holds those forecasts and the state holds phi. One step ahead this is exact.

A lag that falls in a *gap*, a missing value of the sample, is replaced by its own prediction.
The errors of such predictions count as independent of each other and of the state.

The model has one series. Its *design* is the matrix of its regressors, with a column for each
lag of y. `seen` counts the rows of the sample up to the forecast origin. The engine works on
the data divided by a *unit*, which takes its results back to the data's units. The other letters
are those of `engine/_system.py`.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # loads its signal module on first use, which spares every import 0.2 s

from sktime_uc._errors import FitError
from sktime_uc.components._lagged import LAGGED_Y_COLUMN, Y_AS_COLUMN
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense
from sktime_uc.model._state import moments_of
from sktime_uc.model._structure import Structure
from sktime_uc.model._views import component_views, signal_views


def lag_columns_of_y(structure: Structure) -> dict[int, int]:
    """Return each lag of y with the column of the design that holds it; empty for most models."""
    return {
        regressor.lag: column
        for column, regressor in enumerate(structure.regressors)
        if regressor.column == Y_AS_COLUMN
    }


class FeedbackVariances(NamedTuple):
    """Variances of forecast errors in the data's units, each shaped (rows,)."""

    of_y: Floats
    of_lag_component: Floats  # which is the sum of phi[j] y[t-j]


class Feedback(NamedTuple):
    """The rows that follow a forecast origin, with forecasts for the lags not yet known."""

    model: FittedModel
    seen: int  # the number of rows of the sample up to the origin
    design: Floats  # (rows, regressors)
    phi: Floats  # for the lags 1, 2, ...; zero for a lag that the model lacks
    # (gaps, rows): the effects on y of one standard error in each predicted gap.
    gap_effects: Floats

    @classmethod
    def of(cls, model: FittedModel, seen: int, design: Floats, y: Floats) -> "Feedback":
        """Complete a future design whose lags of y are zero. y (seen,) is the series so far."""
        column_by_lag = lag_columns_of_y(model.structure)
        phi = _lag_coefficients(model, seen, max(column_by_lag))
        latest_y, latest_errors = _latest_values(model, y, phi)

        # The lags that reach back into the sample are known, or predicted in a gap.
        n_rows = len(design)
        design = design.copy()
        gap_effects: Floats = np.zeros((len(latest_errors), n_rows))
        for lag, column in column_by_lag.items():
            design[:lag, column] = latest_y[-lag:][:n_rows]
            gap_effects[:, :lag] += phi[lag - 1] * latest_errors[:, -lag:][:, :n_rows]
        if len(gap_effects):
            gap_effects = _through_lags(phi, gap_effects, axis=1)

        # The later lags are still zero, so the model's forecast lacks just what they add.
        forecasts = _through_lags(phi, model.forecast(seen, design).mean[:, 0], axis=0)
        for lag, column in column_by_lag.items():
            design[lag:, column] = forecasts[:-lag]
        return cls(model, seen, design, phi, gap_effects)

    def through_lags(self, effects: Floats, axis: int = 0) -> Floats:
        """Add to direct effects on y what the lags carry forward. Time runs along `axis`."""
        return _through_lags(self.phi, effects, axis)

    def variances(self) -> FeedbackVariances:
        """Return the variances of the forecast errors, by the recursion in the module's header.

        The m errors of the state are stacked on those of the latest values of y, newest first.
        """
        model = self.model
        system = model.system(self.seen, self.design)
        views = component_views(model.structure, model.scaling, self.design)
        # The weights (rows, m) of the states in the sum of phi[j] y[t-j]. The series is number 0.
        lag_component = views.W[:, views.names.index((0, LAGGED_Y_COLUMN))]

        m = model.structure.n_states
        n_stacked = m + len(self.phi)
        _, state_covariance = moments_of(model.state_after(self.seen))
        P = np.zeros((n_stacked, n_stacked))
        P[:m, :m] = state_covariance
        T = np.eye(n_stacked, k=-1)  # each error of y moves one place down
        T[:m, :m] = dense(system.T, m)
        Q = np.zeros((n_stacked, n_stacked))
        Q[:m, :m] = dense(system.Q, m)

        n_rows = len(self.design)
        of_y = np.empty(n_rows)
        of_lag_component = np.empty(n_rows)
        for t in range(n_rows):
            weights = np.append(lag_component[t], self.phi)
            of_lag_component[t] = weights @ P @ weights
            # Row m makes the newest error, e[t].
            T[m] = np.append(system.Z[t, 0], self.phi)
            Q[m, m] = system.H[t % len(system.H), 0]
            P = T @ P @ T.T + Q
            of_y[t] = P[m, m]
        return FeedbackVariances(self._with_gaps(of_y), self._with_gaps(of_lag_component))

    def _with_gaps(self, variance: Floats) -> Floats:
        """Take the engine's variances (rows,) to the data's units, and add what the gaps cause."""
        model = self.model
        in_units = np.maximum(variance, 0.0) * model.estimate.scale * model.scaling.unit[0] ** 2
        return in_units + (self.gap_effects**2).sum(axis=0)


def _through_lags(phi: Floats, direct: Floats, axis: int) -> Floats:
    """Solve total[t] = sum of phi[j] total[t-j] + direct[t] along an axis, from zeros."""
    return np.asarray(scipy.signal.lfilter([1.0], np.append(1.0, -phi), direct, axis))


def _lag_coefficients(model: FittedModel, seen: int, longest_lag: int) -> Floats:
    """Return phi (longest_lag,), as estimated from the first `seen` rows."""
    structure = model.structure
    state_mean, _ = moments_of(model.state_after(seen))
    phi = np.zeros(longest_lag)
    for b, block in enumerate(structure.blocks):
        # The coefficient of a lag is a block of one state, whose loading is that regressor.
        regressor = block.views[0].regressor
        if regressor is not None and regressor.column == Y_AS_COLUMN:
            unit = model.scaling.unit[0] / model.scaling.block_unit[b]
            phi[regressor.lag - 1] = unit * state_mean[structure.positions[b][0]]
    return phi


def _latest_values(model: FittedModel, y: Floats, phi: Floats) -> tuple[Floats, Floats]:
    """Return the last len(phi) values of y, with predictions in their gaps, and their errors.

    The errors are shaped (gaps, len(phi)). A row holds the effects on these values of one
    standard error in the prediction of one gap, which may lie before them.
    """
    n_lags = len(phi)
    padded = np.append(np.full(n_lags, np.nan), y)  # so that every lag has a row
    if not np.isnan(padded[-n_lags:]).any():
        return padded[-n_lags:], np.zeros((0, n_lags))

    lags = np.flatnonzero(phi) + 1
    coefficients = phi[lags - 1]
    gaps = _gaps_to_predict(padded, lags, n_lags)
    other_terms, error_variance = _signal_without_lags(model, len(y))
    errors = np.zeros((len(gaps), len(padded)))
    # A gap in the padding cannot be predicted. Its NaN spreads to what depends on it.
    for gap, t in enumerate(gaps[gaps >= n_lags]):
        padded[t] = other_terms[t - n_lags] + coefficients @ padded[t - lags]
        errors[:, t] = errors[:, t - lags] @ coefficients
        errors[gap, t] = math.sqrt(error_variance)
    if np.isnan(padded[-n_lags:]).any():
        raise FitError(
            "A lag of y falls in a gap that the model cannot fill, for want of X or of earlier "
            "values. Give X for the gaps too, or use arma=(p, 0)."
        )
    return padded[-n_lags:], errors[:, -n_lags:]


def _gaps_to_predict(y: Floats, lags: Ints, n_latest: int) -> Ints:
    """Return the gaps among the last `n_latest` rows, and the earlier gaps that they depend on."""
    is_gap = np.isnan(y)
    is_needed = np.arange(len(y)) >= len(y) - n_latest
    for t in reversed(range(n_latest, len(y))):
        if is_needed[t] and is_gap[t]:
            is_needed[t - lags] = True
    return np.flatnonzero(is_needed & is_gap)


def _signal_without_lags(model: FittedModel, seen: int) -> tuple[Floats, float]:
    """Return the smoothed signal (n,) less its lags of y, and the error variance of a gap.

    Both use only the first `seen` rows. The error variance is taken to be the smallest
    variance of any one-step prediction in the sample.
    """
    y_so_far = model.sample.y.copy()
    y_so_far[seen:] = np.nan
    so_far = replace(model, sample=model.sample._replace(y=y_so_far), states={})
    design = model.sample.design.copy()
    design[:, list(lag_columns_of_y(model.structure).values())] = 0.0
    signal = so_far.moments(signal_views(model.structure, model.scaling, design), "smoothed")
    return signal.mean[:, 0], float(np.nanmin(so_far.predictions().variance))
