"""Finding the one series that a user asks about, and checking that it suits the question.

It may be a series of a panel, or a column of a *joint* fit, which covers all columns of y.
A *step* is a time label turned into an integer, and `fit.history` holds a fit's data on their
steps. A `Key` names a fit by its columns and its *instance*: its outer index labels in a panel.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc._errors import FitError
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit, reason_for
from sktime_uc.forecasting.base._horizon import check_reach
from sktime_uc.forecasting.base._layout import Key
from sktime_uc.forecasting.base._likelihood_fit import linear_model_for
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit
from sktime_uc.forecasting.base._split import Split
from sktime_uc.model._feedback import lag_columns_of_y
from sktime_uc.model._fitted import FittedModel
from sktime_uc.timeline._history import Table
from sktime_uc.timeline._panel import name_of, split_index


class ForecastRequest(NamedTuple):
    """The arguments of `SeriesFit.predict`."""

    steps: Ints
    origin: int  # the last step whose value may be used
    X: Table


def pick_column(panel: PanelFit, series: Hashable) -> tuple[SeriesFit, int]:
    """Return the fit that covers a series, and the series' position in it."""
    layout = panel.layout
    if not layout.joint or len(layout.columns) == 1:
        return usable(panel.select(series)), 0
    labelled = {
        (*key.instance, name): (fit, column)
        for key, fit in panel.fits.items()
        for column, name in enumerate(layout.columns)
    }
    for label, (fit, column) in labelled.items():
        if label in (series, (series,)):
            return usable(fit), column
    raise ValueError(
        f"series={series!r} names none of the fitted series: "
        f"{enumerate_some(map(name_of, labelled))}."
    )


def usable(fit: SeriesFit) -> SeriesFit:
    """Return the fit, but raise an error if its series could not be fitted."""
    if fit.error is not None:
        raise FitError(f"This series could not be fitted: {reason_for(fit.error)}")
    return fit


def future_split(fit: SeriesFit, steps: Ints, origin: int, cure: str) -> Split:
    """Return the steps as a `Split`, if all lie after the origin; `cure` ends the error."""
    if steps[0] <= origin:
        past = fit.history.grid.describe(steps[steps <= origin])
        raise ValueError(f"fh includes {past}, which is not in the future. {cure}")
    return Split.of(fit.history, steps, origin)


def without_own_lags(fit: SeriesFit, tool: str) -> FittedModel:
    """Return the linear model, unless its regressors include the series' own past."""
    model = linear_model_for(fit, tool)
    if lag_columns_of_y(model.structure):
        raise ValueError(
            f"A model with lags of y has no {tool}: its regressors depend on the data. "
            "Use an ARMA instead of LaggedY."
        )
    return model


def labels_of(fit: SeriesFit) -> pd.Index:
    """Return the label of every row of a fit's history."""
    return fit.history.grid.labels(fit.history.steps)


def observed_series(fit: SeriesFit, column: int) -> pd.Series:
    """Return the data of one series of a fit, with their labels."""
    return pd.Series(fit.history.values[:, column], labels_of(fit))


def values_after_sample(
    panel: PanelFit, key: Key, column: int, y: Data | None
) -> tuple[Ints, Floats]:
    """Return the steps and the values of one series in `impact`'s `y_after`, without gaps."""
    spans = {} if y is None else split_index(y.index, "y_after", panel.grids)
    span = spans.get(key.instance)
    values: Floats = np.zeros(0)
    if span is not None:
        values = panel.layout.values(y)[span.rows, key.columns[column]]
    is_known = ~np.isnan(values)
    if span is None or not is_known.any() or np.isinf(values).any():
        raise ValueError("y_after must have values of this series, each finite or NaN.")
    steps = span.steps[is_known]
    history = panel.fits[key].history
    if steps[0] <= history.last:
        raise ValueError(
            f"y_after begins at {history.grid.describe(steps[:1])}, within the sample. Fit to "
            "the data before the event, and pass only the later ones."
        )
    check_reach(int(steps[-1]) - history.last)
    return steps, values[is_known]
