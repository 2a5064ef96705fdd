"""Quantiles of a mixture whose members are normal on different Box-Cox scales.

The predictive mixtures and `impact` call this. In member k, the variable

    (exp(powers[k] x) - 1) / powers[k],   or x itself if that power is zero,

is normal with mean[k] and std[k]. This is the Box-Cox transform of exp(x). With z[k] for that
variable standardised, and Phi for the standard normal cdf, the quantile x solves

    sum over k of weights[k] Phi(z[k]) = Phi(score).

A score here is a probability, given as its standard normal quantile. The weights add up to one.
"""

import math

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted
from sktime_uc.engine._jit import kernel, loop
from sktime_uc.engine._system import Floats

# The logarithm that stands for zero: its exponential underflows.
_LOG_ZERO = -750.0
# A quantile is found once its tail probability is right to within this share. Chosen by judgement.
_TOLERANCE = 1e-11
# The most Newton steps or bisections for one quantile. Chosen by judgement.
_MOST_STEPS = 200
# The multiplications of one quantile for each member, for `_interrupt.py`. A rough count.
_WORK = 500


@kernel
def mixture_quantiles(
    mean: Floats, std: Floats, weights: Floats, powers: Floats, scores: Floats
) -> Floats:
    """Return the quantiles of x at the probabilities Phi(scores), shaped (rows, scores).

    Each row is a mixture of its own. `mean` and `std` are (rows, members), and `weights` and
    `powers` are (members,).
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
    """Return one quantile of one mixture, by Newton's method with bisection as a safeguard."""
    # The quantile lies between the least and the greatest of the members' quantiles. The search
    # begins at their weighted mean.
    low = np.inf
    high = -np.inf
    x = 0.0
    for k in range(len(mean)):
        # The median is the mean even if the standard deviation is infinite.
        member_quantile = mean[k] + std[k] * score if score else mean[k]
        if math.isnan(member_quantile) or math.isinf(score):
            return score * np.inf + member_quantile  # NaN, or infinite with the sign of the score
        if powers[k]:  # from the member's Box-Cox scale to x
            log_quantile = math.log1p(max(powers[k] * member_quantile, -1.0)) / powers[k]
            member_quantile = max(log_quantile, _LOG_ZERO)
        low = min(low, member_quantile)
        high = max(high, member_quantile)
        x = x + weights[k] * member_quantile

    # Probabilities are those of the nearer tail, since one near 1 would lose its digits.
    # All are doubled, as erfc(-z / sqrt(2)) is 2 Phi(z).
    side = -1.0 if score > 0.0 else 1.0  # the upper tail or the lower
    wanted_tail = math.erfc(abs(score) / math.sqrt(2.0))
    for _ in range(_MOST_STEPS):
        if not high - low > 0.0:
            return low
        tail = 0.0
        density = 0.0  # of the mixture at x, times sqrt(2 pi)
        for k in range(len(mean)):
            # The transform is growth / power, and its derivative is 1 + growth.
            growth = math.expm1(powers[k] * x) if powers[k] else 0.0
            transformed = growth / powers[k] if powers[k] else x
            z = (transformed - mean[k]) / std[k]
            tail += weights[k] * math.erfc(-side * z / math.sqrt(2.0))
            density += weights[k] * math.exp(-0.5 * z * z) * (1.0 + growth) / std[k]
        excess = side * (tail - wanted_tail)  # twice the cdf at x, less twice Phi(score)
        if excess > 0.0:
            high = x
        else:
            low = x
        next_x = x - excess / (density * math.sqrt(2.0 / math.pi))
        if abs(excess) <= _TOLERANCE * wanted_tail:
            break
        if not low < next_x < high:
            next_x = 0.5 * (low + high)
        if next_x == x:
            break
        x = next_x
    return x
