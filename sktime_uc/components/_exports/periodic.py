"""Components of periodic models."""

from sktime_uc.components._spline import PeriodicSpline

__all__ = ["PeriodicSpline"]
