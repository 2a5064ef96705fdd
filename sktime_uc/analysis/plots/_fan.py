"""The fan chart of a forecast, for the forecasters' `plot_forecast`.

The fan is a set of central prediction intervals, drawn as nested bands around the point
forecasts. The coverage of a band is the probability of its interval.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.analysis.plots._figures import (
    BLUE,
    DARK,
    FEWEST_FOR_BAND,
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
    """Return the levels of the quantiles that bound central bands, the lower first in each pair.

    The coverages 0.5 and 0.9 give the levels 0.25, 0.75, 0.05 and 0.95.
    """
    return (0.5 + np.outer(coverages, [-0.5, 0.5])).ravel()


def forecast_fan(
    title: str, past: pd.Series, point: pd.Series, bounds: Floats, coverages: Sequence[float]
) -> Figure:
    """Draw the data `past`, the forecasts `point`, and a band for each coverage.

    The coverages increase. `bounds` has a row for each forecast, and a column for each of their
    `band_levels`.
    """
    # Predictions of the first rows of the sample are left out while their widest band would
    # flatten the picture.
    widest_low = bounds[:, -2]
    widest_high = bounds[:, -1]
    is_wide = too_wide(widest_low, widest_high, past.to_numpy())
    is_start_up = np.logical_and.accumulate(is_wide) & (point.index <= past.index[-1])
    point = point.mask(is_start_up)
    bounds = np.where(is_start_up[:, None], np.nan, bounds)

    figure, (axis,) = panels([title], height=3.8)
    # Dots keep a value between two gaps visible.
    data_style = ".-" if past.isna().any() else "-"
    past_time = time_axis(past.index)
    axis.plot(past_time, past.to_numpy(), data_style, color=DARK, lw=0.9, ms=2, label="data")
    time = time_axis(point.index)
    forecast_style = ".-" if len(time) < FEWEST_FOR_BAND else "-"
    axis.plot(time, point.to_numpy(), forecast_style, color=BLUE, lw=1.3, label="forecast")
    _draw_bands(axis, time, bounds, coverages)
    tidy_dates(axis, time)
    legend(axis)
    return figure


def _draw_bands(axis: Axes, time: np.ndarray, bounds: Floats, coverages: Sequence[float]) -> None:
    """Draw nested bands, the narrowest darkest and in front; for very few dates, draw bars."""
    # The shades span a wider range for more bands, up to four.
    shade_range = 0.11 * min(len(coverages), 4)
    for k, coverage in enumerate(coverages):
        low = bounds[:, 2 * k]
        high = bounds[:, 2 * k + 1]
        prominence = 1 - k / len(coverages)
        style: dict[str, Any] = {
            "label": f"{100 * coverage:g}%",
            "zorder": prominence,
            "color": tint(0.05 + shade_range * prominence),
        }
        if len(time) < FEWEST_FOR_BAND:
            axis.vlines(time, low, high, linewidth=5, **style)
        else:
            axis.fill_between(time, low, high, linewidth=0, **style)
