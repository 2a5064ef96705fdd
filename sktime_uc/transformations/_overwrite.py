"""Showing a fit the rows that are passed to `transform` or `predict`, without keeping them.

Those rows may be new, or may differ from what the fit has seen. Unlike in an update, a gap
among them hides a value that was seen earlier.

A *history* holds a fit's data and regressors, on *steps*: time labels turned into integers.
"""

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.timeline._history import History, Table


def overwrite_history(
    history: History, steps: Ints, values: Floats, X: Table
) -> tuple[History, int]:
    """Return a copy of the history with `values` (steps, columns) at increasing `steps`.

    The second result is the number of leading rows that are unchanged.
    """
    history, n_unchanged = history.merged(steps, values, X)
    rows = steps - history.first
    # `merged` has kept the old value wherever the new one is NaN.
    hides_value = (np.isnan(values) & ~np.isnan(history.values[rows])).any(axis=1)
    if hides_value.any():
        history.values[rows] = values
        n_unchanged = min(n_unchanged, int(rows[hides_value][0]))
    history.check(n_unchanged)
    return history, n_unchanged


def overwrite_fit(fit: SeriesFit, steps: Ints, values: Floats, X: Table) -> SeriesFit:
    """Return a fit with the same parameters, whose history has `values` at increasing `steps`."""
    history, n_unchanged = overwrite_history(fit.history, steps, values, X)
    if n_unchanged == len(history.values):
        return fit
    return fit.updated(history, n_unchanged)
