"""Pictures of what changes: coefficients, outliers and breaks, and the effect of an event."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from scipy.special import ndtri

from sktime_uc.analysis.plots._figures import (
    BLUE,
    DARK,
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

_BREAKS = {"level_break": ("level break", "--"), "slope_break": ("slope break", ":")}


def coefficient_panel(mean: pd.DataFrame, std: pd.DataFrame, coverage: float) -> Figure:
    """Draw each column with a band, and zero where that is near."""
    time, half = time_axis(mean.index), ndtri(0.5 + coverage / 2) * std
    figure, axes = panels(list(mean.columns), height=2.2)
    for name, axis in zip(mean.columns, axes, strict=True):
        line = mean[name]
        _with_band(axis, time, line, line - half[name], line + half[name], coverage)
        if axis.get_ylim()[0] < 0 < axis.get_ylim()[1]:
            axis.axhline(0, color=GREY, linewidth=0.6)
    legend(axes[0])
    tidy_dates(axes[-1], time)
    return figure


def event_panel(data: pd.Series, level: Floats | None, events: Sequence[tuple[str, int]]) -> Figure:
    """Draw a series, its level, a ring around each outlier and a line at each break."""
    time, values = time_axis(data.index), data.to_numpy()
    events = [(kind, row) for kind, row in events if 0 <= row < len(data)]
    figure, (axis,) = panels(["" if events else "no outliers or breaks"], height=3.6)
    axis.plot(time, values, color=GREY, linewidth=0.8, label="data")
    if level is not None:
        axis.plot(time, level, color=BLUE, linewidth=1.3, label="level")
    if rows := [row for kind, row in events if kind == "outlier"]:
        axis.plot(time[rows], values[rows], "o", color=RED, fillstyle="none", ms=7, label="outlier")
    for name, (label, style) in _BREAKS.items():
        for k, row in enumerate(row for kind, row in events if kind == name):
            axis.axvline(time[row], color=RED, ls=style, lw=1, label=None if k else label)
    legend(axis)
    tidy_dates(axis, time)
    return figure


def impact_panel(before: pd.Series, effects: pd.DataFrame, coverage: float) -> Figure:
    """Draw the data with what was expected, then the effect by date, and its running sum."""
    time, actual = time_axis(effects.index), effects["actual"]
    figure, (top, middle, bottom) = panels(["data", "effect", "cumulative effect"], height=2.2)
    whole = pd.concat([before, actual])
    top.plot(time_axis(whole.index), whole.to_numpy(), color=DARK, linewidth=0.9, label="actual")
    low, high = actual - effects["upper"], actual - effects["lower"]
    _with_band(top, time, effects["expected"], low, high, coverage, "expected")
    legend(top)
    _with_band(middle, time, effects["effect"], effects["lower"], effects["upper"], coverage)
    low, high = effects["cumulative_lower"], effects["cumulative_upper"]
    _with_band(bottom, time, effects["cumulative"], low, high, coverage)
    for axis in (top, middle, bottom):
        axis.axvline(time_axis(before.index)[-1], color=GREY, linestyle="--", linewidth=0.8)
    for axis in (middle, bottom):
        axis.axhline(0, color=GREY, linewidth=0.6)
    tidy_dates(bottom, time)
    return figure


def _with_band(
    axis: Axes, time: Any, line: Any, low: Any, high: Any, coverage: float, label: str = "estimate"
) -> None:
    band: dict[str, Any] = {"color": tint(0.2), "label": f"{100 * coverage:g}%", "zorder": 0.5}
    axis.plot(time, line, ".-" if len(time) < 3 else "-", color=BLUE, linewidth=1.2, label=label)
    if len(time) < 3:
        axis.vlines(time, low, high, linewidth=5, **band)
    else:
        axis.fill_between(time, low, high, linewidth=0, **band)
