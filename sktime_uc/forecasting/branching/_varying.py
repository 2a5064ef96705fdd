"""The linear model whose system is known at every row, from which all else is smoothed."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import (
    COLLAPSED,
    COUNT,
    DIFFUSE,
    GIVEN,
    LOG_DET,
    SQUARES,
    STATIONARY,
    Floats,
    Sparse,
    State,
    System,
)
from sktime_uc.model._fitted import FittedModel


@dataclass(frozen=True)
class Varying(FittedModel):
    """It has no saved states. Its estimate gives the start, and the values that do not change."""

    Q: Floats  # (n, entries): of the step out of each row
    H: Floats  # (n, 1)
    T: Floats  # (n or 1, entries)

    def system(self, row: int, design: Floats) -> System:
        system, rows = super().system(row, design), slice(row, row + len(design))
        T = system.T._replace(value=(self.T[rows] if len(self.T) > 1 else self.T).ravel())
        Q, stationary = system.Q._replace(value=self.Q[rows].ravel()), system.start == STATIONARY
        P1 = initial_state(system).P * np.outer(*[system.start != DIFFUSE] * 2)
        first = Sparse(np.pad(np.argwhere(P1), [(0, 0), (0, 1)]).copy(order="C"), P1[P1 != 0])
        return System(
            T, Q, first, system.Z, self.H[rows], np.where(stationary, GIVEN, system.start)
        )

    def noise(self, row: int, rows: int) -> Floats:
        return self.H[row : row + rows] * self.scaling.unit**2


def hand_over(state: State) -> tuple[Floats, Floats, Floats]:
    """Return the mean, the covariance and the diffuse directions of an augmented state."""
    A, P, R, tally = state
    if tally[COLLAPSED] or not R.any():
        return A[-1], P, A[: 0 if tally[COLLAPSED] else -1]
    unseen = R.diagonal() == 0
    B = solve_triangular(R[:, :-1] + np.diag(unseen), A[:-1], trans="T")
    return A[-1] + R[:, -1] @ B, P + B[~unseen].T @ B[~unseen], B[unseen]


def loglik_so_far(state: State) -> float:
    """Return the log-likelihood of the rows that an augmented state has seen."""
    pivots, tally = state.R.diagonal(), state.tally
    log_det = tally[LOG_DET] + 2 * np.log(pivots[pivots > 0]).sum()
    return -0.5 * float(tally[COUNT] * math.log(math.tau) + log_det + tally[SQUARES])
