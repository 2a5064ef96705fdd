"""The figure of a seasonal with and without its scaling, like Koopman and Lee's Figure 2."""

import pandas as pd
from scipy.special import ndtri

from sktime_uc.analysis.plots._figures import (
    BLUE,
    RED,
    Figure,
    legend,
    panels,
    tidy_dates,
    time_axis,
    tint,
)
from sktime_uc.engine._system import Floats


def scaling_figure(
    labels: pd.Index, unscaled: Floats, scaling: Floats, scaling_std: Floats, coverage: float
) -> Figure:
    """Draw the scaled and the unscaled seasonal together, and below them the scaling.

    The arrays have an entry for each label. `coverage` is that of a normal band on the scaling.
    """
    time = time_axis(labels)
    figure, (above, below) = panels(["seasonal", "scaling"], height=2.4)

    above.plot(time, scaling * unscaled, color=BLUE, linewidth=0.9, label="scaled")
    above.plot(time, unscaled, color=RED, linewidth=0.7, label="unscaled")
    legend(above)

    half_width = ndtri(0.5 + coverage / 2) * scaling_std
    below.plot(time, scaling, color=BLUE, linewidth=1.1, label="estimate")
    below.fill_between(
        time,
        scaling - half_width,
        scaling + half_width,
        color=tint(0.2),
        linewidth=0,
        label=f"{100 * coverage:g}%",
    )
    legend(below)
    tidy_dates(below, time)
    return figure
