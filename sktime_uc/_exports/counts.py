"""The non-Gaussian forecasters."""

from sktime_uc.forecasting._non_gaussian import NonGaussianUCForecaster
from sktime_uc.forecasting._volatility import StochasticVolatilityForecaster

__all__ = ["NonGaussianUCForecaster", "StochasticVolatilityForecaster"]
