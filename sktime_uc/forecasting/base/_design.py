"""From a labelled history to the arrays of a model, with errors that name the rows."""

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
from sktime_uc.model._feedback import Feedback, own_lags
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, structure_of
from sktime_uc.timeline._history import History, Table, observed_rows

# A future regressor is far out if it leaves the sample's range by this many such ranges.
_FAR = 3.0


def spec_of(
    slots: Slots, history: History, build: Callable[[DataSpec], Structure] | None = None
) -> DataSpec:
    """Read what the data contribute, with the calendar columns that the sample can determine.

    `build` makes the structure, if `structure_of` does not.
    """
    spec, offered = slots.adapt(DataSpec.of(history), history), slots.calendar_terms(history)
    if not offered:
        return spec
    widest = spec._replace(calendar=offered)
    structure = build(widest) if build else structure_of(slots, widest)
    names = {term.label for terms in offered for term in terms}
    idle = redundant(structure, sample_of(structure, history), names)
    kept = tuple(tuple(term for term in terms if term.label not in idle) for terms in offered)
    return spec._replace(calendar=kept)


def sample_of(
    structure: Structure,
    history: History,
    power: float | None = None,
    earlier: Sample | None = None,
    unchanged: int = 0,
) -> Sample:
    """Return the transformed data and the regressors, reusing the rows of `earlier`."""
    _check_size(structure, len(history.values))
    y = history.values[unchanged:]
    if power is not None:
        check_positive(history, power, unchanged)
        y = transform(y, power)
    design: Floats = np.zeros((len(y), 0))
    if structure.regressors:
        rows = Rows(history.grid, np.arange(history.first + unchanged, history.last + 1), history.X)
        design = _evaluate(structure, rows)
        _fill_own_lags(structure, history, power, rows.steps, design)
        # An observation is of no use in a closed season, or where a lag reaches beyond X.
        lagged = [regressor.lag > 0 or regressor.closes for regressor in structure.regressors]
        _check_known(structure, rows, design, observed_rows(y), lags=False)
        y = np.where(np.isnan(design[:, lagged]).any(axis=1, keepdims=True), np.nan, y)
    if earlier is not None and unchanged:
        whole = power is None and not structure.regressors
        y = history.values if whole else np.concatenate([earlier.y[:unchanged], y])
        design = np.concatenate([earlier.design[:unchanged], design])
    return Sample(y, design, history.first)


def future_design(structure: Structure, history: History, split: Split, X: Table) -> Floats:
    """Return the regressors from after the origin to the last step; future steps need them."""
    steps, origin = split.steps[split.future], split.origin
    if own_lags(structure):
        raise ValueError("This result is not available with LaggedY. Use arma=(p, 0) instead.")
    _warn_of_left_out(structure, history, steps, X)
    if not structure.regressors:
        return np.zeros((steps[-1] - origin, 0))
    rows = Rows(history.grid, np.arange(origin + 1, steps[-1] + 1), X)
    design = _evaluate(structure, rows, forecasting=True)
    needed = np.isin(rows.steps, steps)
    for regressor, x in zip(structure.regressors, design.T, strict=True):
        needed &= ~(regressor.closes & np.isnan(x))
    _check_known(structure, rows, design, needed, lags=True)
    _warn_of_far_values(structure, history, rows.steps[needed], design[needed])
    return design


def feedback_of(
    model: FittedModel, history: History, power: float | None, split: Split, X: Table
) -> Feedback:
    """Do the work of `future_design` for a model with lags of y."""
    steps = np.arange(split.origin + 1, split.steps[-1] + 1)
    structure, rows = model.structure, Rows(history.grid, steps, X)
    design = _evaluate(structure, rows, forecasting=True)
    design[:, list(own_lags(structure).values())] = 0.0
    # Each forecast rests on those before it, so no row can be spared.
    _check_known(structure, rows, design, np.ones(len(design), bool), lags=True)
    _warn_of_left_out(structure, history, steps, X)
    _warn_of_far_values(structure, history, steps, design)
    return Feedback.of(model, split.seen, design, transform(history.values[: split.seen, 0], power))


def check_positive(history: History, power: float, unchanged: int = 0) -> None:
    """Refuse values that the Box-Cox transform is not defined for."""
    bad = outside_domain(history.values[unchanged:], power).any(axis=1)
    if bad.any():
        raise FitError(
            f"The Box-Cox transform needs positive values, but y is not positive at "
            f"{history.grid.describe(history.steps[unchanged:][bad])}. Use boxcox=None, "
            "or set those values to NaN; a power above 0 also allows zeros."
        )


def _check_size(structure: Structure, steps: int) -> None:
    per_step = structure.values_per_step(structure.system_map.W.shape[1])
    if steps * per_step > MAX_PASS_VALUES:
        raise FitError(
            f"{steps:,} time steps are too many for a model of {structure.size} states, which "
            f"takes at most {MAX_PASS_VALUES // per_step:,}. Use the latest of them, resample the "
            "series to a lower frequency, or relabel rows that are evenly spaced with "
            "y.reset_index(drop=True)."
        )


def _fill_own_lags(
    structure: Structure, history: History, power: float | None, steps: Ints, design: Floats
) -> None:
    if not (lags := own_lags(structure)):
        return
    if structure.series > 1:
        raise ValueError("LaggedY is for one series at a time. Use arma=(1, 0) instead.")
    past = Table(history.steps, {"y": history.values[:, 0]})
    for lag, k in lags.items():
        design[:, k] = transform(past.take("y", steps - lag), power)


def _evaluate(structure: Structure, rows: Rows, forecasting: bool = False) -> Floats:
    sources = [regressor.source for regressor in structure.regressors]
    design = np.column_stack(
        [read(rows, forecasting) if isinstance(read, Column) else read(rows) for read in sources]
    )
    design[np.isinf(design)] = np.nan
    return design


def _warn_of_left_out(structure: Structure, history: History, steps: Ints, X: Table) -> None:
    for idle in structure.left_out:
        if len(changes := idle.changes(X, steps)):
            warn(
                f"Column {idle.column!r} of X changes at "
                f"{history.grid.describe(changes[:1] - idle.lag)}, but was always {idle.value!r} "
                "in the sample. Its effect is unknown, and the forecasts leave it out.",
                UserWarning,
            )


def _warn_of_far_values(
    structure: Structure, history: History, steps: Ints, design: Floats
) -> None:
    """Point out future regressors for which the sample says little of the effect."""
    past = history.steps[observed_rows(history.values)]
    for regressor, x in zip(structure.regressors, design.T, strict=True):
        if isinstance(regressor.source, Column) and regressor.source.categories is None:
            seen = history.X.take(regressor.column, past - regressor.lag)
            low, high = np.nanmin(seen), np.nanmax(seen)
            if (far := np.maximum(low - x, x - high) > _FAR * (high - low)).any() and low < high:
                warn(
                    f"Column {regressor.column!r} of X is {x[far][0]:.6g} at "
                    f"{history.grid.describe(steps[far][:1] - regressor.lag)}, far outside the "
                    f"{low:.6g} to {high:.6g} of the sample, so its effect is extrapolated. "
                    "Check the value and its units.",
                    UserWarning,
                )


def _check_known(
    structure: Structure, rows: Rows, design: Floats, needed: np.ndarray, lags: bool
) -> None:
    unknown = np.isnan(design) & needed[:, None]
    for k in np.flatnonzero(unknown.any(axis=0)):
        regressor = structure.regressors[k]
        if (lags or not regressor.lag) and not regressor.closes:
            where = rows.grid.describe(rows.steps[unknown[:, k]] - regressor.lag)
            cure = (
                "Pass X with those rows and this column, or give its Regression a rule in future="
                if lags
                else "Fill in those values, or set y to NaN there"
            )
            raise FitError(
                f"Column {regressor.column!r} of X is absent, NaN or infinite at {where}. {cure}."
            )


def choose_power(
    history: History, structure: Structure, fit: Callable[[History, float], list[FittedModel]]
) -> float:
    """Return the Box-Cox power at which the models that `fit` returns are most likely."""
    check_positive(history, 0.0)
    if not structure.scalable:
        raise ValueError(
            "A variance is fixed or bounded, but boxcox='auto' leaves its scale "
            "open. Give boxcox a number, or leave the variances free."
        )
    # Around a geometric mean of one, no power loses digits.
    typical = np.exp(np.nanmean(np.log(history.values), axis=0))
    return best_power(partial(fit, replace(history, values=history.values / typical)))
