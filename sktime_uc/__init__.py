"""Unobserved-components time series models for sktime and scikit-learn.

The public API is what this module and `sktime_uc.components` export.
"""

from sktime_uc._errors import FitError
from sktime_uc._warnings import FitWarning
from sktime_uc.analysis._arima import ARIMAForm
from sktime_uc.analysis._auxiliary import AuxiliaryResiduals
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis._diagnostics import Diagnostics
from sktime_uc.analysis._estimation import EstimationReport
from sktime_uc.analysis._final_state import FinalState
from sktime_uc.analysis._impact import Impact
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.analysis._summary import Summary
from sktime_uc.analysis._weights import ObservationWeights
from sktime_uc.detection import UCBreakDetector, UCOutlierDetector
from sktime_uc.forecasting import (
    ARCHUCForecaster,
    AutoUCForecaster,
    InteractionUCForecaster,
    MultivariateUCForecaster,
    NonGaussianUCForecaster,
    PeriodicUCForecaster,
    StochasticVolatilityForecaster,
    SwitchingUCForecaster,
    UCForecaster,
)
from sktime_uc.forecasting._comparison import likelihood_ratio_test
from sktime_uc.forecasting.periodic._model_time import ModelTime
from sktime_uc.transformations import UCDecomposer, UCDeseasonalizer, UCDetrender, UCImputer

__version__ = "0.1.0"

__all__ = [
    "ARCHUCForecaster",
    "ARIMAForm",
    "AutoUCForecaster",
    "AuxiliaryResiduals",
    "Decomposition",
    "Diagnostics",
    "EstimationReport",
    "FinalState",
    "FitError",
    "FitWarning",
    "Impact",
    "InteractionUCForecaster",
    "ModelTime",
    "MultivariateUCForecaster",
    "NonGaussianUCForecaster",
    "ObservationWeights",
    "PeriodicUCForecaster",
    "PredictiveTests",
    "StochasticVolatilityForecaster",
    "Summary",
    "SwitchingUCForecaster",
    "UCBreakDetector",
    "UCDecomposer",
    "UCDeseasonalizer",
    "UCDetrender",
    "UCForecaster",
    "UCImputer",
    "UCOutlierDetector",
    "likelihood_ratio_test",
]
