"""The sktime forecasters, with a folder for each family of models.

A family supplies a method that fits one series, and the fit that it returns. `base/` adds all
that the families share: labels, panels, updates, saving and the analyst's tools.

    base/           the contract of a family, and the base class of the forecasters
    linear/         `UCForecaster`: a stated linear Gaussian model
    auto/           `AutoUCForecaster`: an average over models, for users who state none
    multivariate/   `MultivariateUCForecaster`: several series jointly
    periodic/       `PeriodicUCForecaster`: a model for each day of a cycle
    interaction/    `InteractionUCForecaster`: a seasonal that grows with the trend or the cycle
    non_gaussian/   `NonGaussianUCForecaster` and `StochasticVolatilityForecaster`
    switching/      `SwitchingUCForecaster`: parameters that change with a regime
    arch/           `ARCHUCForecaster`: variances that respond to past shocks
    branching/      the filter that the switching, ARCH and heavy-tailed models share
    _comparison     the likelihood-ratio test between two fitted forecasters
    _retired        models that only older saved files use
"""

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
