"""The compiled parts of the search for shocks. `_regression.py` explains the method.

For n rows of y, the changes have n + 1 entries. With the unit vectors e, a level break at row t
is the regressor e[t], and an outlier is e[t] - e[t + 1]. A *patch* is consecutive outliers, and
an event's *gain* is twice the log-likelihood that it adds.

Q      the precision of the changes, (n + 1, n + 1), before any regressor has entered
band   what the regressors leave of Q: entry (t, t + lag) is at band[t, lag]
score  that remainder times the changes
C      the Cholesky factor of the information on consecutive outliers, with the
       reciprocals of its diagonal in place of that diagonal
"""

import math

import numpy as np

from sktime_uc.engine._jit import inline, kernel, loop
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto.shocks._settings import PatchCosts

# A regressor that has only this share of its information left is spanned by the others.
SPANNED = 1e-7
# A patch must beat a break or a shorter patch by more than rounding.
_TIE = 1e-6
# A patch is given up if, beyond so many rows, it explains no more than noise would.
_ROWS_ALWAYS_TRIED = 3


@kernel
def toeplitz_inverse(first: Floats) -> Floats:
    """Return the inverse of a symmetric Toeplitz matrix, in a frame of zeros.

    `first` is the first column of that inverse, from which Trench (1964) gives the rest.
    """
    n = len(first)
    Q = np.zeros((n + 2, n + 2))
    mirrored = np.zeros(n)
    for j in range(1, n):
        mirrored[j] = first[n - j]
    for i in range(n):
        above = Q[i]
        row = Q[i + 1]
        forward = first[i] / first[0]
        backward = mirrored[i] / first[0]
        for j in range(n):
            row[j + 1] = above[j] + forward * first[j] - backward * mirrored[j]
    return Q


@kernel
def best_event(
    band: Floats,
    score: Floats,
    Q: Floats,
    squares: float,
    freedom: float,
    room: float,
    costs: PatchCosts,
) -> tuple[float, int, int, float]:
    """Return the gain, the row, the length and the cost of the best event.

    A length of zero is a break. The cost is that of a patch's further rows, and the gain is net
    of it. `squares` and `freedom` are the regression's sum of squares and degrees of freedom.
    The event may use up `room` rows.
    One Cholesky factor of the outliers from a row on rates the patches of all lengths.
    """
    n = len(score) - 1
    longest = band.shape[1] - 1
    C = np.zeros((longest, longest))
    effects = np.zeros(longest)  # standardised, each given the outliers before it
    best = (0.0, 0, 0, 0.0)
    if room < 1:
        return best
    for t in range(n):
        if band[t, 0] > SPANNED * Q[t, t]:
            gain = _gain(score[t] ** 2 / band[t, 0], squares, freedom)
            if gain > best[0]:
                best = (gain, t, 0, 0.0)
        explained = 0.0
        n_used = 0  # the rows of the patch that are no gaps or outliers already
        for i in range(min(longest, n - t)):
            if _add_outlier(band, score, Q, t, i, C, effects):
                n_used += 1
            explained += effects[i] ** 2
            is_like_noise = i >= _ROWS_ALWAYS_TRIED and explained * freedom < n_used * squares
            if n_used == 0 or n_used > room or is_like_noise:
                break
            cost = _patch_cost(n_used, costs)
            gain = _gain(explained, squares, freedom - n_used + 1) - cost
            if gain > best[0] + _TIE:
                best = (gain, t, i + 1, cost)
    return best


@inline
def _add_outlier(
    band: Floats, score: Floats, Q: Floats, t: int, i: int, C: Floats, effects: Floats
) -> bool:
    """Fill row i of C and of `effects` for an outlier at t + i. Tell whether it adds anything."""
    s = t + i
    effect = score[s] - score[s + 1]
    pivot = band[s, 0] - 2 * band[s, 1] + band[s + 1, 0]
    for j in range(i):
        lag = i - j
        cell = band[t + j, lag] - band[t + j, lag + 1]
        cell += band[t + j + 1, lag] - band[t + j + 1, lag - 1]
        for k in range(j):
            cell -= C[i, k] * C[j, k]
        cell *= C[j, j]
        C[i, j] = cell
        pivot -= cell * cell
        effect -= cell * effects[j]
    is_new = pivot > SPANNED * (Q[s, s] + Q[s + 1, s + 1])
    C[i, i] = 1 / math.sqrt(pivot) if is_new else 0.0
    effects[i] = effect * C[i, i]
    return is_new


@inline
def _gain(explained: float, squares: float, freedom: float) -> float:
    """Return twice the log-likelihood ratio of explaining so much; finite for an exact fit."""
    return -freedom * math.log1p(-min(explained / squares, 1 - 1e-16))


@loop
def _patch_cost(n_rows: int, costs: PatchCosts) -> float:
    n_later = max(n_rows - costs.short_rows, 0)
    return costs.per_row * (n_rows - n_later - 1) + costs.per_later_row * n_later
