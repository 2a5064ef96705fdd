"""Forecast errors whose covariance matrix is at hand."""

from dataclasses import dataclass

import numpy as np

from sktime_uc._limits import check_draws
from sktime_uc.engine._system import Floats
from sktime_uc.model._simulation import root


@dataclass(frozen=True)
class JointNormal:
    """It answers the questions that a `Future` of one series does."""

    matrix: Floats

    def draw(self, draws: int, random: np.random.Generator) -> Floats:
        """Return errors shaped (draws, rows, 1)."""
        shape = check_draws(draws, len(self.matrix)), len(self.matrix)
        return (random.normal(size=shape) @ root(self.matrix))[..., None]

    def covariance(self) -> Floats:
        """Return the matrix, shaped (1, rows, 1, rows)."""
        return self.matrix[None, :, None]

    def total_variance(self, column: int) -> float:
        """Return the variance of the sum."""
        return float(self.matrix.sum())
