"""From a labelled history to the arrays of a model, with errors that name the rows."""

from collections.abc import Callable

import numpy as np

from sktime_uc.components._blueprint import Rows
from sktime_uc.components._slots import Circumstances, Slots
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.model._boxcox import outside_domain, transform
from sktime_uc.model._estimate import Sample
from sktime_uc.model._redundancy import redundant
from sktime_uc.model._structure import Structure, structure_of
from sktime_uc.timeline._history import History, Table, observed_rows


def circumstances_of(
    slots: Slots, history: History, build: Callable[[Circumstances], Structure] | None = None
) -> Circumstances:
    """Read the circumstances, with the calendar columns that the sample can determine.

    `build` makes the structure, if `structure_of` does not.
    """
    circumstances, offered = Circumstances.of(history), slots.calendar_terms(history)
    if not offered:
        return circumstances
    widest = circumstances._replace(calendar=offered)
    structure = build(widest) if build else structure_of(slots, widest)
    names = {term[0] for terms in offered for term in terms}
    idle = redundant(structure, sample_of(structure, history), names)
    kept = tuple(tuple(term for term in terms if term[0] not in idle) for terms in offered)
    return circumstances._replace(calendar=kept)


def sample_of(
    structure: Structure,
    history: History,
    power: float | None = None,
    earlier: Sample | None = None,
    unchanged: int = 0,
) -> Sample:
    """Return the transformed data and the regressors, reusing the rows of `earlier`."""
    y = history.values[unchanged:]
    if power is not None:
        check_positive(history, power, unchanged)
        y = transform(y, power)
    design: Floats = np.zeros((len(y), 0))
    if structure.regressors:
        rows = Rows(history.grid, np.arange(history.first + unchanged, history.last + 1), history.X)
        design = _evaluate(structure, rows)
        # An observation is of no use where a lag reaches back beyond the known X.
        lagged = [regressor.lag > 0 for regressor in structure.regressors]
        _check_known(structure, rows, design, observed_rows(y), lags=False)
        y = np.where(np.isnan(design[:, lagged]).any(axis=1, keepdims=True), np.nan, y)
    if earlier is not None and unchanged:
        whole = power is None and not structure.regressors
        y = history.values if whole else np.concatenate([earlier.y[:unchanged], y])
        design = np.concatenate([earlier.design[:unchanged], design])
    return Sample(y, design, history.first)


def future_design(
    structure: Structure, history: History, steps: Ints, origin: int, X: Table
) -> Floats:
    """Return the regressors from after `origin` to the last of `steps`, which need them."""
    if not structure.regressors:
        return np.zeros((steps[-1] - origin, 0))
    rows = Rows(history.grid, np.arange(origin + 1, steps[-1] + 1), X)
    design = _evaluate(structure, rows)
    _check_known(structure, rows, design, np.isin(rows.steps, steps), lags=True)
    return design


def check_positive(history: History, power: float, unchanged: int = 0) -> None:
    """Refuse values that the Box-Cox transform is not defined for."""
    bad = outside_domain(history.values[unchanged:], power).any(axis=1)
    if bad.any():
        raise ValueError(
            f"The Box-Cox transform needs positive values, but y is not positive at "
            f"{history.grid.describe(history.steps[unchanged:][bad])}. Use boxcox=None, "
            "or set those values to NaN; a power above 0 also allows zeros."
        )


def _evaluate(structure: Structure, rows: Rows) -> Floats:
    design = np.column_stack([regressor.source(rows) for regressor in structure.regressors])
    design[np.isinf(design)] = np.nan
    return design


def _check_known(
    structure: Structure, rows: Rows, design: Floats, needed: np.ndarray, lags: bool
) -> None:
    unknown = np.isnan(design) & needed[:, None]
    for k in np.flatnonzero(unknown.any(axis=0)):
        regressor = structure.regressors[k]
        if lags or not regressor.lag:
            where = rows.grid.describe(rows.steps[unknown[:, k]] - regressor.lag)
            cure = (
                "Pass X with those rows and this column"
                if lags
                else ("Fill in those values, or set y to NaN there")
            )
            raise ValueError(
                f"Column {regressor.column!r} of X is absent, NaN or infinite at {where}. {cure}."
            )
