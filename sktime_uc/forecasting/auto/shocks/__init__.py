"""Outliers and level breaks in the Gaussian fit of `AutoUCForecaster`. It works on arrays alone.

Two calls are the whole interface, and one `ShockSettings` holds their numbers:

    find             the `Shocks` of a series, which the filters then set aside
    adjust_forecast  what the latest of those shocks mean for a forecast
"""

from sktime_uc.forecasting.auto.shocks._adjustment import ForecastAdjustment, adjust_forecast
from sktime_uc.forecasting.auto.shocks._find import find
from sktime_uc.forecasting.auto.shocks._regression import SearchedModel
from sktime_uc.forecasting.auto.shocks._settings import ShockSettings
from sktime_uc.forecasting.auto.shocks._shocks import NO_SHOCKS, Shocks

__all__ = [
    "NO_SHOCKS",
    "ForecastAdjustment",
    "SearchedModel",
    "ShockSettings",
    "Shocks",
    "adjust_forecast",
    "find",
]
