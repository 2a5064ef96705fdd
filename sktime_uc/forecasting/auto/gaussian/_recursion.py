"""The Kalman filter in O(n m), for a model whose differences are stationary.

The covariance recursion then shrinks to two vectors (Chandrasekhar; Lindquist 1974).

n, m     the numbers of rows and of roots
a, G     (m,), complex: the roots and their weights. At a lag k >= 1 the differences have the
         autocovariance s(G a^(k - 1)), where s adds up the real parts of a vector
x        (m,), complex: the state, for which s(x) is the predicted difference
r        the variance of that prediction's error
K, L     (m,), complex: the gain times r, and the factor of the next change in the covariance

At first x = 0, K = L = G, and r is the variance of the differences. Products of vectors are
taken element by element. With u = -s(L) / r, a difference d then makes all these changes at once:

    V = d - s(x)          K <- K + u a L        r <- r + u s(L)
    x <- a x + K V / r    L <- a L + u K

Regression is by augmentation. The data have *columns*: column 0 is y, and the others are the
regressors. Each has its own x and its own error V, and all share K, L and r. The coefficients,
with the mean b and the covariance P, follow by recursive least squares on the regressors' V:

    v = V[0] - b'V        b <- b + P V v / F
    F = r + V'P V         P <- P - P V V'P / F

A missing value is a regressor of one pulse, and a break is one of a step. Their coefficients
are diffuse, and each *joins* the others at the first row where its regressor is not zero.

A *draw* is one value of the model's parameters. A *group* of `LANES` draws is filtered at once, so
each number above is a *quad* of four floats (`engine/_simd.py`), with a *lane* for each draw.
Entry i of an array of quads begins at `i * LANES`, and `fma(p, q, s)` is p q + s.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import inline, kernel, loop
from sktime_uc.engine._simd import LANES, div, fma, load, mul, store
from sktime_uc.engine._system import Floats, Ints

# The floats in one complex entry: a quad of real parts, and then a quad of imaginary parts.
_COMPLEX = 2 * LANES

# The rows of `Recursion.vectors`, and the entries of `Recursion.sums`.
_ROOTS = 0  # a
_GAIN = 1  # K
_CHANGE = 2  # L
_STATE = 3  # the x of y; that of column c is at `_STATE + c`


class Recursion(NamedTuple):
    """All that is known between two rows, with a first axis for the groups of draws."""

    vectors: Floats  # (groups, 3 + columns, 2 m LANES): a, K, L, and each column's x
    sums: Floats  # (groups, (3 + columns) LANES): s of each vector; kept current for L and the x
    r: Floats  # (groups, LANES)
    b: Floats  # (groups, columns LANES); the entry of y is not used
    P: Floats  # (groups, columns, columns LANES): the lower triangle, without y's row and column


def start_recursion(a: np.ndarray, G: np.ndarray, r: Floats, sizes: Floats) -> Recursion:
    """Return the state before the first difference.

    a and G are shaped (draws, m), and r is (draws,). `sizes` (draws, regressors) holds the prior
    variances of the coefficients.
    """
    roots = _in_lanes(a)
    weights = _in_lanes(G)
    n_groups, m, _ = roots.shape
    n_columns = 1 + sizes.shape[1]
    n_vectors = _STATE + n_columns

    vectors = np.zeros((n_groups, n_vectors, m, 2, LANES))
    for row, values in ((_ROOTS, roots), (_GAIN, weights), (_CHANGE, weights)):
        vectors[:, row, :, 0] = values.real
        vectors[:, row, :, 1] = values.imag
    sums = np.zeros((n_groups, n_vectors, LANES))
    sums[:, _CHANGE] = _in_lanes(G.real.sum(axis=1))
    P = np.zeros((n_groups, n_columns, n_columns, LANES))
    regressors = np.arange(1, n_columns)
    P[:, regressors, regressors] = _in_lanes(sizes)
    return Recursion(
        vectors=vectors.reshape(n_groups, n_vectors, -1),
        sums=sums.reshape(n_groups, -1),
        r=_in_lanes(r),
        b=np.zeros((n_groups, n_columns * LANES)),
        P=P.reshape(n_groups, n_columns, -1),
    )


def copy_with_room(state: Recursion, n_columns: int) -> Recursion:
    """Return a copy of the state, with zeros for so many further columns."""
    n_floats = n_columns * LANES
    return Recursion(
        vectors=_padded(state.vectors, (0, n_columns, 0)),
        sums=_padded(state.sums, (0, n_floats)),
        r=state.r.copy(),
        b=_padded(state.b, (0, n_floats)),
        P=_padded(state.P, (0, n_columns, n_floats)),
    )


def _in_lanes(values: np.ndarray) -> np.ndarray:
    """Turn (draws,) into (groups, LANES), or (draws, k) into (groups, k, LANES).

    Copies of the last draw fill up the last group.
    """
    n_groups = math.ceil(len(values) / LANES)
    draws = np.minimum(np.arange(n_groups * LANES), len(values) - 1)
    return values[draws.reshape(n_groups, LANES)].swapaxes(1, -1)


def _padded(array: Floats, extra: tuple[int, ...]) -> Floats:
    """Return a copy with so many more zeros at the end of each axis. `np.pad` is slower."""
    result = np.zeros(np.add(array.shape, extra))
    result[tuple(map(slice, array.shape))] = array
    return result


@kernel
def filter_differences(
    state: Recursion, dy: Floats, transform_of_draw: Ints, dX: Floats, is_joining: np.ndarray
) -> tuple[Floats, Floats]:
    """Move the state past n rows in place, and return v and F, both (groups LANES, n).

    dy (transforms, n) has the differences of y on several scales, of which draw k sees
    `transform_of_draw[k]`. dX (n, columns - 1) has those of the regressors. The last columns
    have not joined yet, and the next of them does so at each row that `is_joining` (n,) marks.
    """
    n_groups = len(state.vectors)
    n = dy.shape[1]
    v = np.zeros((n_groups * LANES, n))
    F = np.zeros((n_groups * LANES, n))
    work = np.zeros((3, state.b.shape[1]))
    dy_quads = np.zeros(n * LANES)
    for group in range(n_groups):
        for lane in range(LANES):
            draw = min(group * LANES + lane, len(transform_of_draw) - 1)
            transform = transform_of_draw[draw]
            for t in range(n):
                dy_quads[t * LANES + lane] = dy[transform, t]
        _filter_group(state, group, dy_quads, dX, is_joining, work, v, F)
    return v, F


@loop
def _filter_group(
    state: Recursion,
    group: int,
    dy: Floats,
    dX: Floats,
    is_joining: np.ndarray,
    work: Floats,
    all_v: Floats,
    all_F: Floats,
) -> None:
    """Filter one group, whose differences dy are n quads, and fill its rows of the results."""
    vectors = state.vectors[group]
    sums = state.sums[group]
    b = state.b[group]
    P = state.P[group]
    V = work[0]
    PV = work[1]
    buffer = work[2]

    n_joined = len(P)  # the columns in use, y among them
    for t in range(len(is_joining)):
        if is_joining[t]:
            n_joined -= 1

    r = load(state.r[group], 0)
    for t in range(len(is_joining)):
        if is_interrupted_at(t, vectors.size + P.size):
            return
        n_earlier = n_joined  # the columns whose coefficients have estimates before this row
        if is_joining[t]:
            n_joined += 1
        inverse_r = div(1.0, r)

        # Filter each column. The column of y comes last, since its step also changes K.
        for c in range(1, n_joined):
            error = _subtract(dX[t, c - 1], load(sums, (_STATE + c) * LANES))
            store(V, c * LANES, error)
            x_sum = _advance(vectors, _STATE + c, mul(error, inverse_r))
            store(sums, (_STATE + c) * LANES, x_sum)
        v = _subtract(load(dy, t * LANES), load(sums, _STATE * LANES))
        next_r = _advance_y_and_gain(vectors, sums, mul(v, inverse_r), r, inverse_r)

        # Allow for the regressors, and update their coefficients.
        F = _add(_quadratic_form(P, V, n_earlier, PV), r)
        for c in range(1, n_earlier):
            v = fma(_negate(load(b, c * LANES)), load(V, c * LANES), v)
        if is_joining[t]:
            _join_coefficient(b, P, n_earlier, PV, v, F)
        elif n_earlier > 1:
            _update_coefficients(b, P, n_earlier, PV, v, F)

        _write_lanes(v, all_v, group, t, buffer)
        _write_lanes(F, all_F, group, t, buffer)
        r = next_r
    store(state.r[group], 0, r)


@kernel
def forecast_changes(state: Recursion, dX: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of the change of y from the last row to each of the next.

    dX (rows, columns - 1) has the differences of the regressors in those rows, and the results
    are shaped (groups LANES, rows). The state is overwritten.
    """
    n_groups = len(state.vectors)
    means = np.zeros((n_groups * LANES, len(dX)))
    variances = np.zeros((n_groups * LANES, len(dX)))
    for group in range(n_groups):
        work = np.zeros((3, state.b.shape[1]))
        _forecast_group(state, group, dX, work, means, variances)
    return means, variances


@loop
def _forecast_group(
    state: Recursion, group: int, dX: Floats, work: Floats, means: Floats, variances: Floats
) -> None:
    """Fill one group's rows of `means` and `variances`. `work` must hold zeros.

    To look one step further is to look as far as before from one row later. That row's error
    adds `response**2 / r` to the variance, and its better known state takes `L_response**2 / r`
    away. The two responses are r plus the sum of s(a^j K), and the sum of s(a^j L), over the
    steps j so far.
    """
    vectors = state.vectors[group]
    sums = state.sums[group]
    b = state.b[group]
    P = state.P[group]
    V = work[0]  # here each regressor's errors are added up over the steps
    PV = work[1]
    buffer = work[2]
    r = load(state.r[group], 0)
    zero = mul(0.0, 0.0)

    K_sum = zero
    for j in range(0, vectors.shape[1], _COMPLEX):
        K_sum = _add(load(vectors[_GAIN], j), K_sum)
    store(sums, _GAIN * LANES, K_sum)

    # The moments of the change, before the regressors are allowed for.
    change = zero
    change_variance = r
    response = r
    L_response = zero
    for t in range(len(dX)):
        if is_interrupted_at(t, vectors.size + P.size):
            return
        change = _add(load(sums, _STATE * LANES), change)
        mean = change
        for c in range(1, len(P)):
            error = _subtract(dX[t, c - 1], load(sums, (_STATE + c) * LANES))
            store(V, c * LANES, _add(error, load(V, c * LANES)))
            mean = fma(load(b, c * LANES), load(V, c * LANES), mean)
        variance = _add(_quadratic_form(P, V, len(P), PV), change_variance)
        _write_lanes(mean, means, group, t, buffer)
        _write_lanes(variance, variances, group, t, buffer)

        response = _add(load(sums, _GAIN * LANES), response)
        L_response = _add(load(sums, _CHANGE * LANES), L_response)
        net_square = fma(response, response, mul(_negate(L_response), L_response))
        change_variance = _add(div(net_square, r), change_variance)
        for row in range(_GAIN, len(vectors)):  # multiply K, L and each x by a
            store(sums, row * LANES, _advance(vectors, row, zero))


@inline
def _advance(vectors: Floats, row: int, weight: Any) -> Any:
    """Set the vector x in a row to a x + weight K, and return the new s(x)."""
    a = vectors[_ROOTS]
    K = vectors[_GAIN]
    x = vectors[row]
    x_sum = mul(0.0, 0.0)
    for j in range(0, len(a), _COMPLEX):
        ax_real, ax_imag = _complex_product(a, x, j)
        x_real = fma(weight, load(K, j), ax_real)
        store(x, j, x_real)
        store(x, j + LANES, fma(weight, load(K, j + LANES), ax_imag))
        x_sum = _add(x_real, x_sum)
    return x_sum


@inline
def _advance_y_and_gain(vectors: Floats, sums: Floats, weight: Any, r: Any, inverse_r: Any) -> Any:
    """Advance the x of y, K and L in one pass over the roots, and return the next r.

    `weight` is y's error V over r.
    """
    a = vectors[_ROOTS]
    K = vectors[_GAIN]
    L = vectors[_CHANGE]
    x = vectors[_STATE]
    old_L_sum = load(sums, _CHANGE * LANES)
    u = mul(_negate(old_L_sum), inverse_r)
    x_sum = mul(0.0, 0.0)
    L_sum = mul(0.0, 0.0)
    for j in range(0, len(a), _COMPLEX):
        K_real = load(K, j)
        K_imag = load(K, j + LANES)
        ax_real, ax_imag = _complex_product(a, x, j)
        aL_real, aL_imag = _complex_product(a, L, j)

        store(K, j, fma(u, aL_real, K_real))
        store(K, j + LANES, fma(u, aL_imag, K_imag))

        x_real = fma(weight, K_real, ax_real)
        store(x, j, x_real)
        store(x, j + LANES, fma(weight, K_imag, ax_imag))
        x_sum = _add(x_real, x_sum)

        L_real = fma(u, K_real, aL_real)
        store(L, j, L_real)
        store(L, j + LANES, fma(u, K_imag, aL_imag))
        L_sum = _add(L_real, L_sum)
    store(sums, _CHANGE * LANES, L_sum)
    store(sums, _STATE * LANES, x_sum)
    return fma(u, old_L_sum, r)


@inline
def _quadratic_form(P: Floats, V: Floats, n_columns: int, PV: Floats) -> Any:
    """Set PV = P V and return V'P V, over the regressors among the first `n_columns` columns."""
    total = mul(0.0, 0.0)
    for i in range(1, n_columns):
        row = P[i]
        V_i = load(V, i * LANES)
        # Only the lower triangle is stored, so each entry left of the diagonal serves twice.
        off_diagonal = mul(0.0, 0.0)
        for j in range(LANES, i * LANES, LANES):
            off_diagonal = fma(load(row, j), load(V, j), off_diagonal)
            store(PV, j, fma(load(row, j), V_i, load(PV, j)))
        with_diagonal = fma(load(row, i * LANES), V_i, off_diagonal)
        store(PV, i * LANES, with_diagonal)
        total = fma(V_i, _add(off_diagonal, with_diagonal), total)
    return total


@inline
def _update_coefficients(b: Floats, P: Floats, n_columns: int, PV: Floats, v: Any, F: Any) -> None:
    """Make one step of recursive least squares, for the regressors among the first columns."""
    inverse_F = div(1.0, F)
    for i in range(1, n_columns):
        row = P[i]
        gain = mul(load(PV, i * LANES), inverse_F)
        store(b, i * LANES, fma(gain, v, load(b, i * LANES)))
        minus_gain = _negate(gain)
        for j in range(LANES, (i + 1) * LANES, LANES):
            store(row, j, fma(minus_gain, load(PV, j), load(row, j)))


@inline
def _join_coefficient(b: Floats, P: Floats, column: int, PV: Floats, v: Any, F: Any) -> None:
    """Let the diffuse coefficient of a new column, whose V is one, take up the whole error."""
    store(b, column * LANES, v)
    store(P[column], column * LANES, F)
    for j in range(LANES, column * LANES, LANES):
        store(P[column], j, _negate(load(PV, j)))


@inline
def _write_lanes(quad: Any, result: Floats, group: int, t: int, buffer: Floats) -> None:
    """Write a quad into column t of `result` (groups LANES, rows), by way of a buffer."""
    store(buffer, 0, quad)
    for lane in range(LANES):
        result[group * LANES + lane, t] = buffer[lane]


@inline
def _complex_product(a: Floats, x: Floats, j: int) -> tuple[Any, Any]:
    """Return the real and imaginary parts of the product of the entries that begin at j."""
    a_real = load(a, j)
    a_imag = load(a, j + LANES)
    x_real = load(x, j)
    x_imag = load(x, j + LANES)
    real = fma(a_real, x_real, mul(_negate(a_imag), x_imag))
    imag = fma(a_real, x_imag, mul(a_imag, x_real))
    return real, imag


@inline
def _add(first: Any, second: Any) -> Any:
    return fma(1.0, first, second)


@inline
def _subtract(first: Any, second: Any) -> Any:
    return fma(-1.0, second, first)


@inline
def _negate(quad: Any) -> Any:
    return mul(-1.0, quad)
