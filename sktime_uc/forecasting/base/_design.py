"""From a labelled history to the arrays of a model, with errors that name the rows.

The numerical layers know only arrays: y (rows, series) after any Box-Cox transform, and the
*design* (rows, regressors). The design holds the value of every regressor, be it a column of X,
a calendar term, an intervention or a lag of y, and is NaN where that is unknown. This file
makes both for the sample, and the design for a forecast. It still has the labels, so it also
checks the data and can tell the user where they fail.

A *history* is one series with its regressors, on integer time *steps*. The *slots* are the
components that the user has stated, and the *spec* is what the data add to them. The two make the
*structure*: the model without data. A season is *closed* if it is never observed, such as a shop's
Sundays. The *origin* of a forecast is the last step whose value it may use.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._limits import MAX_PASS_VALUES
from sktime_uc._warnings import warn
from sktime_uc.components._regression import Column
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._redundancy import redundant
from sktime_uc.forecasting.base._split import Split
from sktime_uc.model._boxcox import best_power, outside_domain, transform
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._feedback import Feedback, lag_columns_of_y
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, structure_of
from sktime_uc.timeline._history import History, Table, observed_rows

# A future value of X draws a warning if it lies outside the sample's range by more than so many
# times that range. Chosen by judgement.
_FAR_RANGES = 3.0


# The sample


def spec_of(
    slots: Slots, history: History, build: Callable[[DataSpec], Structure] | None = None
) -> DataSpec:
    """Return what the data decide about a model, such as its periods and its calendar terms.

    Only those calendar terms are kept that the sample can determine. Finding them takes the
    model's structure, which `build` makes; by default it is that of the slots.
    """
    spec = slots.adapt(DataSpec.of(history), history)
    calendars = slots.calendar_terms(history)
    if not calendars:
        return spec
    with_all_terms = spec._replace(calendar=calendars)
    structure = build(with_all_terms) if build else structure_of(slots, with_all_terms)
    names = {term.label for terms in calendars for term in terms}
    undetermined = redundant(structure, sample_of(structure, history), names)
    kept = [tuple(term for term in terms if term.label not in undetermined) for terms in calendars]
    return spec._replace(calendar=tuple(kept))


def sample_of(
    structure: Structure,
    history: History,
    power: float | None = None,
    earlier: Sample | None = None,
    unchanged: int = 0,
) -> Sample:
    """Return the data after the Box-Cox transform with this power, and their design.

    In an update, the first `unchanged` rows are taken from the `earlier` sample.
    """
    _check_size(structure, len(history.values))
    y = history.values[unchanged:]
    if power is not None:
        _check_positive(history, power, unchanged)
        y = transform(y, power)

    design: Floats = np.zeros((len(y), 0))
    if structure.regressors:
        steps = np.arange(history.first + unchanged, history.last + 1)
        rows = Rows(history.grid, steps, history.X)
        design = _evaluate_regressors(structure, rows, is_forecast=False)
        _fill_lags_of_y(structure, history, power, steps, design)
        _check_known(structure, rows, design, observed_rows(y), is_forecast=False)
        # An observation is of no use in a closed season, or where a lag reaches beyond X.
        may_be_unknown = [each.lag > 0 or each.has_closed_seasons for each in structure.regressors]
        is_unusable = np.isnan(design[:, may_be_unknown]).any(axis=1, keepdims=True)
        y = np.where(is_unusable, np.nan, y)

    if earlier is not None and unchanged:
        if power is None and not structure.regressors:
            y = history.values  # nothing has altered the values, so they need no copy
        else:
            y = np.concatenate([earlier.y[:unchanged], y])
        design = np.concatenate([earlier.design[:unchanged], design])
    return Sample(y, design, history.first)


def choose_power(
    history: History, structure: Structure, fit: Callable[[History, float], list[FittedModel]]
) -> float:
    """Return the Box-Cox power with the highest likelihood.

    `fit(history, power)` estimates the model or models that together cover the data.
    """
    _check_positive(history, power=0.0)
    if not structure.is_scalable:  # the variances have no free common factor
        raise ValueError(
            "A variance is fixed or bounded, but boxcox='auto' leaves its scale "
            "open. Give boxcox a number, or leave the variances free."
        )
    # Around a geometric mean of one, no power loses digits.
    geometric_mean = np.exp(np.nanmean(np.log(history.values), axis=0))
    rescaled = replace(history, values=history.values / geometric_mean)
    return best_power(partial(fit, rescaled))


def _check_size(structure: Structure, n_steps: int) -> None:
    """Refuse a sample for which a pass of the filter would store too many values."""
    n_views = structure.system_map.W.shape[1]  # the combinations of states that are reported
    values_per_step = structure.values_per_step(n_views)
    if n_steps * values_per_step > MAX_PASS_VALUES:
        most_steps = MAX_PASS_VALUES // values_per_step
        raise FitError(
            f"{n_steps:,} time steps are too many for a model of {structure.n_states} states, "
            f"which takes at most {most_steps:,}. Use the latest of them, resample the "
            "series to a lower frequency, or relabel rows that are evenly spaced with "
            "y.reset_index(drop=True)."
        )


def _check_positive(history: History, power: float, first_row: int = 0) -> None:
    """Refuse values, from some row on, for which the Box-Cox transform is not defined."""
    is_outside = outside_domain(history.values[first_row:], power).any(axis=1)
    if is_outside.any():
        where = history.grid.describe(history.steps[first_row:][is_outside])
        raise FitError(
            f"The Box-Cox transform needs positive values, but y is not positive at {where}. "
            "Use boxcox=None, or set those values to NaN; a power above 0 also allows zeros."
        )


def _fill_lags_of_y(
    structure: Structure, history: History, power: float | None, steps: Ints, design: Floats
) -> None:
    """Write the transformed lags of y into their columns of the design at these steps."""
    column_of_lag = lag_columns_of_y(structure)
    if not column_of_lag:
        return
    if structure.n_series > 1:
        raise ValueError("LaggedY is for one series at a time. Use arma=(1, 0) instead.")
    past = Table(history.steps, {"y": history.values[:, 0]})
    for lag, column in column_of_lag.items():
        design[:, column] = transform(past.take("y", steps - lag), power)


# Forecasts


def future_design(structure: Structure, history: History, split: Split, X: Table) -> Floats:
    """Return the design at every step after the origin, up to the last one that is forecast.

    The regressors must be known at the steps that are forecast, but not at those between.
    """
    wanted = split.steps[split.future]
    if lag_columns_of_y(structure):
        raise ValueError("This result is not available with LaggedY. Use arma=(p, 0) instead.")
    _warn_of_left_out(structure, history, wanted, X)
    if not structure.regressors:
        return np.zeros((wanted[-1] - split.origin, 0))

    rows = Rows(history.grid, np.arange(split.origin + 1, wanted[-1] + 1), X)
    design = _evaluate_regressors(structure, rows, is_forecast=True)
    is_needed = np.isin(rows.steps, wanted)
    for regressor, values in zip(structure.regressors, design.T, strict=True):
        if regressor.has_closed_seasons:  # nothing is forecast in a closed season
            is_needed &= ~np.isnan(values)
    _check_known(structure, rows, design, is_needed, is_forecast=True)
    _warn_of_far_values(structure, history, rows.steps[is_needed], design[is_needed])
    return design


def feedback_of(
    model: FittedModel, history: History, power: float | None, split: Split, X: Table
) -> Feedback:
    """Return the future design of a model with lags of y, in which forecasts fill those lags."""
    structure = model.structure
    steps = np.arange(split.origin + 1, split.steps[-1] + 1)
    rows = Rows(history.grid, steps, X)
    design = _evaluate_regressors(structure, rows, is_forecast=True)
    design[:, list(lag_columns_of_y(structure).values())] = 0.0  # for `Feedback` to complete
    # Each forecast rests on those before it, so no row can be spared.
    is_needed = np.ones(len(design), bool)
    _check_known(structure, rows, design, is_needed, is_forecast=True)
    _warn_of_left_out(structure, history, steps, X)
    _warn_of_far_values(structure, history, steps, design)
    past_y = transform(history.values[: split.n_seen, 0], power)
    return Feedback.of(model, split.n_seen, design, past_y)


def _warn_of_left_out(structure: Structure, history: History, steps: Ints, X: Table) -> None:
    """Point out columns of X that were constant in the sample, and change at these steps."""
    for constant in structure.left_out:
        changes = constant.changes(X, steps)
        if len(changes):
            where = history.grid.describe(changes[:1] - constant.lag)
            warn(
                f"Column {constant.column!r} of X changes at {where}, but was always "
                f"{constant.value!r} in the sample. Its effect is unknown, and the forecasts "
                "leave it out.",
                UserWarning,
            )


def _warn_of_far_values(
    structure: Structure, history: History, steps: Ints, design: Floats
) -> None:
    """Point out numeric columns of X whose future values lie far outside those of the sample."""
    observed_steps = history.steps[observed_rows(history.values)]
    for regressor, values in zip(structure.regressors, design.T, strict=True):
        source = regressor.source
        if not isinstance(source, Column) or source.categories is not None:
            continue
        past_values = history.X.take(regressor.column, observed_steps - regressor.lag)
        low = np.nanmin(past_values)
        high = np.nanmax(past_values)
        distance = np.maximum(low - values, values - high)
        is_far = distance > _FAR_RANGES * (high - low)
        if is_far.any() and low < high:
            where = history.grid.describe(steps[is_far][:1] - regressor.lag)
            warn(
                f"Column {regressor.column!r} of X is {values[is_far][0]:.6g} at {where}, far "
                f"outside the {low:.6g} to {high:.6g} of the sample, so its effect is "
                "extrapolated. Check the value and its units.",
                UserWarning,
            )


# The design of either


def _evaluate_regressors(structure: Structure, rows: Rows, is_forecast: bool) -> Floats:
    """Return the design at some rows. In a forecast, `Regression(future=...)` may extend X."""
    columns = []
    for regressor in structure.regressors:
        source = regressor.source
        if isinstance(source, Column):
            columns.append(source(rows, is_forecast))
        else:
            columns.append(source(rows))
    design = np.column_stack(columns)
    design[np.isinf(design)] = np.nan
    return design


def _check_known(
    structure: Structure, rows: Rows, design: Floats, is_needed: np.ndarray, is_forecast: bool
) -> None:
    """Refuse a design that lacks a value in a row that `is_needed` (rows,).

    A closed season is no error. Nor is an unknown lag in the sample, where y is set to NaN.
    """
    is_lacking = np.isnan(design) & is_needed[:, None]
    for column in np.flatnonzero(is_lacking.any(axis=0)):
        regressor = structure.regressors[column]
        if regressor.has_closed_seasons or (regressor.lag and not is_forecast):
            continue
        where = rows.grid.describe(rows.steps[is_lacking[:, column]] - regressor.lag)
        if is_forecast:
            cure = (
                "Pass X with those rows and this column, or give its Regression a rule in future="
            )
        else:
            cure = "Fill in those values, or set y to NaN there"
        raise FitError(
            f"Column {regressor.column!r} of X is absent, NaN or infinite at {where}. {cure}."
        )
