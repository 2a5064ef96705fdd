"""The figure of how each season's effect has changed, for `plot_seasonals` (STAMP section 10.5.4).

A short whole period, such as the months of a year, gets a small line over time for each
season. Any other period gets a curve over all its seasons for each of a few cycles, where a
cycle is one pass through the seasons, such as one year.
"""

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

# The longest period whose seasons fit side by side in a panel. Chosen by judgement.
_MOST_SEASONS = 31
# The most cycles of a longer period that are drawn. Chosen by judgement.
_MOST_CURVES = 12


def individual_seasonals(
    steps: Ints, labels: pd.Index, seasonals: Mapping[str, tuple[float, Floats]]
) -> Figure:
    """Draw a panel for each seasonal.

    `seasonals` has, by name, the period of each and its values at the rows of the sample.
    `labels` has the dates of those rows, and `steps` the consecutive integers that stand for them.
    For a whole period, `step % period` is the season.
    """
    figure, axes = panels(list(seasonals), height=2.8, share_time=False)
    for axis, (period, values) in zip(axes, seasonals.values(), strict=True):
        axis.axhline(0, color=GREY, linewidth=0.5)
        if period <= _MOST_SEASONS and period == int(period):
            _draw_each_season(axis, steps, int(period), values)
        else:
            _draw_some_cycles(axis, steps, labels, period, values)
    return figure


def _draw_each_season(axis: Axes, steps: Ints, period: int, values: Floats) -> None:
    """Draw the effect of each season over time, and its mean, with the seasons side by side."""
    # The sample runs from 0.4 left of a season's tick to 0.4 right of it.
    offsets = 0.8 * (np.linspace(0, 1, len(steps)) - 0.5)
    for season in np.unique(steps % period):
        in_season = steps % period == season
        mean = values[in_season].mean()
        axis.plot([season + 0.6, season + 1.4], [mean, mean], color=GREY, linewidth=0.7)
        axis.plot(season + 1 + offsets[in_season], values[in_season], color=BLUE, linewidth=1.3)
    legend(axis, ["mean", "over time"])
    axis.set_xticks(np.arange(1, period + 1))
    axis.set_xlabel("season, each from the start of the sample to its end")


def _draw_some_cycles(
    axis: Axes, steps: Ints, labels: pd.Index, period: float, values: Floats
) -> None:
    """Draw the whole pattern in a few evenly spaced cycles, the later ones darker."""
    if period != int(period):
        # As in the final state, a fractional period is counted from the end of the sample.
        steps = steps - steps[-1] - 1
    cycles, seasons = np.divmod(steps, period)
    cycle_span = cycles[-1] - cycles[0]
    n_curves = min(int(cycle_span) + 1, _MOST_CURVES)
    first_rows = []
    for progress in np.linspace(0, 1, n_curves):
        in_cycle = cycles == round(cycles[0] + progress * cycle_span)
        colour = tint(0.25 + 0.75 * progress)
        axis.plot(seasons[in_cycle] + 1, values[in_cycle], color=colour, linewidth=1)
        first_rows.append(in_cycle.argmax())
    legend(axis, [f"from {label}" for label in _short_labels(labels[first_rows])], beside=True)
    axis.set_xlabel("season")


def _short_labels(labels: pd.Index) -> pd.Index:
    """Return labels as text without a time zone, and with a week written as its first day."""
    return pd.Index(time_axis(labels)).astype(str)
