"""What the latest shocks, which are outliers and level breaks, mean for a forecast.

A recent outlier may be the first of several, so it inflates the variance. A recent break may yet
be undone, or *reversed*. Both doubts fade geometrically with each later observation.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto.shocks._settings import ShockSettings
from sktime_uc.forecasting.auto.shocks._shocks import Shocks

# The correlation of successive changes in white noise, and in a random walk.
_CORRELATION_RANGE = (-0.5, 0.0)


class ForecastAdjustment(NamedTuple):
    """How a forecast departs from that of a model whose outliers are over and whose breaks last."""

    variance_inflation: float = 1.0  # a factor, while the last outlier is recent
    reversal_probability: float = 0.0  # that the last break does not last


def adjust_forecast(
    shocks: Shocks, y: Floats, change_correlation: float, settings: ShockSettings
) -> ForecastAdjustment:
    """Return the adjustment at the end of y, which has gaps in the place of its outliers.

    `change_correlation` is the model's correlation between successive changes of y, apart from
    drift and seasonals. The nearer the series is to a random walk, the more a jump is believed.
    """
    inflation = 1.0
    if shocks.outliers:
        n_later = np.count_nonzero(~np.isnan(y[shocks.outliers[-1] :]))
        inflation = 1 + settings.outlier_inflation * settings.inflation_decay**n_later
    if not shocks.breaks:
        return ForecastAdjustment(inflation)

    last_break = shocks.breaks[-1]
    n_later = np.count_nonzero(~np.isnan(y[last_break + 1 :]))
    # A run of outliers that ends just before the break makes it likelier to last.
    rows_leading_up = last_break - 1 - np.arange(len(shocks.outliers))
    patch_length = np.count_nonzero(rows_leading_up == shocks.outliers[::-1])
    prior = float(np.interp(change_correlation, _CORRELATION_RANGE, settings.transient_prior))
    reversal = prior * settings.reversal_decay**n_later * settings.patch_decay**patch_length
    return ForecastAdjustment(inflation, reversal if reversal > settings.least_reversal else 0.0)
