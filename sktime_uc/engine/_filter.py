"""The augmented Kalman filter, with collapse and steady state (STAMP 9.3).

A forecast is the same pass over missing values.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._diffuse import absorb, try_collapse, whiten
from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import glue, inner
from sktime_uc.engine._linalg import (
    add_outer,
    add_outers,
    add_scaled,
    add_sparse,
    dot,
    dot_at,
    has_settled,
    multiply,
    scale,
    support,
    symmetrise,
)
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import COLLAPSED, COUNT, LOG_DET, SQUARES, Floats, Ints, State, System
from sktime_uc.engine._transition import (
    Transition,
    advance,
    sandwich,
    sandwich_work,
    set_blocks,
    split,
)

# Which moments of the views a pass prepares.
PREDICTED, FILTERED, SMOOTHED = range(3)
# How a time step was filtered.
AUGMENTED, ORDINARY, STEADY = range(3)
# Steps between two looks at symmetry and convergence.
UPKEEP = 16


class Trace(NamedTuple):
    """What a pass leaves behind. Only `mean` and `variance` have all n rows, unless
    the pass prepares for smoothing; they are then still conditional on delta.
    """

    mean: Floats  # (n, views); NaN where the data do not determine a view yet
    variance: Floats  # (n, views)
    regime: Ints  # (n,): AUGMENTED, ORDINARY or STEADY
    F: Floats  # (n, p); zero for a missing value
    K: Floats  # (n, p, m)
    V: Floats  # (n, p, d + 1): the last entry is v
    WP: Floats  # (n, views, m)
    WA: Floats  # (n, views, d)


@glue
def run_filter(system: System, y: Floats, state: State, W: Floats, kind: int) -> Trace:
    """Move `state` past the rows of y (n, p), recording the views W (rows, views, m).

    If some F is not positive, the pass stops and the state's LOG_DET is NaN.
    """
    (n, p), m, d, views = y.shape, len(state.P), len(state.R), W.shape[1]
    rows = n if kind == SMOOTHED else 1
    trace = Trace(
        np.zeros((n, views)),
        np.zeros((n, views)),
        np.empty(rows, np.int64),
        np.zeros((rows, p)),
        np.empty((rows, p, m)),
        np.empty((rows, p, d + 1)),
        np.empty((rows, views, m)),
        np.empty((rows, views, d)),
    )
    T = split(system.T, m, np.bool_(False))
    work, equations = np.zeros((d + 2 * LANES + 1, m)), np.zeros((LANES + 1, d + 1))
    _filter(system, T, y, state, W, kind, trace, work, equations, np.empty(m, np.int64))
    return trace


@inner
def _filter(
    system: System,
    T: Transition,
    y: Floats,
    state: State,
    W: Floats,
    kind: int,
    trace: Trace,
    work: Floats,
    equations: Floats,
    room: Ints,
) -> None:
    A, P, tally, d = state.A, state.P, state.tally, len(state.R)
    # Several series put off their changes to P and A, to make four in one sweep.
    Ms, Ks, Vs, waiting = work[d : d + LANES], work[d + LANES : -1], equations[1:], 0
    a, M, K, diagonal, equation = A[d], Ms[0], Ks[0], work[-1], equations[0]
    Z, H, (n, p) = system.Z, system.H, y.shape
    turning = len(system.T.value) > len(system.T.at)
    shaking = len(system.Q.value) > len(system.Q.at)
    invariant = p == 1 and len(Z) == 1 and len(H) == 1 and not (turning or shaking)
    regime = ORDINARY if tally[COLLAPSED] or d == 0 else AUGMENTED
    # The collapse is judged by F at the least noise of any row, or a row that says next to
    # nothing would bring it about too early.
    F, calm_F, product, least_H = 0.0, 0.0, 1.0, np.inf
    for t in range(len(H)):
        least_H = min(least_H, H[t, p - 1])
    steady_work = len(P) + W.shape[1] * P.size
    full_work = steady_work + p * P.size + sandwich_work(T)

    for t in range(n):
        if is_interrupted_at(t, steady_work if regime == STEADY else full_work):
            tally[LOG_DET] = np.nan
            return
        row = t if kind == SMOOTHED else 0
        if regime == STEADY and math.isnan(y[t, 0]):
            regime = ORDINARY
        trace.regime[row] = regime
        if kind == PREDICTED and W.shape[1]:
            _record(state, W[t % len(W)], kind, trace, t, M, K)

        for i in range(p):
            if math.isnan(y[t, i]):
                continue
            z = Z[t % len(Z), i] if len(Z) > 1 else Z[0, i]
            if regime != STEADY:
                M, K = Ms[waiting], Ks[waiting]
                multiply(P, z, M)
                for k in range(waiting):
                    add_scaled(dot(z, Ms[k]), Ks[k], M)
                F = calm_F = dot(z, M)
                F += H[t % len(H), i] if len(H) > 1 else H[0, i]
                calm_F = min(calm_F + least_H, F) if len(H) > 1 else F
                if not 0.0 < F < np.inf:
                    tally[LOG_DET] = np.nan
                    return
                scale(1.0 / F, M, K)
                if p == 1:
                    add_outer(-1.0, M, K, P)
            v = y[t, i] - dot(z, a)
            add_scaled(v, K, a)
            if regime == AUGMENTED:
                weight, at, V = 1.0 / math.sqrt(F), room[: support(z, room)], trace.V[row, i]
                for j in range(d):
                    V[j] = dot_at(at, z, A[j])
                for k in range(waiting):
                    shared = dot_at(at, z, Ks[k])
                    for j in range(d):
                        V[j] += shared * Vs[k, j]
                for j in range(d):
                    Vs[waiting, j], equation[j] = -V[j], V[j] * weight
                    if p == 1:
                        add_scaled(-V[j], K, A[j])
                equation[d] = v * weight
                absorb(state, equation)
            else:
                tally[SQUARES] += v * v / F
            tally[COUNT] += 1.0
            product *= F  # one logarithm serves many steps
            if not 1e-100 < product < 1e100:
                tally[LOG_DET] += math.log(product)
                product = 1.0
            if kind == SMOOTHED:
                trace.F[t, i], trace.V[t, i, d] = F, v
                scale(1.0, K, trace.K[t, i])
            if p > 1:
                scale(-1.0, M, M)
                waiting += 1
                if waiting == LANES:
                    waiting = _catch_up(state, regime, Ms, Ks, Vs, waiting)
        if waiting:
            waiting = _catch_up(state, regime, Ms, Ks, Vs, waiting)

        if kind != PREDICTED and W.shape[1]:
            _record(state, W[t % len(W)], kind, trace, t, M, K)

        if turning:
            set_blocks(T, system.T, t, np.bool_(False))
        for j in range(0 if regime == AUGMENTED else d, d + 1):
            advance(T, A[j])
        if regime == STEADY:
            continue
        sandwich(T, P)
        add_sparse(system.Q, t, P)
        if t % UPKEEP == UPKEEP - 1:
            symmetrise(P)
        if regime == AUGMENTED:
            if try_collapse(state, calm_F, work):
                regime = ORDINARY
        elif invariant and t % UPKEEP < 2:
            settled = has_settled(P, diagonal)
            if settled and t % UPKEEP == 1 and not math.isnan(y[t, 0]):
                regime = STEADY
    tally[LOG_DET] += math.log(product)


@inner
def _catch_up(state: State, regime: int, Ms: Floats, Ks: Floats, Vs: Floats, waiting: int) -> int:
    """Make the changes that were put off; return that none is left."""
    for k in range(waiting, LANES):
        scale(0.0, Ks[0], Ks[k])
    add_outers(Ms, Ks, state.P)
    if regime == AUGMENTED:
        add_outers(Vs, Ks, state.A[:-1])
    return 0


@inner
def _record(state: State, W: Floats, kind: int, trace: Trace, t: int, M: Floats, K: Floats) -> None:
    row, d = t if kind == SMOOTHED else 0, len(state.R)
    for c in range(len(W)):
        w, WP, WA = W[c], trace.WP[row, c], trace.WA[row, c]
        multiply(state.P, w, WP)
        if trace.regime[row] == STEADY and kind != PREDICTED:
            add_scaled(-dot(w, M), K, WP)  # in the steady state P skips the update
        mean, variance = dot(w, state.A[d]), dot(w, WP)
        if trace.regime[row] == AUGMENTED:
            for j in range(d):
                WA[j] = dot(w, state.A[j])
            if kind == SMOOTHED:
                pass
            elif whiten(state.R, WA):
                for j in range(d):
                    mean += WA[j] * state.R[j, d]
                    variance += WA[j] * WA[j]
            else:
                mean, variance = np.nan, np.inf
        trace.mean[t, c], trace.variance[t, c] = mean, variance
