"""The likelihood of the reduced form, in O(n m) by the Schur recursion.

Differencing a series by all its unit roots leaves a stationary one, whose likelihood
equals the diffuse one up to a constant. An autoregressive filter then makes its
covariance matrix banded (Ansley 1979): column t of the Cholesky factor is f[t], and two
short generators f and g give the next column by one hyperbolic rotation.

c        autocovariances of the differences
phi      the autoregressive polynomial, from lag 0
w        a column for each differenced regressor, and a last one for the series
E, U     their prediction errors, and those over their variances
S        the cross products E' U, from which the coefficients are concentrated out
e        e[t, j] is what the errors before t predict of row t + j, for a lone column

Four numbers at once are four columns; for a lone column they are four lags.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import brief, inline, inner
from sktime_uc.engine._linalg import add_outer, multiply
from sktime_uc.engine._simd import LANES, fma, load, mul, store, total
from sktime_uc.engine._system import Floats


class Workspace(NamedTuple):
    """What the recursion leaves for its derivatives. Columns are padded with zeros."""

    generators: Floats  # (n + 4, 3, lags + LANES): f, g and e; the last two are for derivatives
    errors: Floats  # (3, n + lags, columns): E, U, and the derivative with respect to E
    products: Floats  # (2, columns, columns): S, and the derivative with respect to it


@brief
def difference(y: Floats, polynomial: Floats) -> Floats:
    """Apply a lag polynomial to each column of y."""
    d = len(polynomial) - 1
    w = np.zeros((max(len(y) - d, 0), y.shape[1]))
    for t in range(len(w)):
        for lag in range(d + 1):
            for k in range(y.shape[1] if polynomial[lag] else 0):
                w[t, k] += polynomial[lag] * y[t + d - lag, k]
    return w


@brief
def reduced_workspace(w: Floats, lags: int) -> Workspace:
    """Return room for the recursion."""
    n, width = len(w), (w.shape[1] + LANES - 1) // LANES * LANES
    generators = np.zeros((n + 4, 3, lags + LANES))
    return Workspace(generators, np.zeros((3, n + lags, width)), np.zeros((2, width, width)))


@inner
def run_schur(c: Floats, phi: Floats, w: Floats, work: Workspace) -> tuple[float, float]:
    """Return log|C| + log|X' C^-1 X| and the sum of squares that the regressors leave."""
    generators, E, U, S = work.generators, work.errors[0], work.errors[1], work.products[0]
    (n, columns), lags = w.shape, len(c)
    for j in range(lags):
        first = 0.0
        for i in range(min(j + 1, len(phi))):
            first += phi[i] * c[j - i]
        generators[0, 0, j] = first
        generators[0, 1, j] = first - c[0] * phi[j] if j < len(phi) else first
    for t in range(n):
        for k in range(columns):
            filtered = w[t, k]
            for i in range(1, min(len(phi), t + 1)):
                filtered += phi[i] * w[t - i, k]
            E[t, k] = filtered
    _clear(E[n:])
    _clear(S)
    log_det, product, squares = 0.0, 1.0, 0.0
    for t in range(n):
        f, g = generators[t, 0], generators[t, 1]
        if not f[0] > 0.0:
            return np.nan, np.nan
        inverse = 1.0 / f[0]
        rotation = -g[1] * inverse
        product *= f[0]
        if not 1e-100 < product < 1e100:
            log_det += math.log(product)
            product = 1.0
        for j in range(0, lags, LANES):
            here, ahead = load(f, j), load(g, j + 1)
            store(generators[t + 1, 0], j, fma(rotation, ahead, here))
            store(generators[t + 1, 1], j, fma(rotation, here, ahead))
        if columns > 1:
            _predict_columns(f, inverse, E, U, t)
            add_outer(1.0, E[t], U[t], S)
            continue
        e = generators[t, 2]
        U[t, 0] = weight = (E[t, 0] - e[0]) * inverse
        squares += weight * (E[t, 0] - e[0])
        for j in range(0, lags, LANES):
            store(generators[t + 1, 2], j, fma(weight, load(f, j + 1), load(e, j + 1)))
    S[0, 0] += squares
    regressors, squares = _sweep(S, columns - 1)
    return log_det + math.log(product) + regressors, squares


@inline
def _predict_columns(f: Floats, inverse: float, E: Floats, U: Floats, t: int) -> None:
    """Take what the errors of row t predict out of the later rows."""
    for k in range(0, E.shape[1], LANES):
        store(U[t], k, mul(inverse, load(E[t], k)))
        weight = mul(-inverse, load(E[t], k))
        for j in range(1, len(f) - LANES):
            store(E[t + j], k, fma(f[j], weight, load(E[t + j], k)))


@inner
def _sweep(S: Floats, last: int) -> tuple[float, float]:
    """Sweep S on the regressors; return their log determinant and the squares left.

    Their block becomes minus its inverse, and the last column holds their coefficients.
    """
    log_det = 0.0
    for k in range(last):
        log_det, inverse = log_det + math.log(S[k, k]), 1.0 / S[k, k]
        for i in range(last + 1):
            if i != k:
                share = S[i, k] * inverse
                for j in range(last + 1):
                    S[i, j] -= share * S[k, j]
                S[i, k] = share
        for j in range(last + 1):
            S[k, j] *= inverse
        S[k, k] = -inverse
    return log_det, S[last, last]


@inner
def schur_score(
    c: Floats, phi: Floats, w: Floats, work: Workspace, scale: float, dc: Floats, dphi: Floats
) -> None:
    """Add the score with respect to c and phi, by running `run_schur` backwards."""
    generators, U, dE, (n, columns) = work.generators, work.errors[1], work.errors[2], w.shape
    S, dS, lags, last = work.products[0], work.products[1], len(c), columns - 1
    for i in range(columns):  # twice the derivative
        for j in range(columns):
            both = (S[i, last] if i < last else -1.0) * (S[j, last] if j < last else -1.0) / scale
            dS[i, j] = S[i, j] - both if i < last and j < last else -both
    # Derivatives with respect to f, g and e, behind one zero that the shifts bring in.
    adjoint = generators[n + 2 :]
    _clear(adjoint[0])
    _clear(adjoint[1])
    for t in range(n - 1, -1, -1):
        f, g, now, later = generators[t, 0], generators[t, 1], adjoint[t & 1], adjoint[(t + 1) & 1]
        df, dg, inverse = later[0], later[1], 1.0 / f[0]
        rotation, sums = -g[1] * inverse, mul(0.0, 0.0)
        for j in range(0, lags, LANES):
            df_here, dg_here = load(df, j + 1), load(dg, j + 1)
            sums = fma(1.0, fma(df_here, load(g, j + 1), mul(dg_here, load(f, j))), sums)
            store(now[0], j + 1, fma(rotation, dg_here, df_here))
            store(now[1], j + 1, fma(rotation, load(df, j), load(dg, j)))
        d_rotation = total(sums)
        d_pivot = -(0.5 + d_rotation * rotation) * inverse
        if columns > 1:
            multiply(dS, U[t], dE[t])
            d_pivot += _unwind_columns(f, inverse, U, dE, t, now[0])
        else:
            de, weight, sums = later[2], U[t, 0], mul(0.0, 0.0)
            for j in range(0, lags, LANES):
                sums = fma(load(de, j + 1), load(f, j + 1), sums)
                store(now[0], j + 1, fma(weight, load(de, j), load(now[0], j + 1)))
                store(now[2], j + 1, load(de, j))
            own, through = weight * dS[0, 0], total(sums) * inverse
            dE[t, 0], now[2, 1] = own + through, -own - through
            d_pivot -= weight * (through + 0.5 * own)
        now[0, 1] += d_pivot
        now[1, 2] -= d_rotation * inverse
    df, dg = adjoint[0, 0, 1:], adjoint[0, 1, 1:]
    for i in range(len(phi)):
        dc[0], dphi[i] = dc[0] - dg[i] * phi[i], dphi[i] - dg[i] * c[0]
        for j in range(i, lags):
            dc[j - i] += (df[j] + dg[j]) * phi[i]
            dphi[i] += (df[j] + dg[j]) * c[j - i]
        for t in range(i, n if i else 0):
            for k in range(columns):
                dphi[i] += dE[t, k] * w[t - i, k]


@inline
def _unwind_columns(f: Floats, inverse: float, U: Floats, dE: Floats, t: int, df: Floats) -> float:
    """Undo `_predict_columns` for the derivatives; return that with respect to f[0]."""
    d_pivot = 0.0
    for k in range(0, U.shape[1], LANES):
        weight, own, through = load(U[t], k), load(dE[t], k), mul(0.0, 0.0)
        for j in range(len(f) - LANES - 1, 0, -1):
            ahead = load(dE[t + j], k)
            through = fma(f[j], ahead, through)
            df[j + 1] -= total(mul(weight, ahead))
        through = mul(inverse, through)
        store(dE[t], k, fma(-1.0, through, own))
        d_pivot += total(mul(weight, fma(-0.5, own, through)))
    return d_pivot


@inline
def _clear(matrix: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(0, matrix.shape[1], LANES):
            store(matrix[i], j, mul(0.0, 0.0))
