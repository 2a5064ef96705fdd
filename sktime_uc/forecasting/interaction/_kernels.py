"""The extended Kalman filter for a scaled seasonal (Koopman and Lee, appendix B).

    y[t] = Z[t] alpha[t] + (s(u[t]) - 1) gamma[t] + eps[t]
    u[t] = b (level[t] - origin) + c cycle[t]

Z is that of the additive model, gamma its seasonal, and s(u) is exp(u) or 1 + u, which
may multiply eps too. Each row is linearised at its predicted state. The exact diffuse
recursions keep the infinite covariance as B'B, so its rank is counted and never guessed.

Until the data determine the level and the seasonal, the predicted state is no place to
linearise. The centred start takes those rows at given points, through the augmented
filter, and scores them as the additive model does. The rest of the likelihood is a
density given those rows. Where s(u) = 1 + u there is no b to estimate, and those rows
are scored as they are filtered.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._exact import diffuse_variance, resolve
from sktime_uc.engine._filter import PREDICTED, UPKEEP, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import glue, inline, kernel, loop
from sktime_uc.engine._likelihood import SystemMap, system_at
from sktime_uc.engine._linalg import (
    add_outer,
    add_scaled,
    add_sparse,
    dot,
    multiply,
    scale,
    subtract_crossed,
    symmetrise,
)
from sktime_uc.engine._system import COLLAPSED, COUNT, LOG_DET, SQUARES, Floats, State, System
from sktime_uc.engine._transition import Transition, advance, sandwich, sandwich_work, split

# The rows of `Interaction.W`.
LEVEL, CYCLE, SEASONAL = range(3)
# Besides COUNT, LOG_DET and SQUARES: the sum of the logarithms of the diffuse F, which
# LOG_DET leaves out, and the number of rows of B in use.
DIFFUSE_TERM, UNSEEN = 3, 4
EXTENDED_TALLIES = 5
# A scaling beyond exp(25) leaves no digits for the other components.
OVERFLOW = 25.0


class Interaction(NamedTuple):
    """How the states scale the seasonal."""

    W: Floats  # (1 or n, 3, m): the views LEVEL, CYCLE and SEASONAL
    origin: float
    b: float
    c: float
    exponential: bool
    neutral: bool  # take the diffuse F from the additive model, so that it ignores b
    scale_irregular: bool


class ExtendedState(NamedTuple):
    """All that the extended filter knows between two time steps."""

    a: Floats  # (m,)
    P: Floats  # (m, m)
    B: Floats  # (d, m): the first UNSEEN rows span the directions still diffuse
    tally: Floats


class Predicted(NamedTuple):
    """The moments of (Z alpha, u, gamma) at each row, given the rows before."""

    mean: Floats  # (n, 3)
    covariance: Floats  # (n, 3, 3); the first entry is infinite if Z alpha is unknown


@glue
def run_extended(
    system: System, interaction: Interaction, y: Floats, state: ExtendedState, keep: np.bool_
) -> Predicted:
    """Move `state` past the rows of y (n, 1); the result is empty unless kept.

    If the scaling overflows or some F is not positive, the state's LOG_DET is NaN.
    """
    rows, m = len(y) if keep else 0, len(state.a)
    out = Predicted(np.zeros((rows, 3)), np.zeros((rows, 3, 3)))
    T = split(system.T, m, np.bool_(False))
    _extend(system, T, interaction, y, state, out, np.zeros((6, m)))
    return out


@inline
def combine(interaction: Interaction, W: Floats, w: Floats) -> None:
    """Set w to the derivative of u with respect to the state."""
    scale(interaction.b, W[LEVEL], w)
    add_scaled(interaction.c, W[CYCLE], w)


@inline
def linearise(
    interaction: Interaction, W: Floats, w: Floats, u: float, gamma: float, z: Floats
) -> float:
    """Turn the additive loading z into the derivative of the signal at (u, gamma).

    Return what the signal exceeds z'alpha by there, or NaN if the scaling overflows.
    """
    if interaction.exponential and not abs(u) < OVERFLOW:
        return np.nan
    s = math.exp(u) if interaction.exponential else 1.0 + u
    slope = s * gamma if interaction.exponential else gamma
    add_scaled(s - 1.0, W[SEASONAL], z)
    add_scaled(slope, w, z)
    return -slope * (u + interaction.b * interaction.origin)


@inline
def noise_at(interaction: Interaction, H: Floats, t: int, u: float) -> float:
    """Return the variance of the irregular in row t."""
    variance = H[t % len(H), 0] if len(H) > 1 else H[0, 0]
    if not interaction.scale_irregular:
        return variance
    s = math.exp(min(u, OVERFLOW)) if interaction.exponential else 1.0 + u
    return variance * s * s


@loop
def _extend(
    system: System,
    T: Transition,
    interaction: Interaction,
    y: Floats,
    state: ExtendedState,
    out: Predicted,
    work: Floats,
) -> None:
    a, P, B, tally = state
    additive, w, z, M, K = work[0], work[1], work[3], work[4], work[5]
    Z, H, product = system.Z, system.H, 1.0

    for t in range(len(y)):
        if is_interrupted_at(t, sandwich_work(T)):
            tally[LOG_DET] = np.nan
            return
        W = interaction.W[t if len(interaction.W) > 1 else 0]
        scale(1.0, Z[t if len(Z) > 1 else 0, 0], additive)
        combine(interaction, W, w)
        u, gamma = dot(w, a) - interaction.b * interaction.origin, dot(W[SEASONAL], a)
        if len(out.mean):
            scale(1.0, W[SEASONAL], work[2])
            _record(state, work, out.mean[t], out.covariance[t])
            out.mean[t, 1] = u

        if not math.isnan(y[t, 0]):
            scale(1.0, additive, z)
            v = y[t, 0] - linearise(interaction, W, w, u, gamma, z)
            v -= dot(z, a)
            multiply(P, z, M)
            F = dot(z, M) + noise_at(interaction, H, t, u)
            judge = additive if interaction.neutral else z
            unseen = B[: int(tally[UNSEEN])]
            if len(unseen) and diffuse_variance(unseen, judge):
                tally[DIFFUSE_TERM] += math.log(diffuse_variance(unseen, judge))
                resolve(unseen, z, K)
                tally[UNSEEN] -= 1.0
                add_scaled(-0.5 * F, K, M)
                subtract_crossed(K, M, P)
            else:
                scale(1.0 / F, M, K)
                add_outer(-1.0, M, K, P)
                tally[SQUARES] += v * v / F
                product *= F if F > 0.0 else np.nan
            if not math.isfinite(v + product):
                tally[LOG_DET] = np.nan
                return
            add_scaled(v, K, a)
            tally[COUNT] += 1.0
            if not 1e-100 < product < 1e100:
                tally[LOG_DET] += math.log(product)
                product = 1.0

        advance(T, a)
        for j in range(int(tally[UNSEEN])):
            advance(T, B[j])
        sandwich(T, P)
        add_sparse(system.Q, t, P)
        if t % UPKEEP == UPKEEP - 1:
            symmetrise(P)
    tally[LOG_DET] += math.log(product)


@loop
def _record(state: ExtendedState, work: Floats, mean: Floats, covariance: Floats) -> None:
    """Set the moments of the first three rows of `work`."""
    for i in range(3):
        multiply(state.P, work[i], work[4])
        mean[i] = dot(work[i], state.a)
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = dot(work[j], work[4])
    if diffuse_variance(state.B[: int(state.tally[UNSEEN])], work[0]):
        covariance[0, 0] = np.inf


class Segment(NamedTuple):
    """Consecutive rows of a series."""

    system_map: SystemMap  # with the irregular's seasons counted from the first of them
    y: Floats
    Z: Floats
    W: Floats  # see `Interaction`


class ExtendedProblem(NamedTuple):
    """A model and its data, split where the extended filter takes over."""

    head: Segment  # the start-up
    points: Floats  # (start-up rows, 2): the level less its origin, and gamma
    rest: Segment
    first: Floats  # (m,): the state that the diffuse start is centred on
    origin: float
    switches: tuple[bool, bool, bool]  # the last fields of `Interaction`


@kernel
def run_passes(
    problem: ExtendedProblem, values: Floats, keep: np.bool_
) -> tuple[Floats, ExtendedState, Predicted]:
    """Filter at each row of `values`, which holds the model's inputs and then b and c.

    Return the tallies of all passes, and the state and predictions of the last.
    """
    head, rest, (count, k) = problem.head, problem.rest, values.shape
    tallies = np.zeros((count, EXTENDED_TALLIES))
    origin, (exponential, neutral, scale_irregular) = problem.origin, problem.switches
    m, row = len(problem.first), 0
    no_views = np.zeros((1, 0, m))
    kind = PREDICTED + 0 * count  # numba would compile the filter again for a literal
    while True:
        inputs, b, c = values[row, : k - 2], values[row, k - 2], values[row, k - 1]
        early = Interaction(head.W, origin, b, c, exponential, neutral, scale_irregular)
        system = system_at(head.system_map, inputs, head.Z)
        tilted, y = linearised(early, system, head.y, problem.points, b)
        additive, scaled = initial_state(system), initial_state(system)
        add_scaled(1.0, problem.first, scaled.A[len(scaled.R)])
        for part, data, moved in ((system, head.y, additive), (tilted, y, scaled)):
            run_filter(part, data, moved, no_views, kind)

        d = len(scaled.R)
        state = ExtendedState(scaled.A[d], scaled.P, np.zeros((d, m)), tallies[row])
        _hand_over(additive if exponential else scaled, scaled, state)
        late = Interaction(rest.W, origin, b, c, exponential, neutral, scale_irregular)
        predicted = run_extended(
            system_at(rest.system_map, inputs, rest.Z), late, rest.y, state, keep
        )
        row += 1
        if row == count:
            return tallies, state, predicted


@kernel
def linearised(
    interaction: Interaction, system: System, y: Floats, points: Floats, factor: float
) -> tuple[System, Floats]:
    """Return the system and y of the linear model that touches this one at given points.

    A point is (u / factor, gamma). An overflow makes its row of Z NaN.
    """
    Z, n, m = system.Z, len(y), len(system.start)
    H = np.zeros((max(n, 1), 1))
    tangent, shifted, w = np.zeros((max(n, 1), 1, m)), np.zeros((n, 1)), np.zeros(m)
    for t in range(n):
        W, z = interaction.W[t % len(interaction.W)], tangent[t, 0]
        scale(1.0, Z[t % len(Z), 0], z)
        combine(interaction, W, w)
        u = factor * points[t, 0]
        excess = linearise(interaction, W, w, u, points[t, 1], z)
        if math.isnan(excess):
            z[0], excess = np.nan, 0.0
        shifted[t, 0], H[t, 0] = y[t, 0] - excess, noise_at(interaction, system.H, t, u)
    return System(system.T, system.Q, system.P1, tangent, H, system.start), shifted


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
