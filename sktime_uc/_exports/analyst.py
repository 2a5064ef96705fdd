"""The analyst's tools."""

from sktime_uc.analysis._diagnostics import Diagnostics
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.forecasting._comparison import likelihood_ratio_test

__all__ = ["Diagnostics", "PredictiveTests", "likelihood_ratio_test"]
