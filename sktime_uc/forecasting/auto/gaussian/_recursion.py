"""The Kalman filter in O(n m), for a model whose differences are stationary.

The covariance recursion then shrinks to two vectors (Chandrasekhar; Lindquist 1974).

m            the number of roots
a, G         complex roots and weights: at lag k >= 1 the differences have the
             autocovariance Re sum G a^(k - 1)
r            the variance of the prediction error; at first, that of the differences
K, L         the gain times r, and the factor of the covariance's change
x            the state, whose real parts add up to the predicted difference
d            differences: of y in column 0, and of the regressors in the others
V            the prediction error of each column
b, P         the regressors' coefficients, and their covariance

A missing value is a regressor of one pulse, and a break is one of a step. Their
coefficients are diffuse, and each joins the others at its own row.

Four draws are filtered at once, so every number is `LANES` wide.
"""

from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import inline, kernel, loop
from sktime_uc.engine._simd import LANES, div, fma, load, mul, store
from sktime_uc.engine._system import Floats, Ints

_COMPLEX = 2 * LANES  # real parts, then imaginary ones
# The rows of `Recursion.z`. That of the state of column c is `STATE + c`.
ROOT, GAIN, CHANGE, STATE = range(4)


class Recursion(NamedTuple):
    """All that is known between two rows, with a first axis for each `LANES` draws."""

    z: Floats  # (groups, STATE + columns, 2 m LANES): a, K, L and x
    sums: Floats  # (groups, (STATE + columns) LANES): r, then the real sums of z's rows
    b: Floats  # (groups, columns LANES); y's place is not used
    P: Floats  # (groups, columns, columns LANES): the lower triangle


def begin(a: np.ndarray, G: np.ndarray, r: Floats, sizes: Floats) -> Recursion:
    """Start from the roots (draws, m), and the variances of the coefficients."""
    groups, m, columns = -(-len(a) // LANES), a.shape[1], 1 + sizes.shape[1]

    def in_lanes(values: np.ndarray) -> np.ndarray:
        full = values[np.minimum(np.arange(groups * LANES), len(a) - 1)]
        return full.reshape(groups, LANES, full.size // len(full)).transpose(0, 2, 1)

    z = np.zeros((groups, STATE + columns, m, 2, LANES))
    for row, values in ((ROOT, in_lanes(a)), (slice(GAIN, STATE), in_lanes(G)[:, None])):
        z[:, row, :, 0], z[:, row, :, 1] = values.real, values.imag
    sums = np.zeros((groups, STATE + columns, LANES))
    sums[:, ROOT : ROOT + 1], sums[:, GAIN:STATE] = in_lanes(r), in_lanes(G.real.sum(axis=1))
    P, own = np.zeros((groups, columns, columns, LANES)), np.arange(1, columns)
    P[:, own, own] = in_lanes(sizes)
    return Recursion(
        z.reshape(groups, STATE + columns, -1),
        sums.reshape(groups, -1),
        np.zeros((groups, columns * LANES)),
        P.reshape(groups, columns, -1),
    )


def widened(state: Recursion, more: int) -> Recursion:
    """Return a copy with room for more columns."""
    wide = more * LANES
    growth = (0, more, 0), (0, wide), (0, wide), (0, more, wide)
    fields = [np.zeros(np.add(old.shape, by)) for old, by in zip(state, growth, strict=True)]
    for old, new in zip(state, fields, strict=True):
        new[tuple(map(slice, old.shape))] = old
    return Recursion(*fields)


@kernel
def run_recursion(
    state: Recursion, dy: Floats, version: Ints, dX: Floats, joins: np.ndarray
) -> tuple[Floats, Floats]:
    """Move draw k past `dy[version[k]]` (n,); return its errors and their variances.

    Each row where `joins` is true brings in the next of the last columns of dX.
    """
    shape = (len(state.z) * LANES, dy.shape[1])
    v, F = np.zeros(shape), np.zeros(shape)
    work, own = np.zeros((2, state.b.shape[1] + LANES)), np.zeros(dy.shape[1] * LANES)
    for g in range(len(state.z)):
        for lane in range(LANES):
            row = version[min(g * LANES + lane, len(version) - 1)]
            for t in range(dy.shape[1]):
                own[t * LANES + lane] = dy[row, t]
        _filter(state, g, own, dX, joins, work, v, F)
    return v, F


@loop
def _filter(
    state: Recursion,
    g: int,
    dy: Floats,
    dX: Floats,
    joins: np.ndarray,
    work: Floats,
    v: Floats,
    F: Floats,
) -> None:
    z, sums, b, P, V, PV = state.z[g], state.sums[g], state.b[g], state.P[g], work[0], work[1]
    active = len(P)
    for t in range(len(joins)):
        active -= joins[t]
    for t in range(len(joins)):
        if is_interrupted_at(t, z.size + P.size):
            return
        r, known = load(sums, ROOT), active
        inverse = div(1.0, r)
        active += joins[t]
        for c in range(1, active):
            error = fma(-1.0, load(sums, (STATE + c) * LANES), dX[t, c - 1])
            store(V, c * LANES, error)
            store(sums, (STATE + c) * LANES, _advance(z, STATE + c, mul(error, inverse)))
        error = fma(-1.0, load(sums, STATE * LANES), load(dy, t * LANES))
        _step(z, sums, mul(error, inverse), inverse)

        variance = fma(1.0, _quadratic(P, V, known, PV), r)
        for c in range(1, known):
            error = fma(mul(-1.0, load(b, c * LANES)), load(V, c * LANES), error)
        if joins[t]:
            _join(b, P, known, PV, error, variance)
        elif known > 1:
            _learn(b, P, known, PV, error, variance)
        store(V, 0, error)
        store(PV, 0, variance)
        for lane in range(LANES):
            v[g * LANES + lane, t], F[g * LANES + lane, t] = V[lane], PV[lane]


@inline
def _turned(a: Floats, x: Floats, j: int) -> tuple[Any, Any]:
    """Return the parts of the product of two complex numbers."""
    a_re, a_im, x_re, x_im = load(a, j), load(a, j + LANES), load(x, j), load(x, j + LANES)
    return fma(a_re, x_re, mul(mul(-1.0, a_im), x_im)), fma(a_re, x_im, mul(a_im, x_re))


@inline
def _advance(z: Floats, row: int, weight: Any) -> Any:
    """Set a row to a x + weight K, and return its real sum."""
    a, K, x, total = z[ROOT], z[GAIN], z[row], mul(0.0, 0.0)
    for j in range(0, len(a), _COMPLEX):
        re, im = _turned(a, x, j)
        re = fma(weight, load(K, j), re)
        store(x, j, re)
        store(x, j + LANES, fma(weight, load(K, j + LANES), im))
        total = fma(1.0, re, total)
    return total


@inline
def _step(z: Floats, sums: Floats, weight: Any, inverse: Any) -> None:
    """Advance the state of y, and K, L and r, in one pass over the roots."""
    a, K, L, x, c = z[ROOT], z[GAIN], z[CHANGE], z[STATE], load(sums, CHANGE * LANES)
    reflection = mul(mul(-1.0, c), inverse)
    x_sum = L_sum = mul(0.0, 0.0)
    for j in range(0, len(a), _COMPLEX):
        K_re, K_im = load(K, j), load(K, j + LANES)
        (x_re, x_im), (L_re, L_im) = _turned(a, x, j), _turned(a, L, j)
        store(K, j, fma(reflection, L_re, K_re))
        store(K, j + LANES, fma(reflection, L_im, K_im))
        x_re, L_re = fma(weight, K_re, x_re), fma(reflection, K_re, L_re)
        store(x, j, x_re)
        store(x, j + LANES, fma(weight, K_im, x_im))
        store(L, j, L_re)
        store(L, j + LANES, fma(reflection, K_im, L_im))
        x_sum, L_sum = fma(1.0, x_re, x_sum), fma(1.0, L_re, L_sum)
    store(sums, ROOT, fma(reflection, c, load(sums, ROOT)))
    store(sums, CHANGE * LANES, L_sum)
    store(sums, STATE * LANES, x_sum)


@inline
def _quadratic(P: Floats, V: Floats, known: int, PV: Floats) -> Any:
    """Fill PV from the lower triangle of P, and return V' P V."""
    total = mul(0.0, 0.0)
    for i in range(1, known):
        row, own = P[i], load(V, i * LANES)
        below = mul(0.0, 0.0)
        for j in range(LANES, i * LANES, LANES):
            below = fma(load(row, j), load(V, j), below)
            store(PV, j, fma(load(row, j), own, load(PV, j)))
        whole = fma(load(row, i * LANES), own, below)
        store(PV, i * LANES, whole)
        total = fma(own, fma(1.0, below, whole), total)
    return total


@inline
def _learn(b: Floats, P: Floats, known: int, PV: Floats, v: Any, F: Any) -> None:
    inverse = div(1.0, F)
    for i in range(1, known):
        row, gain = P[i], mul(load(PV, i * LANES), inverse)
        store(b, i * LANES, fma(gain, v, load(b, i * LANES)))
        gain = mul(-1.0, gain)
        for j in range(LANES, (i + 1) * LANES, LANES):
            store(row, j, fma(gain, load(PV, j), load(row, j)))


@inline
def _join(b: Floats, P: Floats, new: int, PV: Floats, v: Any, F: Any) -> None:
    """Let a diffuse coefficient, whose own V is one, take up the whole error."""
    store(b, new * LANES, v)
    store(P[new], new * LANES, F)
    for j in range(LANES, new * LANES, LANES):
        store(P[new], j, mul(-1.0, load(PV, j)))


@kernel
def run_ahead(state: Recursion, dX: Floats) -> tuple[Floats, Floats]:
    """Return the expected change of y from the last row to each of dX, and its variance.

    It uses up the state.
    """
    shape = (len(state.z) * LANES, len(dX))
    mean, variance = np.zeros(shape), np.zeros(shape)
    for g in range(len(state.z)):
        _forecast(state, g, dX, np.zeros((2, state.b.shape[1] + LANES)), mean, variance)
    return mean, variance


@loop
def _forecast(
    state: Recursion, g: int, dX: Floats, work: Floats, mean: Floats, variance: Floats
) -> None:
    """A step further ahead adds the response to one more error, less what L would teach."""
    z, sums, b, P, V, PV = state.z[g], state.sums[g], state.b[g], state.P[g], work[0], work[1]
    r = spread = response = load(sums, ROOT)
    change = L_sum = gain = nothing = mul(0.0, 0.0)
    for j in range(0, z.shape[1], _COMPLEX):
        gain = fma(1.0, load(z[GAIN], j), gain)
    store(sums, GAIN * LANES, gain)
    for t in range(len(dX)):
        if is_interrupted_at(t, z.size + P.size):
            return
        expected = change = fma(1.0, load(sums, STATE * LANES), change)
        for c in range(1, len(P)):
            error = fma(-1.0, load(sums, (STATE + c) * LANES), dX[t, c - 1])
            store(V, c * LANES, fma(1.0, error, load(V, c * LANES)))
            expected = fma(load(b, c * LANES), load(V, c * LANES), expected)
        total = fma(1.0, _quadratic(P, V, len(P), PV), spread)
        store(V, 0, expected)
        store(PV, 0, total)
        for lane in range(LANES):
            mean[g * LANES + lane, t], variance[g * LANES + lane, t] = V[lane], PV[lane]
        response = fma(1.0, load(sums, GAIN * LANES), response)
        L_sum = fma(1.0, load(sums, CHANGE * LANES), L_sum)
        gained = fma(response, response, mul(mul(-1.0, L_sum), L_sum))
        spread = fma(1.0, div(gained, r), spread)
        for row in range(GAIN, len(z)):
            store(sums, row * LANES, _advance(z, row, nothing))
