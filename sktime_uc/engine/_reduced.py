"""The likelihood of the reduced form, in O(n lags) by the Schur recursion.

Differencing a series by all its unit roots leaves an ARMA process, the reduced form, whose
likelihood equals the diffuse one up to a constant. Filtering the differences by their
autoregressive polynomial makes their covariance matrix banded (Ansley 1979). Column t of its
Cholesky factor, from the diagonal down, is then a short vector f[t]. With a second such vector
g[t], one hyperbolic rotation of these two generators gives the next column,

    rotation  = -g[t, 1] / f[t, 0]
    f[t+1, j] = f[t, j] + rotation g[t, j+1]
    g[t+1, j] = g[t, j+1] + rotation f[t, j].

The factor is not normalised: f[t, 0], the pivot, is the variance of the prediction error at t,
and f[t, j] is the covariance of that error with row t + j.

n        the number of differences; a row is one of them
lags     the number of autocovariances that are given, which covers the band
c, C     autocovariances of the differences, and their covariance matrix
phi      the autoregressive polynomial, from lag 0
w        a column for each differenced regressor (X), and a last one for the series
E, U     the prediction errors of the columns of w, and E over the pivots
S        the cross products E' U, from which the coefficients are concentrated out
e        e[t, j] is what the errors before t predict of row t + j, if w has a lone column
dc, ...  the derivative of the log-likelihood with respect to c, ...

The operations of `_simd.py` take four numbers at once. With regressors, the errors are computed
for four columns at a time. With a lone column that would gain nothing, so a second path, through e,
takes four lags at a time.

`model/_reduced_form.py` derives this form from a model, and `_likelihood.py` calls the kernels.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import brief, inline, inner
from sktime_uc.engine._linalg import LARGEST_PRODUCT, SMALLEST_PRODUCT, add_outer, multiply
from sktime_uc.engine._simd import LANES, fma, load, mul, store, total
from sktime_uc.engine._system import Floats

# Where f, g and e stand along the second axis of `Workspace.generators`.
_AT_F = 0
_AT_G = 1
_AT_E = 2


class Workspace(NamedTuple):
    """What the recursion leaves for its derivatives. Columns are padded with zeros."""

    # (n + 4, 3, lags + LANES): f, g and e at each t; the last two rows are for their derivatives
    generators: Floats
    errors: Floats  # (3, n + lags, columns): E, U and dE
    products: Floats  # (2, columns, columns): S and twice dS


@brief
def difference(y: Floats, polynomial: Floats) -> Floats:
    """Return each column of y filtered by a lag polynomial, with as many rows fewer as its degree.

    The coefficients of the polynomial begin at lag 0.
    """
    degree = len(polynomial) - 1
    w = np.zeros((max(len(y) - degree, 0), y.shape[1]))
    for t in range(len(w)):
        for lag in range(degree + 1):
            if polynomial[lag]:
                for k in range(y.shape[1]):
                    w[t, k] += polynomial[lag] * y[t + degree - lag, k]
    return w


@brief
def reduced_workspace(w: Floats, lags: int) -> Workspace:
    """Return the workspace for w (n, columns) and so many autocovariances, a multiple of LANES."""
    n = len(w)
    width = (w.shape[1] + LANES - 1) // LANES * LANES
    return Workspace(
        generators=np.zeros((n + 4, 3, lags + LANES)),
        errors=np.zeros((3, n + lags, width)),
        products=np.zeros((2, width, width)),
    )


@inner
def run_schur(c: Floats, phi: Floats, w: Floats, work: Workspace) -> tuple[float, float]:
    """Return log|C| + log|X' C^-1 X| and the sum of squares that the regressors leave.

    Both are NaN if C is not positive definite.
    """
    generators = work.generators
    E = work.errors[0]
    U = work.errors[1]
    S = work.products[0]
    n, n_columns = w.shape
    lags = len(c)

    # The first generators, from the covariances of the filtered rows with the first row.
    for j in range(lags):
        covariance = 0.0
        for i in range(min(j + 1, len(phi))):
            covariance += phi[i] * c[j - i]
        generators[0, _AT_F, j] = covariance
        generators[0, _AT_G, j] = covariance - c[0] * phi[j] if j < len(phi) else covariance

    # E begins as the autoregressive filter of w.
    for t in range(n):
        for k in range(n_columns):
            filtered = w[t, k]
            for i in range(1, min(len(phi), t + 1)):
                filtered += phi[i] * w[t - i, k]
            E[t, k] = filtered
    _clear(E[n:])
    _clear(S)

    log_det = 0.0
    pivot_product = 1.0  # of those not yet in log_det: one logarithm serves many steps
    squares = 0.0
    for t in range(n):
        f = generators[t, _AT_F]
        g = generators[t, _AT_G]
        if not f[0] > 0.0:
            return np.nan, np.nan
        inverse_pivot = 1.0 / f[0]
        rotation = -g[1] * inverse_pivot
        pivot_product *= f[0]
        if not SMALLEST_PRODUCT < pivot_product < LARGEST_PRODUCT:
            log_det += math.log(pivot_product)
            pivot_product = 1.0

        for j in range(0, lags, LANES):
            f_here = load(f, j)
            g_ahead = load(g, j + 1)
            store(generators[t + 1, _AT_F], j, fma(rotation, g_ahead, f_here))
            store(generators[t + 1, _AT_G], j, fma(rotation, f_here, g_ahead))

        if n_columns > 1:
            _predict_columns(f, inverse_pivot, E, U, t)
            add_outer(1.0, E[t], U[t], S)
        else:
            # A lone column keeps its predictions in e, so its error is E - e[0].
            e = generators[t, _AT_E]
            weight = (E[t, 0] - e[0]) * inverse_pivot
            U[t, 0] = weight
            squares += weight * (E[t, 0] - e[0])
            for j in range(0, lags, LANES):
                store(generators[t + 1, _AT_E], j, fma(weight, load(f, j + 1), load(e, j + 1)))
    S[0, 0] += squares
    regressor_log_det, squares = _sweep(S, n_columns - 1)
    return log_det + math.log(pivot_product) + regressor_log_det, squares


@inline
def _predict_columns(f: Floats, inverse_pivot: float, E: Floats, U: Floats, t: int) -> None:
    """Set U[t], and subtract what the errors of row t predict from the later rows of E."""
    for k in range(0, E.shape[1], LANES):
        store(U[t], k, mul(inverse_pivot, load(E[t], k)))
        weight = mul(-inverse_pivot, load(E[t], k))
        for j in range(1, len(f) - LANES):
            store(E[t + j], k, fma(f[j], weight, load(E[t + j], k)))


@inner
def _sweep(S: Floats, last: int) -> tuple[float, float]:
    """Sweep S on the regressors; return their log determinant and the squares left.

    `last` is the column of the series. The regressors' block becomes minus its inverse, and the
    last column holds their coefficients.
    """
    log_det = 0.0
    for k in range(last):
        log_det += math.log(S[k, k])
        inverse = 1.0 / S[k, k]
        for i in range(last + 1):
            if i != k:
                multiplier = S[i, k] * inverse
                for j in range(last + 1):
                    S[i, j] -= multiplier * S[k, j]
                S[i, k] = multiplier
        for j in range(last + 1):
            S[k, j] *= inverse
        S[k, k] = -inverse
    return log_det, S[last, last]


@inner
def schur_score(
    c: Floats, phi: Floats, w: Floats, work: Workspace, scale: float, dc: Floats, dphi: Floats
) -> None:
    """Add the score with respect to c and phi to dc and dphi, by running `run_schur` backwards.

    `work` must be as `run_schur` left it. The score is that of the likelihood with all
    variances multiplied by `scale`.
    """
    generators = work.generators
    U = work.errors[1]
    dE = work.errors[2]
    S = work.products[0]
    twice_dS = work.products[1]
    n, n_columns = w.shape
    lags = len(c)
    last = n_columns - 1

    # The sum of squares is b'S b, where b holds the coefficients and then -1. The block of the
    # regressors also enters through its determinant.
    for i in range(n_columns):
        for j in range(n_columns):
            b_i = S[i, last] if i < last else -1.0
            b_j = S[j, last] if j < last else -1.0
            from_squares = b_i * b_j / scale
            twice_dS[i, j] = S[i, j] - from_squares if i < last and j < last else -from_squares

    # Two rows take turns to hold the derivatives with respect to f, g and e, at t and at t + 1.
    # The derivative for f[j] stands at j + 1, and likewise for g and e. Position 0 stays zero, so
    # that loading from j instead of j + 1 shifts the derivatives by one lag.
    adjoint = generators[n + 2 :]
    _clear(adjoint[0])
    _clear(adjoint[1])
    for t in range(n - 1, -1, -1):
        f = generators[t, _AT_F]
        g = generators[t, _AT_G]
        now = adjoint[t & 1]
        later = adjoint[(t + 1) & 1]

        # Back through the rotation.
        df = later[_AT_F]
        dg = later[_AT_G]
        inverse_pivot = 1.0 / f[0]
        rotation = -g[1] * inverse_pivot
        sums = mul(0.0, 0.0)
        for j in range(0, lags, LANES):
            df_here = load(df, j + 1)
            dg_here = load(dg, j + 1)
            sums = fma(1.0, fma(df_here, load(g, j + 1), mul(dg_here, load(f, j))), sums)
            store(now[_AT_F], j + 1, fma(rotation, dg_here, df_here))
            store(now[_AT_G], j + 1, fma(rotation, load(df, j), load(dg, j)))
        d_rotation = total(sums)
        d_pivot = -(0.5 + d_rotation * rotation) * inverse_pivot

        # Back through the error, which acts directly on S and indirectly on the later errors.
        if n_columns > 1:
            multiply(twice_dS, U[t], dE[t])
            d_pivot += _unwind_columns(f, inverse_pivot, U, dE, t, now[_AT_F])
        else:
            de = later[_AT_E]
            weight = U[t, 0]
            sums = mul(0.0, 0.0)
            for j in range(0, lags, LANES):
                sums = fma(load(de, j + 1), load(f, j + 1), sums)
                store(now[_AT_F], j + 1, fma(weight, load(de, j), load(now[_AT_F], j + 1)))
                store(now[_AT_E], j + 1, load(de, j))
            direct = weight * twice_dS[0, 0]
            indirect = total(sums) * inverse_pivot
            dE[t, 0] = direct + indirect
            now[_AT_E, 1] = -direct - indirect
            d_pivot -= weight * (indirect + 0.5 * direct)
        now[_AT_F, 1] += d_pivot
        now[_AT_G, 2] -= d_rotation * inverse_pivot

    # Back through the first generators and the autoregressive filter.
    df = adjoint[0, _AT_F, 1:]
    dg = adjoint[0, _AT_G, 1:]
    for i in range(len(phi)):
        dc[0] -= dg[i] * phi[i]
        dphi[i] -= dg[i] * c[0]
        for j in range(i, lags):
            dc[j - i] += (df[j] + dg[j]) * phi[i]
            dphi[i] += (df[j] + dg[j]) * c[j - i]
        if i > 0:  # the filter takes phi[0] to be one
            for t in range(i, n):
                for k in range(n_columns):
                    dphi[i] += dE[t, k] * w[t - i, k]


@inline
def _unwind_columns(
    f: Floats, inverse_pivot: float, U: Floats, dE: Floats, t: int, df: Floats
) -> float:
    """Pass derivatives back through `_predict_columns`; return the part that goes to the pivot.

    dE[t] comes with the direct effect of the errors on S, and gains their effect through later
    rows. The derivative with respect to f[j] is added to df[j + 1].
    """
    d_pivot = 0.0
    for k in range(0, U.shape[1], LANES):
        weight = load(U[t], k)
        direct = load(dE[t], k)
        indirect = mul(0.0, 0.0)
        for j in range(len(f) - LANES - 1, 0, -1):
            dE_ahead = load(dE[t + j], k)
            indirect = fma(f[j], dE_ahead, indirect)
            df[j + 1] -= total(mul(weight, dE_ahead))
        indirect = mul(inverse_pivot, indirect)
        store(dE[t], k, fma(-1.0, indirect, direct))
        d_pivot += total(mul(weight, fma(-0.5, direct, indirect)))
    return d_pivot


@inline
def _clear(matrix: Floats) -> None:
    """Fill a matrix with zeros."""
    for i in range(len(matrix)):
        for j in range(0, matrix.shape[1], LANES):
            store(matrix[i], j, mul(0.0, 0.0))
