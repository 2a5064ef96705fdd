"""The seasonal interaction model."""

from sktime_uc.forecasting._interaction import InteractionUCForecaster

__all__ = ["InteractionUCForecaster"]
