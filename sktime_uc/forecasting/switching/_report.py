"""The plot of `SwitchingUCForecaster.plot_regimes`."""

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

# The height of each panel, in inches.
_PANEL_HEIGHT = 1.6
# The axis of a probability ends just above one, so that a line at one is drawn in full.
_PROBABILITY_LIMITS = (0, 1.02)


def regime_panel(data: pd.Series, probabilities: pd.DataFrame, titles: Sequence[str]) -> Figure:
    """Draw the data, and below them a titled panel for each regime's column of probabilities."""
    time = time_axis(data.index)
    figure, (data_axis, *regime_axes) = panels(["data", *titles], height=_PANEL_HEIGHT)
    data_axis.plot(time, data.to_numpy(), color=DARK, linewidth=0.9)
    for axis, values in zip(regime_axes, probabilities.to_numpy().T, strict=True):
        axis.fill_between(time, 0, values, color=tint(0.3), linewidth=0, step="mid")
        axis.step(time, values, color=BLUE, linewidth=0.9, where="mid")
        axis.set_ylim(*_PROBABILITY_LIMITS)
    tidy_dates(regime_axes[-1], time)
    return figure
