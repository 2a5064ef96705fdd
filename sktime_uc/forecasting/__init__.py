"""The sktime forecasters: a folder for each family, on a shared `base`."""

from sktime_uc.forecasting.arch._forecaster import ARCHUCForecaster
from sktime_uc.forecasting.auto._forecaster import AutoUCForecaster
from sktime_uc.forecasting.interaction._forecaster import InteractionUCForecaster
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.forecasting.multivariate._forecaster import MultivariateUCForecaster
from sktime_uc.forecasting.non_gaussian._forecaster import NonGaussianUCForecaster
from sktime_uc.forecasting.non_gaussian._volatility import StochasticVolatilityForecaster
from sktime_uc.forecasting.periodic._forecaster import PeriodicUCForecaster
from sktime_uc.forecasting.switching._forecaster import SwitchingUCForecaster

__all__ = [
    "ARCHUCForecaster",
    "AutoUCForecaster",
    "InteractionUCForecaster",
    "MultivariateUCForecaster",
    "NonGaussianUCForecaster",
    "PeriodicUCForecaster",
    "StochasticVolatilityForecaster",
    "SwitchingUCForecaster",
    "UCForecaster",
]
