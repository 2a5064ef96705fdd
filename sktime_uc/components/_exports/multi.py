"""Components of multivariate models."""

from sktime_uc.components._var import VAR

__all__ = ["VAR"]
