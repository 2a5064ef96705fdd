"""Products with the transition matrix that follow its block structure.

Trends, harmonics, cycles and regressions consist of 2 x 2 blocks on the diagonal,
which map onto vector instructions. Any other entry costs one scalar operation.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import inline, inner, kernel
from sktime_uc.engine._linalg import add_scaled, scale
from sktime_uc.engine._simd import LANES, fma, load, mul, store, swap
from sktime_uc.engine._system import Floats, Ints, Sparse


class Transition(NamedTuple):
    """A matrix split into its 2 x 2 diagonal blocks and the other entries."""

    own: Floats  # (m,): T[i, i]
    partner: Floats  # (m,): T[i, j], with j the other state of the pair
    at: Ints  # (others, 3): row, column, and the row's place in `room`
    others: Floats  # (2, others): the values, and room for their products
    room: Floats  # (rows that have other entries, m)


@kernel
def split(T: Sparse, m: int, transpose: np.bool_) -> Transition:
    """Prepare T, or its transpose, for `advance` and `sandwich`.

    Flags are numpy scalars, because numba compiles a copy for each literal.
    """
    count = 0
    for e in range(len(T.at)):
        count += T.at[e, 0] // 2 != T.at[e, 1] // 2
    own, partner = np.zeros(m), np.zeros(m)
    at, others = np.empty((count, 3), np.int64), np.zeros((2, count))
    rows = 0
    for e in range(len(T.at)):
        i, j = T.at[e, 0], T.at[e, 1]
        if transpose:
            i, j = j, i
        if i // 2 != j // 2:
            count -= 1
            at[count, 0], at[count, 1], others[0, count] = i, j, T.value[e]
            at[count, 2] = rows
            for earlier in range(count + 1, len(at)):
                if at[earlier, 0] == i:
                    at[count, 2] = at[earlier, 2]
                    break
            rows += at[count, 2] == rows
    prepared = Transition(own, partner, at, others, np.zeros((rows, m)))
    set_blocks(prepared, T, 0, transpose)
    return prepared


@inner
def set_blocks(prepared: Transition, T: Sparse, t: int, transpose: np.bool_) -> None:
    """Give the diagonal blocks the values of the step t."""
    scale(0.0, prepared.own, prepared.own)
    scale(0.0, prepared.own, prepared.partner)
    for e in range(len(T.at)):
        i, j, value = T.at[e, 0], T.at[e, 1], T.value[(t * len(T.at) + e) % len(T.value)]
        if i == j:
            prepared.own[i] += value
        elif i // 2 == j // 2:
            prepared.partner[j if transpose else i] += value


@inline
def advance(T: Transition, x: Floats) -> None:
    """Replace x by T x."""
    for e in range(len(T.at)):
        T.others[1, e] = T.others[0, e] * x[T.at[e, 1]]
    for j in range(0, len(x), LANES):
        quad = load(x, j)
        store(x, j, fma(load(T.partner, j), swap(quad), mul(load(T.own, j), quad)))
    for e in range(len(T.at)):
        x[T.at[e, 0]] += T.others[1, e]


@inline
def sandwich(T: Transition, S: Floats) -> None:
    """Replace the symmetric S by T S T'."""
    if len(T.at):
        _prepare_others(T, S)
    for i in range(0, len(S), 2):
        t00, t01, t10, t11 = T.own[i], T.partner[i], T.partner[i + 1], T.own[i + 1]
        for j in range(0, len(S), LANES):
            own, partner = load(T.own, j), load(T.partner, j)
            upper, lower = load(S[i], j), load(S[i + 1], j)
            upper = fma(partner, swap(upper), mul(own, upper))
            lower = fma(partner, swap(lower), mul(own, lower))
            store(S[i], j, fma(t01, lower, mul(t00, upper)))
            store(S[i + 1], j, fma(t11, lower, mul(t10, upper)))
    if len(T.at):
        _add_others(T, S)


@inline
def sandwich_work(T: Transition) -> int:
    """Return the work of `sandwich`, for `_interrupt.py`. Columns are slow."""
    return len(T.own) * (len(T.own) + 16 * len(T.room))


@inner
def _prepare_others(T: Transition, S: Floats) -> None:
    """Put the rows of E S (B + E / 2)' into the room, for T = B + E with the blocks B."""
    for e in range(len(T.at)):
        add_scaled(T.others[0, e], S[T.at[e, 1]], T.room[T.at[e, 2]])
        T.others[0, e] *= 0.5
    for k in range(len(T.room)):
        advance(T, T.room[k])
    for e in range(len(T.at)):
        T.others[0, e] *= 2.0


@inner
def _add_others(T: Transition, S: Floats) -> None:
    """Add what `_prepare_others` has left, and its transpose; clear the room."""
    done = 0
    for e in range(len(T.at) - 1, -1, -1):
        if T.at[e, 2] == done:
            i, row, done = T.at[e, 0], T.room[done], done + 1
            add_scaled(1.0, row, S[i])
            for j in range(len(S)):
                S[j, i] += row[j]
                row[j] = 0.0
    # Only B would act on what rounding leaves asymmetric in these pairs, and B may be explosive.
    done = 0
    for e in range(len(T.at) - 1, -1, -1):
        if T.at[e, 2] == done:
            i, done = T.at[e, 0] // 2 * 2, done + 1
            for j in range(len(S)):
                S[j, i], S[j, i + 1] = S[i, j], S[i + 1, j]
            S[i + 1, i] = S[i, i + 1]
