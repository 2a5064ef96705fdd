"""Unobserved-components time series models for sktime and scikit-learn.

The public API is what this module and `sktime_uc.components` export.
"""

from sktime_uc.analysis._auxiliary import AuxiliaryResiduals
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis._diagnostics import Diagnostics
from sktime_uc.analysis._estimation import EstimationReport
from sktime_uc.analysis._final_state import FinalState
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.analysis._summary import Summary
from sktime_uc.analysis._weights import ObservationWeights
from sktime_uc.detection._detectors import UCBreakDetector, UCOutlierDetector
from sktime_uc.forecasting._comparison import likelihood_ratio_test
from sktime_uc.forecasting.auto._forecaster import AutoUCForecaster
from sktime_uc.forecasting.base._parallel import FitWarning
from sktime_uc.forecasting.interaction._forecaster import InteractionUCForecaster
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.forecasting.multivariate._forecaster import MultivariateUCForecaster
from sktime_uc.forecasting.non_gaussian._forecaster import NonGaussianUCForecaster
from sktime_uc.forecasting.non_gaussian._volatility import StochasticVolatilityForecaster
from sktime_uc.forecasting.periodic._forecaster import PeriodicUCForecaster
from sktime_uc.forecasting.periodic._model_time import ModelTime
from sktime_uc.transformations._decomposer import UCDecomposer
from sktime_uc.transformations._deseasonalizer import UCDeseasonalizer
from sktime_uc.transformations._detrender import UCDetrender
from sktime_uc.transformations._imputer import UCImputer

__version__ = "0.1.0"

__all__ = [
    "AutoUCForecaster",
    "AuxiliaryResiduals",
    "Decomposition",
    "Diagnostics",
    "EstimationReport",
    "FinalState",
    "FitWarning",
    "InteractionUCForecaster",
    "ModelTime",
    "MultivariateUCForecaster",
    "NonGaussianUCForecaster",
    "ObservationWeights",
    "PeriodicUCForecaster",
    "PredictiveTests",
    "StochasticVolatilityForecaster",
    "Summary",
    "UCBreakDetector",
    "UCDecomposer",
    "UCDeseasonalizer",
    "UCDetrender",
    "UCForecaster",
    "UCImputer",
    "UCOutlierDetector",
    "likelihood_ratio_test",
]

# Saved estimators name these classes, and must not depend on our file layout.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
