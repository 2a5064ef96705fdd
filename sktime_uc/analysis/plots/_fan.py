"""The picture of a forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.analysis.plots._figures import (
    BLUE,
    DARK,
    Axes,
    Figure,
    legend,
    panels,
    tidy_dates,
    time_axis,
    tint,
    too_wide,
)
from sktime_uc.engine._system import Floats


def band_levels(coverages: Sequence[float]) -> Floats:
    """Return the levels of the quantiles that bound central bands: lower, upper, lower..."""
    return (0.5 + np.outer(coverages, [-0.5, 0.5])).ravel()


def forecast_fan(
    title: str, past: pd.Series, point: pd.Series, bounds: Floats, coverages: Sequence[float]
) -> Figure:
    """Draw the data and the forecasts; `bounds` has a column for each of `band_levels`."""
    figure, (axis,) = panels([title], height=3.8)
    fan(axis, past, point, bounds, coverages)
    legend(axis)
    return figure


def fan(
    axis: Axes, past: pd.Series, point: pd.Series, bounds: Floats, coverages: Sequence[float]
) -> None:
    """Draw a fan on one panel; the coverages increase."""
    time, few = time_axis(point.index), len(point) < 3
    wide = too_wide(bounds[:, -2], bounds[:, -1], past.to_numpy())
    start_up = np.logical_and.accumulate(wide) & (point.index <= past.index[-1])
    point, bounds = point.mask(start_up), np.where(start_up[:, None], np.nan, bounds)
    # Dots keep a value between two gaps visible.
    line = ".-" if past.isna().any() else "-"
    axis.plot(time_axis(past.index), past.to_numpy(), line, color=DARK, lw=0.9, ms=2, label="data")
    axis.plot(time, point.to_numpy(), ".-" if few else "-", color=BLUE, lw=1.3, label="forecast")
    for k, coverage in enumerate(coverages):
        depth = 1 - k / len(coverages)
        band: dict[str, Any] = {"label": f"{100 * coverage:g}%", "zorder": depth}
        band["color"] = tint(0.05 + 0.11 * min(len(coverages), 4) * depth)
        if few:
            axis.vlines(time, bounds[:, 2 * k], bounds[:, 2 * k + 1], linewidth=5, **band)
        else:
            axis.fill_between(time, bounds[:, 2 * k], bounds[:, 2 * k + 1], linewidth=0, **band)
    tidy_dates(axis, time)
