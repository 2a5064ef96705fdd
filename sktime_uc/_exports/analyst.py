"""The analyst's tools."""

from sktime_uc.analysis._auxiliary import AuxiliaryResiduals
from sktime_uc.analysis._diagnostics import Diagnostics
from sktime_uc.analysis._estimation import EstimationReport
from sktime_uc.analysis._final_state import FinalState
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.analysis._weights import ObservationWeights
from sktime_uc.forecasting._comparison import likelihood_ratio_test

__all__ = [
    "AuxiliaryResiduals",
    "Diagnostics",
    "EstimationReport",
    "FinalState",
    "ObservationWeights",
    "PredictiveTests",
    "likelihood_ratio_test",
]
