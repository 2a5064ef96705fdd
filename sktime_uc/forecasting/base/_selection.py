"""What a user asks about: one series of a panel or of a joint fit, and whether it will do."""

from collections.abc import Hashable

import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._system import Ints
from sktime_uc.forecasting.base._contract import SeriesFit, Split
from sktime_uc.forecasting.base._panel_fit import PanelFit
from sktime_uc.model._feedback import own_lags
from sktime_uc.model._fitted import FittedModel
from sktime_uc.timeline._panel import name_of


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
    """Refuse a series that was passed over."""
    if fit.error is not None:
        raise ValueError(f"This series could not be fitted: {fit.error}")
    return fit


def future_split(fit: SeriesFit, steps: Ints, origin: int, cure: str) -> Split:
    """Refuse steps that are not after the origin."""
    if steps[0] <= origin:
        past = fit.history.grid.describe(steps[steps <= origin])
        raise ValueError(f"fh includes {past}, which is not in the future. {cure}")
    return Split.of(fit.history, steps, origin)


def without_own_lags(fit: SeriesFit, tool: str) -> FittedModel:
    """Return the linear model, unless its regressors include the series' own past."""
    if own_lags((model := fit.model_for(tool)).structure):
        raise ValueError(
            f"A model with lags of y has no {tool}: its regressors depend on the data. "
            "Use an ARMA instead of LaggedY."
        )
    return model


def labels_of(fit: SeriesFit) -> pd.Index:
    """Return the label of every row of a fit's history."""
    return fit.history.grid.labels(fit.history.steps)
