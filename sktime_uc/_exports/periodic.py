"""Periodic models."""

from sktime_uc.forecasting._model_time import ModelTime
from sktime_uc.forecasting._periodic import PeriodicUCForecaster

__all__ = ["ModelTime", "PeriodicUCForecaster"]
