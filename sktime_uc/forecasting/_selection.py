"""The one series that a user names, in a panel or among the columns of a joint fit."""

from collections.abc import Hashable

import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.forecasting._contract import Failure, SeriesFit
from sktime_uc.forecasting._fleet import Fleet
from sktime_uc.timeline._panel import name_of


def pick_column(fleet: Fleet, series: Hashable) -> tuple[SeriesFit, int]:
    """Return the fit that covers a series, and the series' position in it."""
    layout = fleet.layout
    if not layout.joint or len(layout.columns) == 1:
        return usable(fleet.select(series)), 0
    labelled = {
        (*key.instance, name): (fit, column)
        for key, fit in fleet.fits.items()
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
    if isinstance(fit, Failure):
        raise ValueError(f"This series could not be fitted: {fit.error}")
    return fit


def labels_of(fit: SeriesFit) -> pd.Index:
    """Return the label of every row of a fit's history."""
    return fit.history.grid.labels(fit.history.steps)
