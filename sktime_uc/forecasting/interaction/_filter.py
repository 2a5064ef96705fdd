"""The extended Kalman filter for a scaled seasonal (Koopman and Lee, appendix B).

    y[t] = Z[t] alpha[t] + (s(u[t]) - 1) gamma[t] + eps[t]
    u[t] = b (level[t] - origin) + c cycle[t]

Z is that of the additive model, and gamma its seasonal. The scaling s(u) is exp(u) or 1 + u,
and may multiply eps too. Each row is linearised at its predicted state, and then filtered as
usual. Everything is for the standardised data.

The letters are Durbin and Koopman's, with M = P z and K = M / F (`engine/_system.py`), and

W       (3, m)   the views of one row: level, cycle and gamma are W alpha
w       (m,)     the derivative of u with respect to the state
z       (m,)     the derivative of the signal with respect to the state
B       (d, m)   the diffuse part of the state's covariance is B'B; see `engine/_exact.py`
F_inf            the diffuse part of the prediction variance
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._exact import diffuse_variance, resolve
from sktime_uc.engine._filter import UPKEEP
from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import glue, inline, kernel, loop
from sktime_uc.engine._linalg import (
    LARGEST_PRODUCT,
    SMALLEST_PRODUCT,
    add_outer,
    add_scaled,
    add_sparse,
    dot,
    multiply,
    scale,
    subtract_crossed,
    symmetrise,
)
from sktime_uc.engine._system import COUNT, LOG_DET, SQUARES, Floats, System
from sktime_uc.engine._transition import Transition, advance, sandwich, sandwich_work, split

# The rows of W.
LEVEL = 0
CYCLE = 1
SEASONAL = 2
N_VIEWS = 3

# The terms from which y follows, as positions in `TermMoments`.
SIGNAL = 0  # Z alpha, the signal of the additive model
U = 1
GAMMA = 2
N_TERMS = 3

# Positions in `ExtendedState.tally`, the filter's running sums. The first three are the engine's:
# the COUNT of observations, LOG_DET for the sum of log F, and SQUARES for that of v^2 / F.
DIFFUSE_TERM = 3  # the sum of log F_inf, which LOG_DET leaves out
DIFFUSE_RANK = 4  # the number of rows of B in use
N_TALLIES = 5

# A scaling exp(u) with |u| beyond this leaves no digits for the other components.
# Chosen by judgement.
OVERFLOW = 25.0


class Interaction(NamedTuple):
    """How the states scale the seasonal, over some rows."""

    W: Floats  # (1 or n, 3, m)
    origin: float
    b: float
    c: float
    is_exponential: bool  # s(u) is exp(u), and otherwise 1 + u
    # With start="centred", F_inf is the additive model's, so that b and c cannot change it.
    is_centred: bool
    scales_irregular: bool


class ExtendedState(NamedTuple):
    """All that the extended filter knows between two time steps."""

    a: Floats  # (m,)
    P: Floats  # (m, m)
    B: Floats  # (d, m): the first DIFFUSE_RANK rows span the directions that are still unknown
    tally: Floats  # (N_TALLIES,)


class TermMoments(NamedTuple):
    """The predicted moments of the three terms Z alpha, u and gamma at each row."""

    mean: Floats  # (n, 3)
    covariance: Floats  # (n, 3, 3); the first term's variance is infinite while it is unknown


class _ExtendedWorkspace(NamedTuple):
    """The vectors of one time step."""

    loadings: Floats  # (3, m): the derivative of each term with respect to the state
    z: Floats
    M: Floats
    K: Floats


@glue
def run_extended(
    system: System, interaction: Interaction, y: Floats, state: ExtendedState, keep: np.bool_
) -> TermMoments:
    """Move `state` past the rows of y (n, 1). With `keep`, return their predictions.

    If the scaling overflows or some F is not positive, the state's LOG_DET becomes NaN.
    """
    m = len(state.a)
    n_kept = len(y) if keep else 0
    predicted = TermMoments(np.zeros((n_kept, N_TERMS)), np.zeros((n_kept, N_TERMS, N_TERMS)))
    work = _ExtendedWorkspace(np.zeros((N_TERMS, m)), np.zeros(m), np.zeros(m), np.zeros(m))
    T = split(system.T, m, np.bool_(False))
    _filter_rows(system, T, interaction, y, state, predicted, work)
    return predicted


@kernel
def linearise(
    interaction: Interaction, system: System, y: Floats, points: Floats, u_factor: float
) -> tuple[System, Floats]:
    """Linearise each row at a given point. Return the linear system, and y less its intercept.

    `system` is the additive one. `points` (n, 2) holds u / u_factor and gamma, so a factor of b
    lets it hold the level less the origin. Where the scaling overflows, the row of Z gets a NaN.
    """
    n = len(y)
    m = len(system.start)
    Z = np.zeros((max(n, 1), 1, m))  # a system has at least one row
    H = np.zeros((max(n, 1), 1))
    shifted_y = np.zeros((n, 1))
    w = np.zeros(m)
    for t in range(n):
        W = interaction.W[t % len(interaction.W)]
        u = u_factor * points[t, 0]
        gamma = points[t, 1]
        z = Z[t, 0]
        scale(1.0, system.Z[t % len(system.Z), 0], z)  # with a factor of one, it copies
        _set_w(interaction, W, w)
        intercept = _linearise_row(interaction, W, w, u, gamma, z)
        if math.isnan(intercept):
            z[0] = np.nan
            intercept = 0.0
        shifted_y[t, 0] = y[t, 0] - intercept
        H[t, 0] = _irregular_variance(interaction, system.H, t, u)
    return System(system.T, system.Q, system.P1, Z, H, system.start), shifted_y


@loop
def _filter_rows(
    system: System,
    T: Transition,
    interaction: Interaction,
    y: Floats,
    state: ExtendedState,
    predicted: TermMoments,
    work: _ExtendedWorkspace,
) -> None:
    """Run the recursions of `run_extended`, and fill `predicted` if that has rows."""
    a, P, B, tally = state
    loadings, z, M, K = work
    additive_z = loadings[SIGNAL]
    w = loadings[U]
    F_product = 1.0  # of the F that are not yet in LOG_DET; it saves most of the logarithms

    for t in range(len(y)):
        if is_interrupted_at(t, sandwich_work(T)):
            tally[LOG_DET] = np.nan
            return

        # Predict the terms.
        W = interaction.W[t if len(interaction.W) > 1 else 0]
        scale(1.0, system.Z[t if len(system.Z) > 1 else 0, 0], additive_z)
        _set_w(interaction, W, w)
        u = dot(w, a) - interaction.b * interaction.origin
        gamma = dot(W[SEASONAL], a)
        if len(predicted.mean):
            scale(1.0, W[SEASONAL], loadings[GAMMA])
            _set_moments(state, loadings, M, predicted.mean[t], predicted.covariance[t])
            predicted.mean[t, U] = u

        # Linearise there, and take in the observation.
        if not math.isnan(y[t, 0]):
            scale(1.0, additive_z, z)
            v = y[t, 0] - _linearise_row(interaction, W, w, u, gamma, z)
            v -= dot(z, a)
            multiply(P, z, M)
            F = dot(z, M) + _irregular_variance(interaction, system.H, t, u)
            F_inf = _F_inf(state, additive_z if interaction.is_centred else z)
            if F_inf:
                _diffuse_update(state, z, M, F, K)
                tally[DIFFUSE_TERM] += math.log(F_inf)
            else:
                scale(1.0 / F, M, K)
                add_outer(-1.0, M, K, P)
                tally[SQUARES] += v * v / F
                F_product *= F if F > 0.0 else np.nan
            if not math.isfinite(v + F_product):
                tally[LOG_DET] = np.nan
                return
            add_scaled(v, K, a)
            tally[COUNT] += 1.0
            if not SMALLEST_PRODUCT < F_product < LARGEST_PRODUCT:
                tally[LOG_DET] += math.log(F_product)
                F_product = 1.0

        # Move to the next time step.
        advance(T, a)
        for j in range(int(tally[DIFFUSE_RANK])):
            advance(T, B[j])
        sandwich(T, P)
        add_sparse(system.Q, t, P)
        if t % UPKEEP == UPKEEP - 1:
            symmetrise(P)
    tally[LOG_DET] += math.log(F_product)


@inline
def _set_w(interaction: Interaction, W: Floats, w: Floats) -> None:
    """Set w to the derivative of u with respect to the state."""
    scale(interaction.b, W[LEVEL], w)
    add_scaled(interaction.c, W[CYCLE], w)


@inline
def _linearise_row(
    interaction: Interaction, W: Floats, w: Floats, u: float, gamma: float, z: Floats
) -> float:
    """Turn the additive loadings z into the derivative of the signal at (u, gamma).

    Return the intercept, by which the signal exceeds z'alpha there; NaN if the scaling overflows.
    """
    if interaction.is_exponential:
        if not abs(u) < OVERFLOW:
            return np.nan
        s = math.exp(u)
        ds_gamma = s * gamma  # the derivative of s(u) gamma with respect to u
    else:
        s = 1.0 + u
        ds_gamma = gamma
    add_scaled(s - 1.0, W[SEASONAL], z)
    add_scaled(ds_gamma, w, z)
    return -ds_gamma * (u + interaction.b * interaction.origin)


@inline
def _irregular_variance(interaction: Interaction, H: Floats, t: int, u: float) -> float:
    """Return the variance of the irregular in row t, with its scaling if it has one."""
    variance = H[t % len(H), 0] if len(H) > 1 else H[0, 0]
    if not interaction.scales_irregular:
        return variance
    s = math.exp(min(u, OVERFLOW)) if interaction.is_exponential else 1.0 + u
    return variance * s * s


@inline
def _F_inf(state: ExtendedState, z: Floats) -> float:
    """Return the diffuse part of the variance of z'alpha."""
    rank = int(state.tally[DIFFUSE_RANK])
    if rank == 0:
        return 0.0
    return diffuse_variance(state.B[:rank], z)


@inline
def _diffuse_update(state: ExtendedState, z: Floats, M: Floats, F: float, K: Floats) -> None:
    """Set the gain K, and update B and P, for an observation whose F_inf is not zero.

    The update P - K M' - M K' + F K K' is made in one sweep, which overwrites M.
    """
    resolve(state.B[: int(state.tally[DIFFUSE_RANK])], z, K)
    state.tally[DIFFUSE_RANK] -= 1.0
    add_scaled(-0.5 * F, K, M)
    subtract_crossed(K, M, state.P)


@loop
def _set_moments(
    state: ExtendedState, loadings: Floats, M: Floats, mean: Floats, covariance: Floats
) -> None:
    """Set the mean (3,) and the covariance (3, 3) of `loadings` alpha. M is workspace."""
    for i in range(N_TERMS):
        multiply(state.P, loadings[i], M)
        mean[i] = dot(loadings[i], state.a)
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = dot(loadings[j], M)
    if _F_inf(state, loadings[SIGNAL]):
        covariance[SIGNAL, SIGNAL] = np.inf
