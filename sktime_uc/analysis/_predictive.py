"""Tests of a model on the latest data (STAMP section 10.8; Proietti, section 10.1).

This is the result of the forecasters' `predictive_tests`. `forecasting/base/_residuals.py`
builds it, with the statistics of `inference/_statistics.py`.
"""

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
    """How well a model predicted a test period: new data, or the end of its sample.

    `predictive_tests()` returns it. The residuals are the one-step prediction errors over their
    standard deviations. Everything is on the scale of the model, after any Box-Cox transform.

    Attributes
    ----------
    tests : DataFrame
        A row for each test, with its `statistic`, its `p_value`, and the statistic's
        `distribution` under the model. A small p-value means that the residuals of the test
        period are

        - `chow`: larger than the residuals before it;
        - `failure`: larger than the model expects;
        - `cusum_t`: biased to one side.
    predictions : DataFrame
        A row for each date of the test period, with the `observed` value, the `one_step`
        prediction, its standardised `residual`, and the `extrapolation`, which is the forecast
        made at the start of the test period.
    sum_of_squares : float
        The sum of the squared errors of the extrapolation.
    sum_of_absolute_errors : float
        The sum of the absolute errors of the extrapolation.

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
        """Draw the data with both predictions, the residuals, and their running sum.

        At each date, the dashed lines of the last two panels hold 95% under the model.
        """
        time = time_axis(self.predictions.index)
        titles = ["Predictions", "Standardised one-step residuals", "CUSUM"]
        figure, (top, middle, bottom) = panels(titles)
        for name, line_style, colour in (
            ("observed", ".-", DARK),
            ("one_step", "-", BLUE),
            ("extrapolation", "--", BLUE),
        ):
            values = self.predictions[name].to_numpy()
            top.plot(time, values, line_style, color=colour, lw=1, label=name.replace("_", " "))
        legend(top)

        residuals = self.predictions["residual"].to_numpy()
        spikes(middle, time, residuals, NORMAL_LIMIT)

        # Under the model, a sum of k residuals has the variance k.
        std_of_sum = np.sqrt(np.isfinite(residuals).cumsum())
        limits = np.outer(std_of_sum, [-NORMAL_LIMIT, NORMAL_LIMIT])
        bottom.plot(time, limits, color=GREY, linewidth=0.7, linestyle="--")
        bottom.plot(time, np.nancumsum(residuals), color=BLUE, linewidth=1.1)
        tidy_dates(bottom, time)
        return figure

    def _sections(self) -> dict[str, Section]:
        first, last = self.predictions.index[[0, -1]].astype(str)
        errors = {
            "sum_of_squares": self.sum_of_squares,
            "sum_of_absolute_errors": self.sum_of_absolute_errors,
        }
        return {f"One step ahead, {first} to {last}": self.tests, "Extrapolation": errors}
