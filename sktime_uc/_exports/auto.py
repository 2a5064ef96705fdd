"""The forecaster that needs no model."""

from sktime_uc.forecasting._auto import AutoUCForecaster

__all__ = ["AutoUCForecaster"]
