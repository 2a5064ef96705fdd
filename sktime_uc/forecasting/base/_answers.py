"""Forecasts and estimates of a panel as tables. Any of these may run on a worker.

A `PanelFit` holds the fits of all series, and its `layout` the shape in which y came. A `Horizon`
holds the time steps that are wanted of each series. `PanelFit.each` calls the functions that take
a panel, and passes the regressors too, which those about estimates ignore.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import reason_for
from sktime_uc.forecasting.base._horizon import Horizon
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit
from sktime_uc.forecasting.base.predictions._prediction import Prediction

# From a horizon and the regressors to a table.
Answer = Callable[[Horizon, Data | None], Data]


def answer_at(
    answer: Answer, fh: ForecastingHorizon, cutoff: pd.Index | None, panel: PanelFit, X: Data | None
) -> Data:
    """Return the table of `answer` at fh, for a panel or for the part that a worker holds."""
    return answer(Horizon.of(panel, fh, cutoff), X)


def joined(parts: Sequence[Data]) -> Any:
    """Return the tables of all parts as one."""
    return parts[0] if len(parts) == 1 else pd.concat(parts)


def points(horizon: Horizon, X: Data | None) -> Data:
    """Return the point forecasts."""
    index, values = collect(horizon, X, lambda prediction: prediction.point())
    return horizon.panel.layout.like_y(index, values)


def variances(horizon: Horizon, X: Data | None) -> pd.DataFrame:
    """Return the variances of the forecasts."""
    index, values = collect(horizon, X, lambda prediction: prediction.variance())
    return pd.DataFrame(values, index, horizon.panel.layout.names)


def quantiles(
    alpha: Floats, labels: Sequence[Sequence[Hashable]], horizon: Horizon, X: Data | None
) -> pd.DataFrame:
    """Return the quantiles at the probabilities `alpha`, for each column of y.

    `labels` has the values of each column level below the name of the series, such as the
    coverages and ["lower", "upper"]. Their combinations are in the order of `alpha`.
    """
    index, values = collect(horizon, X, lambda prediction: prediction.quantiles(alpha))
    columns = pd.MultiIndex.from_product([horizon.panel.layout.names, *labels])
    return pd.DataFrame(values.reshape(len(index), -1), index, columns)


def parameters(panel: PanelFit, _: object) -> pd.DataFrame:
    """Return a row of parameters for each fit."""
    rows = [fit.params for fit in panel.fits.values()]
    return pd.DataFrame(rows, panel.layout.index(list(panel.fits)), dtype=float)


def logliks(panel: PanelFit, _: object) -> pd.Series:
    """Return the log-likelihood of each fit."""
    values = [fit.loglik for fit in panel.fits.values()]
    return pd.Series(values, panel.layout.index(list(panel.fits)), name="loglik")


def failures(panel: PanelFit, _: object) -> pd.Series:
    """Return the reason for each series that was passed over."""
    reasons = [fit.error and reason_for(fit.error) for fit in panel.fits.values()]
    return pd.Series(reasons, panel.layout.index(list(panel.fits)), object, "reason").dropna()


def collect(
    horizon: Horizon, X: Data | None, read: Callable[[Prediction], Floats]
) -> tuple[pd.Index, Floats]:
    """Return the labels of all rows, and what `read` takes from each fit's prediction there."""
    return horizon.assemble(horizon.ask(lambda fit, *request: read(fit.predict(*request)), X))
