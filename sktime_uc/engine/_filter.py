"""The augmented Kalman filter, with collapse and steady state (STAMP section 9.3).

The letters are those of `_system.py`. Each observation y with the loadings z gives

    M = P z       F = z'M + H     K = M / F
    v = y - z'a   a <- a + v K    P <- P - M K'
    V = A z       A <- A - V K'

and after the last series of a time step,

    a <- T a      A <- A T'       P <- T P T' + Q.

The rows of A carry the dependence of a on the diffuse initial states delta. Once the data
determine delta well, the filter collapses: it folds the estimate of delta into a and P.
So a time step is filtered in one of three regimes:

    AUGMENTED   All of the above. V and v go to the least squares problem of `_diffuse.py`.
    ORDINARY    After the collapse, or with no diffuse states: without A and V.
    STEADY      P has converged, so M, F and K stay as they are, until the next missing value.

A missing value is NaN and is skipped, so a forecast is the same pass over missing values.

A pass adds the sums that make up the likelihood to `State.tally`. It stores no whole states, but
only the moments of the views W: the linear combinations of the states that the caller wants.

With several series, the changes to P and A are deferred until four can be made in one sweep
over those matrices. Meanwhile M and V are corrected for the changes that are still due.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._diffuse import add_equation, try_collapse, whiten
from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import glue, inner
from sktime_uc.engine._linalg import (
    LARGEST_PRODUCT,
    SMALLEST_PRODUCT,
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

# The kinds of pass, by the moments of the views that they record.
PREDICTED = 0  # given the data before the time step
FILTERED = 1  # given the data up to and including it
SMOOTHED = 2  # what `run_smoother` needs to give them for all the data

# The regimes of a time step.
AUGMENTED = 0
ORDINARY = 1
STEADY = 2

# A covariance is symmetrised, and tested for convergence, once in so many time steps.
# Chosen by judgement.
UPKEEP = 16


class Trace(NamedTuple):
    """What a pass of the filter records at each time step.

    A SMOOTHED pass fills all fields, and its `mean` and `variance` are filtered ones that are
    still conditional on delta. Other passes keep only `mean` and `variance`; the rest of
    their fields are workspace of one row.
    """

    mean: Floats  # (n, views); NaN where the data do not determine a view yet
    variance: Floats  # (n, views); infinite there
    regime: Ints  # (n,): AUGMENTED, ORDINARY or STEADY
    F: Floats  # (n, p); zero for a missing value
    K: Floats  # (n, p, m)
    V: Floats  # (n, p, d + 1): the last entry is v; the others are set only while AUGMENTED
    WP: Floats  # (n, views, m): W P, the covariance of each view with the state
    WA: Floats  # (n, views, d): W A', the derivative of each view with respect to delta


@glue
def run_filter(system: System, y: Floats, state: State, W: Floats, kind: int) -> Trace:
    """Move `state` past the rows of y (n, p) in place, recording the views W (rows, views, m).

    `kind` is PREDICTED, FILTERED or SMOOTHED. The rows of W repeat when they run out.
    If some F is not positive, the pass stops and the state's LOG_DET is NaN.
    """
    n, p = y.shape
    m = len(state.P)
    d = len(state.R)
    n_views = W.shape[1]
    n_rows = n if kind == SMOOTHED else 1
    trace = Trace(
        mean=np.zeros((n, n_views)),
        variance=np.zeros((n, n_views)),
        regime=np.empty(n_rows, np.int64),
        F=np.zeros((n_rows, p)),
        K=np.empty((n_rows, p, m)),
        V=np.empty((n_rows, p, d + 1)),
        WP=np.empty((n_rows, n_views, m)),
        WA=np.empty((n_rows, n_views, d)),
    )
    T = split(system.T, m, np.bool_(False))
    work = np.zeros((d + 2 * LANES + 1, m))
    equations = np.zeros((LANES + 1, d + 1))
    support_buffer = np.empty(m, np.int64)
    _filter(system, T, y, state, W, kind, trace, work, equations, support_buffer)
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
    support_buffer: Ints,
) -> None:
    """Run the recursions, with no allocation. The last three arguments are workspace."""
    n, p = y.shape
    d = len(state.R)
    Z = system.Z
    H = system.H
    A = state.A
    a = A[d]
    P = state.P
    tally = state.tally

    # The workspace. `work[:d]` is left for `try_collapse`.
    Ms = work[d : d + LANES]  # -M of each series whose changes are deferred
    Ks = work[d + LANES : -1]  # their K
    Vs = equations[1:]  # their -V
    M = Ms[0]
    K = Ks[0]
    previous_diagonal = work[-1]
    equation = equations[0]

    T_varies = len(system.T.value) > len(system.T.at)
    Q_varies = len(system.Q.value) > len(system.Q.at)
    can_be_steady = p == 1 and len(Z) == 1 and len(H) == 1 and not (T_varies or Q_varies)
    regime = ORDINARY if tally[COLLAPSED] or d == 0 else AUGMENTED
    n_deferred = 0
    F = 0.0
    F_product = 1.0  # of those F that are not yet in LOG_DET: one logarithm serves many steps

    # The collapse is judged by the F that the smallest H of any row would give. Otherwise
    # a row with a huge H, which says next to nothing, would bring it about too early.
    F_at_least_noise = 0.0
    least_H = np.inf
    for t in range(len(H)):
        least_H = min(least_H, H[t, p - 1])

    # The multiplications in one time step, for `_interrupt.py`.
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
            _record_views(state, W[t % len(W)], kind, trace, t, M, K)

        for i in range(p):
            if math.isnan(y[t, i]):
                continue
            z = Z[t % len(Z), i] if len(Z) > 1 else Z[0, i]

            # Find M, F and K, and update P.
            if regime != STEADY:
                M = Ms[n_deferred]
                K = Ks[n_deferred]
                multiply(P, z, M)
                for k in range(n_deferred):
                    add_scaled(dot(z, Ms[k]), Ks[k], M)
                zPz = dot(z, M)
                F = zPz + (H[t % len(H), i] if len(H) > 1 else H[0, i])
                F_at_least_noise = min(zPz + least_H, F) if len(H) > 1 else F
                if not 0.0 < F < np.inf:
                    tally[LOG_DET] = np.nan
                    return
                scale(1.0 / F, M, K)
                if p == 1:
                    add_outer(-1.0, M, K, P)

            # Update a; before the collapse, also A and the least squares problem.
            v = y[t, i] - dot(z, a)
            add_scaled(v, K, a)
            if regime == AUGMENTED:
                weight = 1.0 / math.sqrt(F)
                z_support = support_buffer[: support(z, support_buffer)]
                V = trace.V[row, i]
                for j in range(d):
                    V[j] = dot_at(z_support, z, A[j])
                for k in range(n_deferred):
                    zK = dot_at(z_support, z, Ks[k])
                    for j in range(d):
                        V[j] += zK * Vs[k, j]
                for j in range(d):
                    derivative = V[j]
                    Vs[n_deferred, j] = -derivative
                    equation[j] = derivative * weight
                    if p == 1:
                        add_scaled(-V[j], K, A[j])
                equation[d] = v * weight
                add_equation(state, equation)
            else:
                tally[SQUARES] += v * v / F

            # Keep what the likelihood and the smoother need.
            tally[COUNT] += 1.0
            F_product *= F
            if not SMALLEST_PRODUCT < F_product < LARGEST_PRODUCT:
                tally[LOG_DET] += math.log(F_product)
                F_product = 1.0
            if kind == SMOOTHED:
                trace.F[t, i] = F
                trace.V[t, i, d] = v
                scale(1.0, K, trace.K[t, i])  # a copy

            # With several series, the changes to P and A have not been made yet.
            if p > 1:
                scale(-1.0, M, M)
                n_deferred += 1
                if n_deferred == LANES:
                    n_deferred = _apply_deferred(state, regime, Ms, Ks, Vs, n_deferred)
        if n_deferred:
            n_deferred = _apply_deferred(state, regime, Ms, Ks, Vs, n_deferred)

        if kind != PREDICTED and W.shape[1]:
            _record_views(state, W[t % len(W)], kind, trace, t, M, K)

        # Predict the next state. After the collapse only the last row of A, which is a, moves.
        if T_varies:
            set_blocks(T, system.T, t, np.bool_(False))
        first_moving = 0 if regime == AUGMENTED else d
        for j in range(first_moving, d + 1):
            advance(T, A[j])
        if regime == STEADY:
            continue
        sandwich(T, P)
        add_sparse(system.Q, t, P)
        if t % UPKEEP == UPKEEP - 1:
            symmetrise(P)

        # Change to a cheaper regime if possible.
        if regime == AUGMENTED:
            if try_collapse(state, F_at_least_noise, work):
                regime = ORDINARY
        elif can_be_steady and t % UPKEEP < 2:
            # The first of two successive steps stores the diagonal, and the second compares.
            is_settled = has_settled(P, previous_diagonal)
            if is_settled and t % UPKEEP == 1 and not math.isnan(y[t, 0]):
                regime = STEADY
    tally[LOG_DET] += math.log(F_product)


@inner
def _apply_deferred(
    state: State, regime: int, Ms: Floats, Ks: Floats, Vs: Floats, n_deferred: int
) -> int:
    """Make the deferred changes to P and A, and return the number still deferred: zero.

    The first `n_deferred` of the four rows of Ms, Ks and Vs hold -M, K and -V of one series each.
    """
    for k in range(n_deferred, LANES):
        scale(0.0, Ks[0], Ks[k])
    add_outers(Ms, Ks, state.P)
    if regime == AUGMENTED:
        add_outers(Vs, Ks, state.A[:-1])
    return 0


@inner
def _record_views(
    state: State, W: Floats, kind: int, trace: Trace, t: int, M: Floats, K: Floats
) -> None:
    """Write the moments of the views W (views, m) in the present state to step t of the trace.

    M and K are read only in the STEADY regime.
    """
    row = t if kind == SMOOTHED else 0
    d = len(state.R)
    for view in range(len(W)):
        w = W[view]
        WP = trace.WP[row, view]
        WA = trace.WA[row, view]
        multiply(state.P, w, WP)
        if trace.regime[row] == STEADY and kind != PREDICTED:
            add_scaled(-dot(w, M), K, WP)  # in the steady state P skips the update
        mean = dot(w, state.A[d])
        variance = dot(w, WP)
        if trace.regime[row] == AUGMENTED:
            for j in range(d):
                WA[j] = dot(w, state.A[j])
            # Add the effect of delta, unless the smoother will do so from all the data.
            if kind != SMOOTHED:
                # `whiten` turns WA into R'^-1 WA, or fails if the view is not determined yet.
                if whiten(state.R, WA):
                    for j in range(d):
                        mean += WA[j] * state.R[j, d]
                        variance += WA[j] * WA[j]
                else:
                    mean = np.nan
                    variance = np.inf
        trace.mean[t, view] = mean
        trace.variance[t, view] = variance
