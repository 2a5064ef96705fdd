"""The joint distribution of forecast errors whose covariance matrix is already known.

The periodic forecaster assembles that matrix from the models of its seasons. `JointNormal` has
the methods that `_future.py` gives the errors of a single model, so the callers of `simulate`,
`predict_covariance` and `predict_total` are served alike by both.
"""

from dataclasses import dataclass

import numpy as np

from sktime_uc._limits import check_draws
from sktime_uc.engine._system import Floats
from sktime_uc.model._simulation import root


@dataclass(frozen=True)
class JointNormal:
    """The normal forecast errors of one series, with mean zero."""

    matrix: Floats  # (rows, rows): their covariance, in the data's units

    def draw(self, draws: int, random: np.random.Generator) -> Floats:
        """Return random paths of the errors, shaped (draws, rows, 1 series)."""
        n_rows = len(self.matrix)
        draws = check_draws(draws, n_rows)
        errors = random.normal(size=(draws, n_rows)) @ root(self.matrix)
        return errors[..., None]

    def covariance(self) -> Floats:
        """Return the covariance of the errors, shaped (1 series, rows, 1 series, rows)."""
        return self.matrix[None, :, None]

    def total_variance(self, column: int) -> float:
        """Return the variance of the sum of the errors. With one series, `column` is unused."""
        return float(self.matrix.sum())
