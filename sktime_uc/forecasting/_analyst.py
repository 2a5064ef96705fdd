"""The analyst's tools for forecasters whose fits are linear Gaussian models."""

from sktime_uc.forecasting._base import BaseUCForecaster


class LinearUCForecaster(BaseUCForecaster):
    """A forecaster whose fits are instances of `LinearFit`."""
