"""The picture of how each season's effect has changed (STAMP 10.5.4)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sktime_uc.analysis.plots._figures import (
    BLUE,
    GREY,
    Axes,
    Figure,
    legend,
    panels,
    time_axis,
    tint,
)
from sktime_uc.engine._system import Floats, Ints

_MOST_SEASONS, _MOST_CURVES = 31, 12


def individual_seasonals(
    steps: Ints, labels: pd.Index, seasonals: Mapping[str, tuple[float, Floats]]
) -> Figure:
    """Draw a panel for each seasonal, given its period and its values at the steps."""
    figure, axes = panels(list(seasonals), height=2.8, share_time=False)
    for axis, (period, values) in zip(axes, seasonals.values(), strict=True):
        axis.axhline(0, color=GREY, linewidth=0.5)
        if period <= _MOST_SEASONS and period == int(period):
            _by_season(axis, steps, int(period), values)
        else:
            _by_period(axis, steps, labels, period, values)
    return figure


def _by_season(axis: Axes, steps: Ints, period: int, values: Floats) -> None:
    across = 0.8 * (np.linspace(0, 1, len(steps)) - 0.5)
    for season in np.unique(steps % period):
        own = steps % period == season
        axis.plot([season + 0.6, season + 1.4], [values[own].mean()] * 2, color=GREY, linewidth=0.7)
        axis.plot(season + 1 + across[own], values[own], color=BLUE, linewidth=1.3)
    legend(axis, ["mean", "over time"])
    axis.set_xticks(np.arange(1, period + 1))
    axis.set_xlabel("season, each from the start of the sample to its end")


def _by_period(axis: Axes, steps: Ints, labels: pd.Index, period: float, values: Floats) -> None:
    # As in the final state, a fractional period is counted from the end of the sample.
    turn, position = np.divmod(steps if period == int(period) else steps - steps[-1] - 1, period)
    starts = []
    for share in np.linspace(0, 1, min(int(turn[-1] - turn[0]) + 1, _MOST_CURVES)):
        own = turn == round(turn[0] + share * (turn[-1] - turn[0]))
        axis.plot(position[own] + 1, values[own], color=tint(0.25 + 0.75 * share), linewidth=1)
        starts.append(own.argmax())
    legend(axis, [f"from {label}" for label in _short(labels[starts])], beside=True)
    axis.set_xlabel("season")


def _short(labels: pd.Index) -> pd.Index:
    """Write labels without a time zone, and a week as its first day."""
    return pd.Index(time_axis(labels)).astype(str)
