"""The seasonal with and without its scaling (Koopman and Lee, Figures 2 and 5)."""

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


def scaling_panel(
    labels: pd.Index, unscaled: Floats, scaling: Floats, std: Floats, coverage: float
) -> Figure:
    """Draw both seasonals together, and below them the scaling with a band."""
    time, half = time_axis(labels), ndtri(0.5 + coverage / 2) * std
    figure, (above, below) = panels(["seasonal", "scaling"], height=2.4)
    above.plot(time, scaling * unscaled, color=BLUE, linewidth=0.9, label="scaled")
    above.plot(time, unscaled, color=RED, linewidth=0.7, label="unscaled")
    legend(above)
    below.plot(time, scaling, color=BLUE, linewidth=1.1, label="estimate")
    label = f"{100 * coverage:g}%"
    below.fill_between(time, scaling - half, scaling + half, color=tint(0.2), lw=0, label=label)
    legend(below)
    tidy_dates(below, time)
    return figure
