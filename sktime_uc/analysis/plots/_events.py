"""Figures of what changes: coefficients, outliers and breaks, and the effect of an event.

These are the figures of the forecasters' `plot_coefficients` and `plot_events`, and of
`Impact.plot`. A coverage is the probability that a band holds the true value at each date.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_uc.analysis.plots._figures import (
    BLUE,
    DARK,
    FEWEST_FOR_BAND,
    GREY,
    RED,
    Axes,
    Figure,
    legend,
    panels,
    tidy_dates,
    time_axis,
    tint,
)
from sktime_uc.engine._system import Floats

_BREAK_LINE_STYLES = {"level_break": "--", "slope_break": ":"}


def coefficient_panel(mean: pd.DataFrame, std: pd.DataFrame, coverage: float) -> Figure:
    """Draw the path of each coefficient with a band, and a line at zero if that is in view.

    `mean` and `std` have a row for each date, and a column for each coefficient.
    """
    time = time_axis(mean.index)
    half_width = ndtri(0.5 + coverage / 2) * std
    figure, axes = panels(list(mean.columns), height=2.2)
    for name, axis in zip(mean.columns, axes, strict=True):
        path = mean[name]
        low = path - half_width[name]
        high = path + half_width[name]
        _line_with_band(axis, time, path, low, high, coverage)
        bottom, top = axis.get_ylim()
        if bottom < 0 < top:
            axis.axhline(0, color=GREY, linewidth=0.6)
    legend(axes[0])
    tidy_dates(axes[-1], time)
    return figure


def event_panel(data: pd.Series, level: Floats | None, events: Sequence[tuple[str, int]]) -> Figure:
    """Draw a series, its level if given, a ring around each outlier and a line at each break.

    An event is a kind of intervention and its row. Those outside the data are left out.
    """
    time = time_axis(data.index)
    values = data.to_numpy()
    events = [(kind, row) for kind, row in events if 0 <= row < len(data)]
    title = "" if events else "no outliers or breaks"
    figure, (axis,) = panels([title], height=3.6)
    axis.plot(time, values, color=GREY, linewidth=0.8, label="data")
    if level is not None:
        axis.plot(time, level, color=BLUE, linewidth=1.3, label="level")

    outlier_rows = [row for kind, row in events if kind == "outlier"]
    if outlier_rows:
        ring: dict[str, Any] = {"color": RED, "fillstyle": "none", "markersize": 7}
        axis.plot(time[outlier_rows], values[outlier_rows], "o", label="outlier", **ring)
    for break_kind, line_style in _BREAK_LINE_STYLES.items():
        break_rows = [row for kind, row in events if kind == break_kind]
        for k, row in enumerate(break_rows):
            # Only the first break of each kind enters the legend.
            label = break_kind.replace("_", " ") if k == 0 else None
            axis.axvline(time[row], color=RED, linestyle=line_style, linewidth=1, label=label)
    legend(axis)
    tidy_dates(axis, time)
    return figure


def impact_panel(before: pd.Series, effects: pd.DataFrame, coverage: float) -> Figure:
    """Draw the data with what was expected, then the effect by date, and its running sum.

    `before` has the data up to the event, and `effects` is the table `Impact.effects`.
    """
    time = time_axis(effects.index)
    figure, (top, middle, bottom) = panels(["data", "effect", "cumulative effect"], height=2.2)

    actual = effects["actual"]
    data = pd.concat([before, actual])
    top.plot(time_axis(data.index), data.to_numpy(), color=DARK, linewidth=0.9, label="actual")
    # The effect is the actual value less the expected one, so their bounds change places.
    low = actual - effects["upper"]
    high = actual - effects["lower"]
    _line_with_band(top, time, effects["expected"], low, high, coverage, "expected")
    legend(top)

    _line_with_band(middle, time, effects["effect"], effects["lower"], effects["upper"], coverage)
    low = effects["cumulative_lower"]
    high = effects["cumulative_upper"]
    _line_with_band(bottom, time, effects["cumulative"], low, high, coverage)

    last_date_before = time_axis(before.index)[-1]
    for axis in (top, middle, bottom):
        axis.axvline(last_date_before, color=GREY, linestyle="--", linewidth=0.8)
    for axis in (middle, bottom):
        axis.axhline(0, color=GREY, linewidth=0.6)
    tidy_dates(bottom, time)
    return figure


def _line_with_band(
    axis: Axes,
    time: np.ndarray,
    line: pd.Series,
    low: pd.Series,
    high: pd.Series,
    coverage: float,
    label: str = "estimate",
) -> None:
    """Draw a line over a band from `low` to `high`; for very few dates, dots over bars."""
    band: dict[str, Any] = {"color": tint(0.2), "label": f"{100 * coverage:g}%", "zorder": 0.5}
    if len(time) < FEWEST_FOR_BAND:
        axis.plot(time, line, ".-", color=BLUE, linewidth=1.2, label=label)
        axis.vlines(time, low, high, linewidth=5, **band)
    else:
        axis.plot(time, line, "-", color=BLUE, linewidth=1.2, label=label)
        axis.fill_between(time, low, high, linewidth=0, **band)
