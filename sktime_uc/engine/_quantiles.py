"""Quantiles of a mixture whose members are normal on different Box-Cox scales."""

import math

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted
from sktime_uc.engine._jit import kernel, loop
from sktime_uc.engine._system import Floats

# The logarithm that stands for zero: its exponential underflows.
_LOG_ZERO = -750.0
_TOLERANCE = 1e-11
_WORK = 500  # of one quantile, for each member


@kernel
def mixture_quantiles(
    mean: Floats, std: Floats, weights: Floats, powers: Floats, scores: Floats
) -> Floats:
    """Return the quantiles of x at the levels of normal `scores`, shaped (rows, scores).

    In member k, the Box-Cox transform of exp(x) with `powers[k]` has the moments
    `mean[row, k]` and `std[row, k]`. With powers of zero, x itself is normal.
    """
    out = np.empty((len(mean), len(scores)))
    for row in range(len(mean)):
        if is_interrupted(_WORK * len(weights) * len(scores)):
            break
        for j in range(len(scores)):
            out[row, j] = _solve(mean[row], std[row], weights, powers, scores[j])
    return out


@loop
def _solve(mean: Floats, std: Floats, weights: Floats, powers: Floats, score: float) -> float:
    """Take Newton steps, between the least and the greatest of the members' quantiles."""
    low, high, x = np.inf, -np.inf, 0.0
    for k in range(len(mean)):
        own = mean[k] + std[k] * score if score else mean[k]
        if math.isnan(own) or math.isinf(score):
            return score * np.inf + own
        if powers[k]:
            own = max(math.log1p(max(powers[k] * own, -1.0)) / powers[k], _LOG_ZERO)
        low, high, x = min(low, own), max(high, own), x + weights[k] * own
    # The nearer tail keeps its digits.
    side = -1.0 if score > 0.0 else 1.0
    level = math.erfc(abs(score) / math.sqrt(2.0))
    for _ in range(200):
        if not high - low > 0.0:
            return low
        tail, slope = 0.0, 0.0
        for k in range(len(mean)):
            growth = math.expm1(powers[k] * x) if powers[k] else 0.0
            z = ((growth / powers[k] if powers[k] else x) - mean[k]) / std[k]
            tail += weights[k] * math.erfc(-side * z / math.sqrt(2.0))
            slope += weights[k] * math.exp(-0.5 * z * z) * (1.0 + growth) / std[k]
        excess = side * (tail - level)
        low, high = (low, x) if excess > 0.0 else (x, high)
        after = x - excess / (slope * math.sqrt(2.0 / math.pi))
        if abs(excess) <= _TOLERANCE * level:
            break
        if not low < after < high:
            after = 0.5 * (low + high)
        if after == x:
            break
        x = after
    return x
