"""The distribution of the first state, and the part of the score that it carries.

The letters are those of `_system.py`. The first state has the mean zero, apart from its diffuse
elements delta. Its stationary part is in equilibrium: with T and Q restricted to those states,
the covariance of that part is

    P = T P T' + Q = sum over k of T^k Q T'^k.

The smoother gives dP1, the score with respect to the first covariance. With
X = sum over k of T'^k dP1 T^k, the chain rule adds to the scores of Q and T

    dQ = X,   dT = 2 X T P.
"""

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

# The most doublings of a sum over k. They give 2**40 terms: enough for any root that differs
# from one by 1e-10.
_DOUBLINGS = 40
# The sum is complete once the squared entries of T^k add up to less than this. The rest is at
# most this share of the sum, which is below its rounding error.
_NEGLIGIBLE = 1e-18


@brief
def initial_state(system: System) -> State:
    """Return the filter's state before any data; P holds NaN if it has no equilibrium."""
    m = len(system.start)
    d = 0
    for kind in system.start:
        d += kind == DIFFUSE
    P = equilibrium(system) if has_equilibrium(system.start) else np.zeros((m, m))
    add_sparse(system.P1, 0, P)

    # Each diffuse state gets a finite variance in P too, which changes no result, since its
    # variance is infinite anyway. A size like that of the model's variances keeps F positive,
    # and the least squares problem for delta balanced.
    least_H = np.inf
    for t in range(len(system.H)):
        least_H = min(least_H, system.H[t, 0])
    largest_Q = 0.0
    for e in range(len(system.Q.at)):
        largest_Q = max(largest_Q, system.Q.value[e])

    A = np.zeros((d + 1, m))
    row = 0
    for i in range(m):
        if system.start[i] == DIFFUSE:
            A[row, i] = 1.0
            P[i, i] += least_H + largest_Q
            row += 1
    R = np.zeros((d, d + 1))
    tally = np.zeros(TALLIES)
    return State(A, P, R, tally)


@loop
def has_equilibrium(start: Ints) -> bool:
    """Tell whether any state is stationary, given `System.start`."""
    found = False
    for kind in start:
        found |= kind == STATIONARY
    return found


@kernel
def equilibrium(system: System) -> Floats:
    """Return the P (m, m) that solves P = T P T' + Q for the stationary states, else zero."""
    P = _stationary_part(system.Q, system.start)
    _solve_lyapunov(_stationary_part(system.T, system.start), P)
    return P


@kernel
def add_equilibrium_score(system: System, dP1: Floats, dT: Floats, dQ: Floats) -> None:
    """Add the score that T and Q have through the first covariance to dT and dQ.

    dP1 is (m, m); dT and dQ have a value for each entry of the sparse T and Q.
    """
    start = system.start
    m = len(start)
    T = _stationary_part(system.T, start)
    X = np.zeros((m, m))
    T_transposed = np.zeros((m, m))
    for i in range(m):
        for j in range(m):
            T_transposed[i, j] = T[j, i]
            if start[i] == STATIONARY and start[j] == STATIONARY:
                X[i, j] = dP1[i, j]
    _solve_lyapunov(T_transposed, X)
    for e in range(len(dQ)):
        dQ[e] += X[system.Q.at[e, 0], system.Q.at[e, 1]]

    XT = T_transposed  # its memory is free again
    P = equilibrium(system)
    _product(X, T, XT)
    for e in range(len(dT)):
        dT[e] += 2.0 * dot(XT[system.T.at[e, 0]], P[system.T.at[e, 1]])


@kernel
def _stationary_part(entries: Sparse, start: Ints) -> Floats:
    """Return a sparse matrix as a dense one (m, m), with zeros outside the stationary states."""
    dense = np.zeros((len(start), len(start)))
    for e in range(len(entries.at)):
        i = entries.at[e, 0]
        j = entries.at[e, 1]
        if start[i] == STATIONARY and start[j] == STATIONARY:
            dense[i, j] += entries.value[e]
    return dense


@kernel
def _solve_lyapunov(T: Floats, S: Floats) -> None:
    """Replace the symmetric S by the sum of T^k S T'^k over all k. T is overwritten.

    Each round doubles the number of terms, by S <- S + T S T' and T <- T T. If the sum
    does not converge, the diagonal of S becomes NaN.
    """
    m = len(S)
    work = np.zeros((m, m))
    TST = np.zeros((m, m))
    for _ in range(_DOUBLINGS):
        squared_norm = 0.0
        for i in range(m):
            squared_norm += dot(T[i], T[i])
        if squared_norm < _NEGLIGIBLE:
            return
        multiplications = _product(T, S, work)
        if is_interrupted(3 * multiplications):  # a round has three such products
            break
        # Transposing T S gives S T'.
        for i in range(m):
            for j in range(i):
                work[i, j], work[j, i] = work[j, i], work[i, j]
        _product(T, work, TST)
        _product(T, T, work)
        for i in range(m):
            for j in range(m):
                S[i, j] += TST[i, j]
                T[i, j] = work[i, j]
    for i in range(m):
        S[i, i] = np.nan


@inner
def _product(left: Floats, right: Floats, out: Floats) -> int:
    """Set out = left right for square matrices; return about how many multiplications it took."""
    multiplications = left.size
    for i in range(len(left)):
        for k in range(len(left)):
            out[i, k] = 0.0
        for k in range(len(left)):
            if left[i, k] != 0.0:
                add_scaled(left[i, k], right[k], out[i])
                multiplications += len(left)
    return multiplications
