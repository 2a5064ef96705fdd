"""Models of several series."""

from sktime_uc.forecasting._multivariate import MultivariateUCForecaster

__all__ = ["MultivariateUCForecaster"]
