"""Compiled passes over a whole sample: first the start-up, then the extended filter.

Until the data determine the level and the seasonal, the predicted state is no place to
linearise. Those first rows are the *start-up*. They are linearised at the points that
`_start_up.py` gives, and go through the engine's augmented filter. The extended filter takes
over from the state that it leaves. With start="zero" the start-up has no rows.

The seasonal gamma is scaled by s(u), where u = b (level - origin) + c cycle. The *additive* model
has s(u) = 1. The start-up is filtered under both models, and the state goes on from the scaled one.
With s(u) = exp(u), the start-up's part of the likelihood comes from the additive model, so that
b and c are judged only by the density of the later rows given the start-up. With s(u) = 1 + u there
is no coefficient to estimate, and that part comes from the scaled model.

delta  the d diffuse initial states
A      (d + 1, m): the derivatives of the state's mean a with respect to delta, and then a itself
R      (d, d + 1): the triangular least squares problem for delta, with its right-hand side last
B      the directions of the state that are still diffuse, as in `_filter.py` beside this file
tally  the filter's running sums, from which the likelihood follows
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._jit import glue, kernel, loop
from sktime_uc.engine._likelihood import SystemMap, system_at
from sktime_uc.engine._linalg import add_outer, add_scaled, scale
from sktime_uc.engine._system import COLLAPSED, COUNT, LOG_DET, SQUARES, Floats, State
from sktime_uc.forecasting.interaction._filter import (
    DIFFUSE_RANK,
    N_TALLIES,
    ExtendedState,
    Interaction,
    TermMoments,
    linearise,
    run_extended,
)


class Segment(NamedTuple):
    """Consecutive rows of a standardised series."""

    # How parameters make the system. The irregular's seasons count from the first of these rows.
    system_map: SystemMap
    y: Floats  # (rows, 1)
    Z: Floats  # (1 or rows, 1, m): the loadings of the additive model
    W: Floats  # (1 or rows, 3, m): the weights on the states that give level, cycle and seasonal


class ExtendedProblem(NamedTuple):
    """A model and its data, split where the extended filter takes over."""

    start_up: Segment
    points: Floats  # (rows of the start-up, 2): the level less its origin, and gamma
    rest: Segment
    initial_mean: Floats  # (m,): the state that the diffuse start is centred on
    # These four are as in `Interaction`.
    origin: float
    is_exponential: bool
    is_centred: bool
    scales_irregular: bool


class ExtendedPasses(NamedTuple):
    """The results of filtering a sample at several sets of parameters."""

    tallies: Floats  # (passes, N_TALLIES)
    state: ExtendedState  # at the end of the last pass
    predicted: TermMoments  # in the last pass, of the rows after the start-up; empty unless kept


@kernel
def run_passes(problem: ExtendedProblem, inputs: Floats, keep: np.bool_) -> ExtendedPasses:
    """Filter the sample once for each row of `inputs`.

    A row holds the parameters of the additive model, and then b and c. With `keep`, the one-step
    predictions are returned too.
    """
    n_passes = len(inputs)
    n_parameters = inputs.shape[1] - 2
    tallies = np.zeros((n_passes, N_TALLIES))
    rest = problem.rest
    row = 0
    while True:  # after a `for`, numba could not be sure that `state` exists
        parameters = inputs[row, :n_parameters]
        b = inputs[row, n_parameters]
        c = inputs[row, n_parameters + 1]
        state = _filter_start_up(problem, parameters, b, c, tallies[row])
        system = system_at(rest.system_map, parameters, rest.Z)
        interaction = _interaction_over(rest, problem, b, c)
        predicted = run_extended(system, interaction, rest.y, state, keep)
        row += 1
        if row == n_passes:
            return ExtendedPasses(tallies, state, predicted)


@glue
def _filter_start_up(
    problem: ExtendedProblem, parameters: Floats, b: float, c: float, tally: Floats
) -> ExtendedState:
    """Return the state after the start-up. It keeps its running numbers in `tally`."""
    rows = problem.start_up
    m = len(problem.initial_mean)
    additive_system = system_at(rows.system_map, parameters, rows.Z)
    interaction = _interaction_over(rows, problem, b, c)
    scaled_system, shifted_y = linearise(interaction, additive_system, rows.y, problem.points, b)

    additive = initial_state(additive_system)
    scaled = initial_state(additive_system)
    d = len(scaled.R)
    add_scaled(1.0, problem.initial_mean, scaled.A[d])
    no_views = np.zeros((1, 0, m))
    kind = PREDICTED + 0 * m  # numba would compile the filter again for a literal
    for system, y, augmented in (
        (additive_system, rows.y, additive),
        (scaled_system, shifted_y, scaled),
    ):
        run_filter(system, y, augmented, no_views, kind)

    state = ExtendedState(scaled.A[d], scaled.P, np.zeros((d, m)), tally)
    _start_likelihood(additive if problem.is_exponential else scaled, scaled, tally)
    if not scaled.tally[COLLAPSED]:
        _collapse(scaled, state)
    return state


@glue
def _interaction_over(rows: Segment, problem: ExtendedProblem, b: float, c: float) -> Interaction:
    return Interaction(
        rows.W,
        problem.origin,
        b,
        c,
        problem.is_exponential,
        problem.is_centred,
        problem.scales_irregular,
    )


@loop
def _start_likelihood(counted: State, scaled: State, tally: Floats) -> None:
    """Set `tally` to the terms of the likelihood in `counted`, with log|R'R| in LOG_DET.

    The filter goes on from `scaled`. LOG_DET is NaN if that has failed, or if the two states
    differ in the diffuse directions that they have seen.
    """
    tally[COUNT] = counted.tally[COUNT]
    tally[SQUARES] = counted.tally[SQUARES]
    tally[LOG_DET] = counted.tally[LOG_DET]
    for j in range(len(scaled.R)):
        is_seen = scaled.R[j, j] != 0.0
        is_counted = counted.R[j, j] != 0.0
        if is_seen != is_counted or math.isnan(scaled.tally[LOG_DET]):
            tally[LOG_DET] = np.nan
        elif is_seen:
            tally[LOG_DET] += 2.0 * math.log(counted.R[j, j])


@loop
def _collapse(augmented: State, state: ExtendedState) -> None:
    """Fold what is known of delta into a and P, and keep the unseen directions in B.

    This is the collapse of `engine/_diffuse.py`, by forward substitution in A.
    """
    A = augmented.A
    R = augmented.R
    d = len(R)
    for j in range(d):
        for k in range(j):
            add_scaled(-R[k, j], A[k], A[j])
        if R[j, j] == 0.0:
            scale(1.0, A[j], state.B[int(state.tally[DIFFUSE_RANK])])
            state.tally[DIFFUSE_RANK] += 1.0
        else:
            scale(1.0 / R[j, j], A[j], A[j])
            add_scaled(R[j, d], A[j], state.a)
            add_outer(1.0, A[j], A[j], state.P)
