"""Tests of a model on the latest data (STAMP 10.8; Proietti 10.1)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktime_uc.analysis._summary import Printable, Section
from sktime_uc.analysis.plots._figures import (
    BLUE,
    DARK,
    GREY,
    Figure,
    legend,
    panels,
    tidy_dates,
    time_axis,
)
from sktime_uc.analysis.plots._residuals import NORMAL_LIMIT, spikes


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveTests(Printable):
    """How a model predicted a test period, on the scale of the model.

    Attributes
    ----------
    tests : DataFrame
        `statistic`, `p_value` and `distribution` of `chow`, `failure` and `cusum_t`.
    predictions : DataFrame
        For each time step: `observed`, the `one_step` prediction and its standardised
        `residual`, and the `extrapolation` from the start of the test period.
    sum_of_squares, sum_of_absolute_errors : float
        Of the errors of the extrapolation.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> y = load_airline()
    >>> result = UCForecaster(boxcox=0).fit(y[:"1959-12"]).predictive_tests(y["1960-01":])
    >>> result.tests.loc["chow", "distribution"]
    'F(12, 119)'
    """

    tests: pd.DataFrame
    predictions: pd.DataFrame
    sum_of_squares: float
    sum_of_absolute_errors: float

    def plot(self) -> Figure:
        """Draw the data with both predictions, the residuals and their running sum."""
        table, time = self.predictions, time_axis(self.predictions.index)
        figure, axes = panels(["Predictions", "Standardised one-step residuals", "CUSUM"])
        for name, line, colour in (
            ("observed", ".-", DARK),
            ("one_step", "-", BLUE),
            ("extrapolation", "--", BLUE),
        ):
            label = name.replace("_", " ")
            axes[0].plot(time, table[name].to_numpy(), line, color=colour, lw=1, label=label)
        legend(axes[0])
        v = table["residual"].to_numpy()
        spikes(axes[1], time, v, NORMAL_LIMIT)
        limits = np.outer(np.sqrt(np.isfinite(v).cumsum()), [-NORMAL_LIMIT, NORMAL_LIMIT])
        axes[2].plot(time, limits, color=GREY, linewidth=0.7, linestyle="--")
        axes[2].plot(time, np.nancumsum(v), color=BLUE, linewidth=1.1)
        tidy_dates(axes[2], time)
        return figure

    def _sections(self) -> dict[str, Section]:
        first, last = self.predictions.index[[0, -1]].astype(str)
        errors = {
            "sum_of_squares": self.sum_of_squares,
            "sum_of_absolute_errors": self.sum_of_absolute_errors,
        }
        return {f"One step ahead, {first} to {last}": self.tests, "Extrapolation": errors}
