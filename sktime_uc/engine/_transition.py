"""Products with the transition matrix that follow its block structure.

Trends, harmonics, cycles and regressions consist of 2 x 2 blocks on the diagonal, which pair
the states 0 and 1, 2 and 3, and so on. Write T = B + E, where B holds these blocks and E the
other entries. A product with B maps onto vector instructions:

    (B x)[i] = T[i, i] x[i] + T[i, j] x[j],   where j is the other state of i's pair,

and `swap` of `_simd.py` puts x[j] in the place of x[i]. Each entry of E costs one scalar
operation. For a symmetric S,

    T S T' = B S B' + C + C',   where C = E S (B + E / 2)',

and C is zero but for the few rows in which E has entries.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import inline, inner, kernel
from sktime_uc.engine._linalg import add_scaled, scale
from sktime_uc.engine._simd import LANES, fma, load, mul, store, swap
from sktime_uc.engine._system import Floats, Ints, Sparse

# Columns of `Transition.at`.
_ROW = 0
_COLUMN = 1
_C_ROW = 2  # where the entry's row is kept in `Transition.C`

# Rows of `Transition.E`.
_VALUE = 0
_PRODUCT = 1  # workspace for the value times an element of a vector

# Writing a column of a matrix takes about as long as this many rows. Chosen by judgement.
_COLUMN_COST = 16


class Transition(NamedTuple):
    """A matrix split into its 2 x 2 diagonal blocks B and the other entries E."""

    diagonal: Floats  # (m,): T[i, i]
    partner: Floats  # (m,): T[i, j], with j the other state of the pair
    at: Ints  # (entries of E, 3): their positions, in the columns named above
    E: Floats  # (2, entries of E), with the rows named above
    C: Floats  # (rows in which E has entries, m): workspace, zero between calls


@kernel
def split(T: Sparse, m: int, transpose: np.bool_) -> Transition:
    """Return T (m, m), or its transpose, in the form that `advance` and `sandwich` take.

    The values are those of the first time step. `transpose` is a numpy scalar, because numba
    compiles a copy for each literal.
    """
    n_outside = 0
    for e in range(len(T.at)):
        n_outside += T.at[e, 0] // 2 != T.at[e, 1] // 2
    diagonal = np.zeros(m)
    partner = np.zeros(m)
    at = np.empty((n_outside, 3), np.int64)
    E = np.zeros((2, n_outside))

    # The entries of E are filled in from the back. Those of one row share a row of C.
    k = n_outside
    n_C_rows = 0
    for e in range(len(T.at)):
        i = T.at[e, 0]
        j = T.at[e, 1]
        if transpose:
            i, j = j, i
        if i // 2 != j // 2:
            k -= 1
            at[k, _ROW] = i
            at[k, _COLUMN] = j
            E[_VALUE, k] = T.value[e]
            at[k, _C_ROW] = n_C_rows
            for earlier in range(k + 1, len(at)):
                if at[earlier, _ROW] == i:
                    at[k, _C_ROW] = at[earlier, _C_ROW]
                    break
            if at[k, _C_ROW] == n_C_rows:
                n_C_rows += 1
    prepared = Transition(diagonal, partner, at, E, np.zeros((n_C_rows, m)))
    set_blocks(prepared, T, 0, transpose)
    return prepared


@inner
def set_blocks(prepared: Transition, T: Sparse, t: int, transpose: np.bool_) -> None:
    """Give the diagonal blocks of `prepared` the values that T has at the time step t."""
    scale(0.0, prepared.diagonal, prepared.diagonal)
    scale(0.0, prepared.diagonal, prepared.partner)
    for e in range(len(T.at)):
        i = T.at[e, 0]
        j = T.at[e, 1]
        value = T.value[(t * len(T.at) + e) % len(T.value)]
        if i == j:
            prepared.diagonal[i] += value
        elif i // 2 == j // 2:
            prepared.partner[j if transpose else i] += value


@inline
def advance(T: Transition, x: Floats) -> None:
    """Replace x by T x."""
    # E x comes first, since B x overwrites x.
    for e in range(len(T.at)):
        T.E[_PRODUCT, e] = T.E[_VALUE, e] * x[T.at[e, _COLUMN]]
    for j in range(0, len(x), LANES):
        xs = load(x, j)
        store(x, j, fma(load(T.partner, j), swap(xs), mul(load(T.diagonal, j), xs)))
    for e in range(len(T.at)):
        x[T.at[e, _ROW]] += T.E[_PRODUCT, e]


@inline
def sandwich(T: Transition, S: Floats) -> None:
    """Replace the symmetric S by T S T'."""
    if len(T.at):
        _compute_C(T, S)
    # B S B', a pair of rows at a time: first B' from the right, then the pair's block t.
    for i in range(0, len(S), 2):
        t00 = T.diagonal[i]
        t01 = T.partner[i]
        t10 = T.partner[i + 1]
        t11 = T.diagonal[i + 1]
        for j in range(0, len(S), LANES):
            diagonal = load(T.diagonal, j)
            partner = load(T.partner, j)
            upper = load(S[i], j)
            lower = load(S[i + 1], j)
            upper = fma(partner, swap(upper), mul(diagonal, upper))
            lower = fma(partner, swap(lower), mul(diagonal, lower))
            store(S[i], j, fma(t01, lower, mul(t00, upper)))
            store(S[i + 1], j, fma(t11, lower, mul(t10, upper)))
    if len(T.at):
        _add_C(T, S)


@inline
def sandwich_work(T: Transition) -> int:
    """Return the work of one `sandwich`, in multiplications, for `_interrupt.py`."""
    m = len(T.diagonal)
    return m * (m + _COLUMN_COST * len(T.C))


@inner
def _compute_C(T: Transition, S: Floats) -> None:
    """Set `T.C` to the rows of C = E S (B + E / 2)' that are not zero."""
    # E is halved for a moment, so that `advance` multiplies by B + E / 2.
    for e in range(len(T.at)):
        add_scaled(T.E[_VALUE, e], S[T.at[e, _COLUMN]], T.C[T.at[e, _C_ROW]])
        T.E[_VALUE, e] *= 0.5
    for k in range(len(T.C)):
        advance(T, T.C[k])
    for e in range(len(T.at)):
        T.E[_VALUE, e] *= 2.0


@inner
def _add_C(T: Transition, S: Floats) -> None:
    """Add C + C' to S, and clear `T.C`."""
    # From the back, the entries of E meet the rows of C in order. Each row is taken once.
    n_done = 0
    for e in range(len(T.at) - 1, -1, -1):
        if T.at[e, _C_ROW] == n_done:
            i = T.at[e, _ROW]
            row = T.C[n_done]
            n_done += 1
            add_scaled(1.0, row, S[i])
            for j in range(len(S)):
                S[j, i] += row[j]
                row[j] = 0.0

    # Make the pairs of these rows exactly symmetric. Only B would act on what rounding leaves
    # asymmetric in them, and B may be explosive.
    n_done = 0
    for e in range(len(T.at) - 1, -1, -1):
        if T.at[e, _C_ROW] == n_done:
            i = T.at[e, _ROW] // 2 * 2
            n_done += 1
            for j in range(len(S)):
                # Both are read first, since the writes can fall on them.
                upper = S[i, j]
                lower = S[i + 1, j]
                S[j, i] = upper
                S[j, i + 1] = lower
            S[i + 1, i] = S[i, i + 1]
