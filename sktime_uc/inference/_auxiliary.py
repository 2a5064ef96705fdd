"""Auxiliary residuals: the evidence for a shock at each date (STAMP section 9.4.4).

A shock is a pulse in the irregular (an outlier) or in the disturbance of a state (a break in
the level or the slope). At the fitted parameters its t-value is the standardised smoothed
disturbance, in the letters of `engine/_system.py`:

    u[t] / sqrt(scale D[t])               for an outlier in row t
    r[t-1, j] / sqrt(scale N[t-1, j, j])  for a shift of state j that first shows in row t

The scale is the common factor of all variances. These t-values exist for a state with no
disturbance too (de Jong and Penzer 1998).

A model's states come in blocks, and the block that is flagged `intercept` is the trend. `column`
is the position of a series in y.

The method `auxiliary_residuals`, the detectors and the searches for interventions use this
file. It also counts the degrees of freedom by which those searches set their thresholds.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._system import DIFFUSE, Floats, Ints, Sparse, System
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import smooth

# The state that each kind of break shifts, as an index into the result of `trend_states`.
TREND_STATE = {"level_break": 0, "slope_break": 1}
# Information below this share of the largest is rounding: the shock is already in the model.
# Chosen by judgement.
_NO_INFORMATION = 1e-9
# A series changes rarely if it does so in at most this share of its observations.
# Chosen by judgement.
_RARE_CHANGE_SHARE = 0.1
# The least sum of squares that a shock may leave, in units of the scale. It keeps the t-value
# finite where the shock explains everything. Chosen by judgement.
_LEAST_REMAINING_SQUARES = 1e-6


class ShockStatistics(NamedTuple):
    """The t-value of a shock at each row; NaN where that shock cannot be estimated."""

    observations: Floats  # (n, p): outliers
    states: Floats  # (n, chosen states): shifts that first show in that row's state


def shock_statistics(
    system: System, y: Floats, states: Sequence[int], scale: float
) -> ShockStatistics:
    """Return the t-values of outliers in y (n, p), and of shifts in the given states.

    y is standardised, and `scale` multiplies all the variances of the system.
    """
    # The smoother keeps N only at the entries of Q, so each chosen state gets one.
    n_entries = len(system.Q.at)
    extended = system._replace(Q=_with_zero_variances(system.Q, states))
    _, _, smoothed = smooth(extended, y)
    outliers = _t_values(smoothed.u, smoothed.D, scale)
    disturbances = _t_values(smoothed.r[:, list(states)], smoothed.N[:, n_entries:], scale)
    # The disturbance of one row shows in the state of the next.
    first_row = np.full((1, len(states)), np.nan)
    return ShockStatistics(outliers, np.vstack([first_row, disturbances[:-1]]))


def _with_zero_variances(Q: Sparse, states: Sequence[int]) -> Sparse:
    """Return the same matrix, with an entry of zero appended on the diagonal for each state."""
    n_entries, n_indices = Q.at.shape
    diagonal = np.repeat(np.array(states, np.int64), n_indices).reshape(len(states), n_indices)
    # A matrix that changes with time holds the values of several rows end to end.
    n_rows = max(len(Q.value) // max(n_entries, 1), 1)
    values = np.pad(Q.value.reshape(n_rows, n_entries), [(0, 0), (0, len(states))])
    return Sparse(np.vstack([Q.at, diagonal]), values.ravel())


def _t_values(score: Floats, information: Floats, scale: float) -> Floats:
    """Return scores over their standard deviations; NaN where they have no information."""
    is_estimable = (information > _NO_INFORMATION * information.max(axis=0)) & (scale > 0)
    return score / np.sqrt(np.where(is_estimable, information * scale, np.nan))


def _model_shock_statistics(model: FittedModel, states: Sequence[int]) -> ShockStatistics:
    """Return the `shock_statistics` of a fitted model on its sample."""
    system = model.system(row=0, design=model.sample.design)
    y = model.scaling.standardise(model.sample.y)
    return shock_statistics(system, y, states, model.estimate.scale)


def shocks_by_kind(model: FittedModel, column: int) -> dict[str, Floats]:
    """Return the auxiliary residuals (n,) of one series, by the name of the component.

    The names are "irregular" and, as far as the trend has them, "level" and "slope".
    """
    structure = model.structure
    state_by_name = {}
    for block, states in zip(structure.blocks, structure.positions, strict=True):
        if block.intercept and block.series == column:
            # The views of a trend are its level and slope, and each selects one state.
            state_by_name = {
                view.name: int(states[np.argmax(view.weights)]) for view in block.views
            }
    shocks = _model_shock_statistics(model, list(state_by_name.values()))
    of_trend = dict(zip(state_by_name, shocks.states.T, strict=True))
    return {"irregular": shocks.observations[:, column]} | of_trend


def shock_residuals(model: FittedModel, kinds: Sequence[str], column: int = 0) -> dict[str, Floats]:
    """Return the auxiliary residuals (n,) of one series, by the kind of intervention.

    The kinds are among "outlier", "level_break" and "slope_break". A residual is NaN where y
    is missing, or where the model holds that intervention already.
    """
    breaks = [kind for kind in kinds if kind != "outlier"]
    trend = trend_states(model, column)
    shocks = _model_shock_statistics(model, [trend[TREND_STATE[kind]] for kind in breaks])
    residuals = dict(zip(breaks, shocks.states.T, strict=True))
    residuals["outlier"] = shocks.observations[:, column]
    is_missing = np.isnan(model.sample.y[:, column])
    return {kind: np.where(is_missing, np.nan, residuals[kind]) for kind in kinds}


def shock_scores(model: FittedModel, kinds: Sequence[str]) -> dict[str, Floats]:
    """Return the t-value that each kind of intervention would get at each row of one series.

    The ratios of the variances stay as fitted, but unlike in `shock_residuals` their scale is
    estimated again. A t-value is NaN where y is missing, or where the model holds that
    intervention already.
    """
    residuals = shock_residuals(model, kinds)
    return {kind: studentise_externally(model, t_values) for kind, t_values in residuals.items()}


def studentise_externally(model: FittedModel, t: Any) -> Any:
    """Return the t-values of shocks once each is left out of the estimate of the scale.

    This is external studentisation, for a number or an array `t`. The sum of squares is the
    degrees of freedom times the scale, and estimating a shock takes t^2 scales and one degree
    of freedom from it. If the scale is not estimated, the t-values stay as they are.
    """
    if not model.structure.is_scalable:
        return t
    freedom = freedom_of(model)
    remaining_squares = np.maximum(freedom - t * t, _LEAST_REMAINING_SQUARES)
    return t * np.sqrt((freedom - 1) / remaining_squares)


def trend_states(model: FittedModel, column: int = 0) -> list[int]:
    """Return the positions of one series' level and undamped slope, as far as they exist."""
    structure = model.structure
    for block, states in zip(structure.blocks, structure.positions, strict=True):
        if block.intercept and block.series == column:
            # A damped slope starts in equilibrium, and not diffuse.
            starts = zip(states, block.start, strict=True)
            return [int(state) for state, start in starts if start == DIFFUSE]
    return []


def seen_rows(model: FittedModel) -> Ints:
    """Return the rows at which a model's first series is observed."""
    return np.flatnonzero(~np.isnan(model.sample.y[:, 0]))


def freedom_of(model: FittedModel) -> int:
    """Return the degrees of freedom of one series: its observations less the diffuse states."""
    return len(seen_rows(model)) - model.structure.n_diffuse


def lively_freedom(model: FittedModel) -> int:
    """Return the degrees of freedom, less the observations inside stretches of one value.

    Such a stretch, like the zeros before a product's launch, says nothing of the noise in the other
    rows. If it counted, they would all pass for outliers. The exception is a series that changes
    only rarely, and is not still changing at its end. Its changes are true shocks, so all its
    observations count.
    """
    y = model.sample.y[seen_rows(model), 0]
    has_changed = y[1:] != y[:-1]
    # One outlier makes two changes.
    changes_are_rare = has_changed.sum() <= max(_RARE_CHANGE_SHARE * len(y), 2)
    changes_go_on = has_changed[-3:].all()
    if changes_are_rare and not changes_go_on:
        return freedom_of(model)
    equals_both_neighbours = ~has_changed[1:] & ~has_changed[:-1]
    return freedom_of(model) - int(np.count_nonzero(equals_both_neighbours))
