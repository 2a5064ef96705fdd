"""The likelihood of the reduced form, in O(n m) by the Schur recursion.

Differencing a complete series by all its unit roots leaves a moving average, whose
likelihood equals the diffuse one up to a constant. Its covariance matrix is banded
Toeplitz: column t of the Cholesky factor is f[t], and two short generators f and g
give the next column by one hyperbolic rotation.
"""

import math

import numpy as np

from sktime_uc.engine._jit import brief, kernel, loop
from sktime_uc.engine._simd import LANES, fma, load, mul, store, total
from sktime_uc.engine._system import Floats


@brief
def difference(y: Floats, polynomial: Floats) -> Floats:
    """Apply a lag polynomial to y (n, 1); the result is empty if y has gaps."""
    d = len(polynomial) - 1
    w = np.zeros(len(y) - d)
    for t in range(len(w)):
        for lag in range(d + 1):
            w[t] += polynomial[lag] * y[t + d - lag, 0]
        if math.isnan(w[t]):
            return np.zeros(0)
    return w


@brief
def reduced_workspace(n: int, lags: int) -> Floats:
    """Return room for f, g and the running prediction errors e of n steps."""
    return np.zeros((n + 2, 3, lags + LANES))


@loop
def run_schur(c: Floats, w: Floats, work: Floats) -> tuple[float, float]:
    """Return log|C| and w' C^-1 w for the autocovariances c, padded with zeros.

    e[t, j] is what the errors before t predict of w[t + j].
    """
    lags = len(c)
    for j in range(lags):
        work[0, 0, j] = work[0, 1, j] = c[j]
    log_det, product, squares = 0.0, 1.0, 0.0
    for t in range(len(w)):
        f, g, e = work[t, 0], work[t, 1], work[t, 2]
        if not f[0] > 0.0:
            return np.nan, np.nan
        inverse, error = 1.0 / f[0], w[t] - e[0]
        rotation, weight = -g[1] * inverse, error * inverse
        squares += error * weight
        product *= f[0]
        if not 1e-100 < product < 1e100:
            log_det += math.log(product)
            product = 1.0
        for j in range(0, lags, LANES):
            here, ahead = load(f, j), load(g, j + 1)
            store(work[t + 1, 0], j, fma(rotation, ahead, here))
            store(work[t + 1, 1], j, fma(rotation, here, ahead))
            store(work[t + 1, 2], j, fma(weight, load(f, j + 1), load(e, j + 1)))
    return log_det + math.log(product), squares


@kernel
def schur_score(w: Floats, work: Floats, scale: float) -> Floats:
    """Return the score with respect to c, by running `run_schur` backwards."""
    lags = work.shape[2] - LANES
    # Derivatives with respect to f, g and e, behind one zero that the shifts bring in.
    adjoint = np.zeros((2, 3, lags + 1))
    _unwind(w, work, 1.0 / scale, adjoint)
    score = np.zeros(lags)
    for j in range(lags):
        score[j] = adjoint[0, 0, j + 1] + adjoint[0, 1, j + 1]
    return score


@loop
def _unwind(w: Floats, work: Floats, precision: float, adjoint: Floats) -> None:
    lags = work.shape[2] - LANES
    for t in range(len(w) - 1, -1, -1):
        f, g, e = work[t, 0], work[t, 1], work[t, 2]
        now, later = adjoint[t & 1], adjoint[(t + 1) & 1]
        df, dg, de = later[0], later[1], later[2]
        inverse = 1.0 / f[0]
        rotation, weight = -g[1] * inverse, (w[t] - e[0]) * inverse
        rotation_sums = weight_sums = mul(0.0, 0.0)
        for j in range(0, lags, LANES):
            df_here, dg_here = load(df, j + 1), load(dg, j + 1)
            both = fma(df_here, load(g, j + 1), mul(dg_here, load(f, j)))
            rotation_sums = fma(1.0, both, rotation_sums)
            weight_sums = fma(load(de, j + 1), load(f, j + 1), weight_sums)
            de_behind = load(de, j)
            store(now[0], j + 1, fma(weight, de_behind, fma(rotation, dg_here, df_here)))
            store(now[1], j + 1, fma(rotation, load(df, j), load(dg, j)))
            store(now[2], j + 1, de_behind)
        d_rotation, d_weight = total(rotation_sums), total(weight_sums)
        now[0, 1] += 0.5 * (weight * weight * precision - inverse)
        now[0, 1] -= (d_rotation * rotation + d_weight * weight) * inverse
        now[1, 2] -= d_rotation * inverse
        now[2, 1] += weight * precision - d_weight * inverse
