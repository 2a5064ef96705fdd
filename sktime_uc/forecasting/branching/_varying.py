"""A linear Gaussian model with a system of its own in each row.

The branching filter has no smoother. The model's rule (`_contract.py`) instead settles on one
system for each row, given all the data. The engine's smoother and the analyst's tools then work on
the model defined here.

T and Q are sparse: `at` has the row and the column of each entry, and `value` their values.
"""

from dataclasses import dataclass

import numpy as np

from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE, GIVEN, STATIONARY, Floats, Ints, Sparse, System
from sktime_uc.forecasting.branching._basis import VarianceBasis, basis_weights
from sktime_uc.forecasting.branching._contract import SmoothedSystem
from sktime_uc.model._fitted import FittedModel


@dataclass(frozen=True)
class TimeVaryingModel(FittedModel):
    """A linear model whose Q, H and T are given row by row, for the standardised data.

    Its `estimate` gives only the initial state and the values that do not change. It keeps no
    filtered `states`.
    """

    Q: Floats  # (n, entries of Q): of the step out of each row
    H: Floats  # (n, 1)
    T: Floats  # (n or 1, entries of T): of the step out of each row

    @classmethod
    def like(cls, model: FittedModel, Q: Floats, H: Floats, T: Floats) -> "TimeVaryingModel":
        """Return the model with the structure, estimate and data of `model`, and these matrices."""
        return cls(
            model.structure, model.scaling, model.estimate, model.sample, states={}, Q=Q, H=H, T=T
        )

    def system(self, row: int, design: Floats) -> System:
        constant = super().system(row, design)
        rows = slice(row, row + len(design))
        T_values = self.T[rows] if len(self.T) > 1 else self.T
        return System(
            T=constant.T._replace(value=T_values.ravel()),
            Q=constant.Q._replace(value=self.Q[rows].ravel()),
            P1=_initial_covariance(constant),
            Z=constant.Z,
            H=self.H[rows],
            # Stationary states start as in the constant system, not by the first row's T and Q.
            start=np.where(constant.start == STATIONARY, GIVEN, constant.start),
        )

    def noise(self, row: int, rows: int) -> Floats:
        """Return H in the data's units, for a number of `rows` from `row` on."""
        return self.H[row : row + rows] * self.scaling.unit**2


def time_varying_model(
    typical: FittedModel,
    basis: VarianceBasis,
    smoothed: SmoothedSystem,
    level_state: int,
    cycle_state: int,
) -> TimeVaryingModel:
    """Return the `typical` model with the smoothed system of each row in the place of its own.

    `typical` has the average system, and `basis` gives Q and H from the smoothed variances.
    The last two arguments are the positions of the level and of the changing cycle's first state.
    The variance of a drift adds to the level's; its mean is left to the caller.
    """
    sample = typical.sample
    rows = np.arange(len(sample.y))
    constant = typical.system(row=0, design=sample.design[:1])
    weights = basis_weights(smoothed.variances)
    seasons = (sample.first + rows) % basis.H.shape[1]
    H = (weights * basis.H[:, seasons].T).sum(axis=1)

    # `smoothed` describes the step into each row, and the engine wants the step out of it.
    next_rows = np.minimum(rows + 1, len(rows) - 1)
    Q = weights[next_rows] @ basis.Q
    if smoothed.drift is not None:
        is_level = (constant.Q.at[:, :2] == level_state).all(axis=1)
        # Entries at the same position add up, so they share the variance.
        Q[:, is_level] += smoothed.drift.variance[next_rows, None] / max(is_level.sum(), 1)

    T = constant.T.value[None]
    if smoothed.frequency is not None and smoothed.damping is not None:
        T = T.repeat(len(rows), axis=0)
        from_cycle = constant.T.at[:, :2] - cycle_state
        _set_rotation(T, from_cycle, smoothed.frequency[next_rows], smoothed.damping[next_rows])
    return TimeVaryingModel.like(typical, Q, H[:, None], T)


def _set_rotation(T: Floats, positions: Ints, frequency: Floats, damping: Floats) -> None:
    """Write the cycle's block, damping * [[cos, sin], [-sin, cos]], into T (n, entries).

    `positions` (entries, 2) has each entry's row and column, counted from the cycle's first state.
    """
    for entry, (i, j) in enumerate(positions):
        if i in (0, 1) and j in (0, 1):
            # A quarter turn either way makes the cosine a sine, or minus a sine.
            T[:, entry] = damping * np.cos(frequency + (i - j) * np.pi / 2)


def _initial_covariance(system: System) -> Sparse:
    """Return the covariance with which all the states that are not diffuse start."""
    is_proper = system.start != DIFFUSE
    P1 = initial_state(system).P * np.outer(is_proper, is_proper)
    # The engine's other sparse matrices have a third column in `at`, so this one gets zeros there.
    positions = np.pad(np.argwhere(P1), [(0, 0), (0, 1)])
    return Sparse(positions.copy(order="C"), P1[P1 != 0])
