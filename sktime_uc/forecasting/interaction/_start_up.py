"""The start of the extended filter, and whole passes at many parameter values.

Until the data determine the level and the seasonal, the predicted state is no place to
linearise. The centred start takes those rows at given points, through the augmented
filter, and scores them as the additive model does. The rest of the likelihood is a
density given those rows, so no value of b can gain from the diffuse states. Where
s(u) = 1 + u there is no b to estimate, and those rows are scored as they are filtered.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._jit import kernel, loop
from sktime_uc.engine._likelihood import SystemMap, system_at
from sktime_uc.engine._linalg import add_outer, add_scaled, scale
from sktime_uc.engine._system import COLLAPSED, COUNT, LOG_DET, SQUARES, Floats, State, System
from sktime_uc.forecasting.interaction._kernels import (
    EXTENDED_TALLIES,
    UNSEEN,
    ExtendedState,
    Interaction,
    Predicted,
    combine,
    linearise,
    run_extended,
)


class Segment(NamedTuple):
    """Consecutive rows of a series."""

    system_map: SystemMap  # with the irregular's seasons counted from the first of them
    y: Floats
    Z: Floats
    W: Floats  # see `Interaction`


class ExtendedProblem(NamedTuple):
    """A model and its data, split where the extended filter takes over."""

    start_up: Segment
    points: Floats  # (start-up rows, 2): the level less its origin, and gamma
    rest: Segment
    first: Floats  # (m,): the state that the diffuse start is centred on
    origin: float
    exponential: bool
    neutral: bool


@kernel
def run_passes(
    problem: ExtendedProblem, values: Floats, keep: np.bool_
) -> tuple[Floats, ExtendedState, Predicted]:
    """Filter at each row of `values`, which holds the model's inputs and then b and c.

    Return the tallies of all passes, and the state and predictions of the last.
    """
    head, rest, (count, k) = problem.start_up, problem.rest, values.shape
    tallies = np.zeros((count, EXTENDED_TALLIES))
    origin, exponential, neutral = problem.origin, problem.exponential, problem.neutral
    m, row = len(problem.first), 0
    no_views = np.zeros((1, 0, m))
    kind = PREDICTED + 0 * count  # numba would compile the filter again for a literal
    while True:
        inputs, b, c = values[row, : k - 2], values[row, k - 2], values[row, k - 1]
        early = Interaction(head.W, origin, b, c, exponential, neutral)
        Z, y = linearised(early, head.Z, head.y, problem.points, b)
        system = system_at(head.system_map, inputs, head.Z)
        additive, scaled = initial_state(system), initial_state(system)
        add_scaled(1.0, problem.first, scaled.A[len(scaled.R)])
        tilted = System(system.T, system.Q, system.P1, Z, system.H, system.start)
        for part, data, moved in ((system, head.y, additive), (tilted, y, scaled)):
            run_filter(part, data, moved, no_views, kind)

        d = len(scaled.R)
        state = ExtendedState(scaled.A[d], scaled.P, np.zeros((d, m)), tallies[row])
        _hand_over(additive if exponential else scaled, scaled, state)
        late = Interaction(rest.W, origin, b, c, exponential, neutral)
        predicted = run_extended(
            system_at(rest.system_map, inputs, rest.Z), late, rest.y, state, keep
        )
        row += 1
        if row == count:
            return tallies, state, predicted


@kernel
def linearised(
    interaction: Interaction, Z: Floats, y: Floats, points: Floats, factor: float
) -> tuple[Floats, Floats]:
    """Return Z and y of the linear model that touches this one at given points.

    A point is (u / factor, gamma). An overflow makes its row of Z NaN.
    """
    n, m = len(y), Z.shape[2]
    tangent, shifted, w = np.zeros((max(n, 1), 1, m)), np.zeros((n, 1)), np.zeros(m)
    for t in range(n):
        W, z = interaction.W[t % len(interaction.W)], tangent[t, 0]
        scale(1.0, Z[t % len(Z), 0], z)
        combine(interaction, W, w)
        excess = linearise(interaction, W, w, factor * points[t, 0], points[t, 1], z)
        if math.isnan(excess):
            z[0], excess = np.nan, 0.0
        shifted[t, 0] = y[t, 0] - excess
    return tangent, shifted


@loop
def _hand_over(scored: State, scaled: State, state: ExtendedState) -> None:
    """Fold what is known of delta into a and P, and keep the other directions in B."""
    A, R, d, tally = scaled.A, scaled.R, len(scaled.R), state.tally
    tally[COUNT], tally[SQUARES] = scored.tally[COUNT], scored.tally[SQUARES]
    tally[LOG_DET] = scored.tally[LOG_DET]
    for j in range(d):
        if (R[j, j] == 0.0) != (scored.R[j, j] == 0.0) or math.isnan(scaled.tally[LOG_DET]):
            tally[LOG_DET] = np.nan
        elif R[j, j] != 0.0:
            tally[LOG_DET] += 2.0 * math.log(scored.R[j, j])
    for j in range(0 if scaled.tally[COLLAPSED] else d):
        for k in range(j):
            add_scaled(-R[k, j], A[k], A[j])
        if R[j, j] == 0.0:
            scale(1.0, A[j], state.B[int(tally[UNSEEN])])
            tally[UNSEEN] += 1.0
        else:
            scale(1.0 / R[j, j], A[j], A[j])
            add_scaled(R[j, d], A[j], state.a)
            add_outer(1.0, A[j], A[j], state.P)
