"""The distribution of the first state, and the part of the score that it carries."""

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted
from sktime_uc.engine._jit import brief, inner, kernel, loop
from sktime_uc.engine._linalg import add_scaled, add_sparse, dot
from sktime_uc.engine._system import (
    DIFFUSE,
    STATIONARY,
    TALLIES,
    Floats,
    Ints,
    Sparse,
    State,
    System,
)

# 2**40 terms of the series: enough for any root that differs from one by 1e-10.
_DOUBLINGS = 40


@brief
def initial_state(system: System) -> State:
    """Return the state before any data; P holds NaN if it has no equilibrium."""
    m, d = len(system.start), 0
    for kind in system.start:
        d += kind == DIFFUSE
    P = equilibrium(system) if has_equilibrium(system.start) else np.zeros((m, m))
    add_sparse(system.P1, 0, P)

    # Any finite variance under the diffuse one gives the same results. One of the
    # model's own size keeps F positive and the least squares problem balanced.
    spread = np.inf
    for t in range(len(system.H)):
        spread = min(spread, system.H[t, 0])
    largest = 0.0
    for e in range(len(system.Q.at)):
        largest = max(largest, system.Q.value[e])

    A = np.zeros((d + 1, m))
    row = 0
    for i in range(m):
        if system.start[i] == DIFFUSE:
            A[row, i] = 1.0
            P[i, i] += spread + largest
            row += 1
    return State(A, P, np.zeros((d, d + 1)), np.zeros(TALLIES))


@loop
def has_equilibrium(start: Ints) -> bool:
    """Tell whether any state is stationary."""
    found = False
    for kind in start:
        found |= kind == STATIONARY
    return found


@kernel
def equilibrium(system: System) -> Floats:
    """Solve P = T P T' + Q for the stationary states; the rest of P is zero."""
    P = _restrict(system.Q, system.start)
    _accumulate(_restrict(system.T, system.start), P)
    return P


@kernel
def add_equilibrium_score(system: System, dP1: Floats, dT: Floats, dQ: Floats) -> None:
    """Pass the derivative with respect to the first covariance on to T and Q."""
    start, m = system.start, len(system.start)
    T, X = _restrict(system.T, start), np.zeros((m, m))
    adjoint = np.zeros((m, m))
    for i in range(m):
        for j in range(m):
            adjoint[i, j] = T[j, i]
            if start[i] == STATIONARY and start[j] == STATIONARY:
                X[i, j] = dP1[i, j]
    _accumulate(adjoint, X)
    for e in range(len(dQ)):
        dQ[e] += X[system.Q.at[e, 0], system.Q.at[e, 1]]
    XT, P = adjoint, equilibrium(system)
    _product(X, T, XT)
    for e in range(len(dT)):
        dT[e] += 2.0 * dot(XT[system.T.at[e, 0]], P[system.T.at[e, 1]])


@kernel
def _restrict(entries: Sparse, start: Ints) -> Floats:
    dense = np.zeros((len(start), len(start)))
    for e in range(len(entries.at)):
        i, j = entries.at[e, 0], entries.at[e, 1]
        if start[i] == STATIONARY and start[j] == STATIONARY:
            dense[i, j] += entries.value[e]
    return dense


@kernel
def _accumulate(T: Floats, S: Floats) -> None:
    """Replace S by the sum of T^k S T'^k over all k, by doubling. T is used up."""
    m = len(S)
    left, right = np.zeros((m, m)), np.zeros((m, m))
    for _ in range(_DOUBLINGS):
        size = 0.0
        for i in range(m):
            size += dot(T[i], T[i])
        if size < 1e-18:
            return
        if is_interrupted(3 * _product(T, S, left)):
            break
        for i in range(m):
            for j in range(i):
                left[i, j], left[j, i] = left[j, i], left[i, j]
        _product(T, left, right)
        _product(T, T, left)
        for i in range(m):
            for j in range(m):
                S[i, j] += right[i, j]
                T[i, j] = left[i, j]
    for i in range(m):
        S[i, i] = np.nan


@inner
def _product(left: Floats, right: Floats, out: Floats) -> int:
    """Set out = left right, and return the work that took."""
    work = left.size
    for i in range(len(left)):
        for k in range(len(left)):
            out[i, k] = 0.0
        for k in range(len(left)):
            if left[i, k] != 0.0:
                add_scaled(left[i, k], right[k], out[i])
                work += len(left)
    return work
