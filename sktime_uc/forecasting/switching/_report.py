"""The picture of the regimes."""

from collections.abc import Sequence

import pandas as pd

from sktime_uc.analysis.plots._figures import (
    BLUE,
    DARK,
    Figure,
    panels,
    tidy_dates,
    time_axis,
    tint,
)


def regime_panel(data: pd.Series, probabilities: pd.DataFrame, titles: Sequence[str]) -> Figure:
    """Draw the data, and below them the probability of each regime."""
    time = time_axis(data.index)
    figure, (top, *axes) = panels(["data", *titles], height=1.6)
    top.plot(time, data.to_numpy(), color=DARK, linewidth=0.9)
    for axis, values in zip(axes, probabilities.to_numpy().T, strict=True):
        axis.fill_between(time, 0, values, color=tint(0.3), linewidth=0, step="mid")
        axis.step(time, values, color=BLUE, linewidth=0.9, where="mid")
        axis.set_ylim(0, 1.02)
    tidy_dates(axes[-1], time)
    return figure
