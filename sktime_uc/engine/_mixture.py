"""Quantiles of mixtures of normal distributions."""

import math

import numpy as np

from sktime_uc.engine._jit import kernel, loop
from sktime_uc.engine._system import Floats

_MOST_STEPS = 200


@kernel
def mixture_quantiles(weights: Floats, mean: Floats, std: Floats, scores: Floats) -> Floats:
    """Return the quantiles (rows, scores) of mixtures with the parts (rows, weights).

    The probabilities are given by their standard normal quantiles.
    """
    out = np.zeros((len(mean), len(scores)))
    for t in range(len(mean)):
        for k in range(len(scores)):
            out[t, k] = _quantile(weights, mean[t], std[t], scores[k])
    return out


@loop
def _quantile(weights: Floats, mean: Floats, std: Floats, score: float) -> float:
    """Take Newton steps, within a bracket that the parts' own quantiles give."""
    low, high, middle = np.inf, -np.inf, len(mean) // 2
    for j in range(len(mean)):
        low, high = min(low, mean[j] + score * std[j]), max(high, mean[j] + score * std[j])
    centre, width = mean[middle], std[middle]
    x = centre + score * width
    if not (low < high and 0.0 < width < np.inf):
        return x
    # The nearer tail is summed, because it keeps its digits.
    side = 1.0 if score < 0.0 else -1.0
    wanted = 0.5 * math.erfc(abs(score) / math.sqrt(2.0))
    for _ in range(_MOST_STEPS):
        tail = density = 0.0
        for j in range(len(mean)):
            z = side * (x - mean[j]) / std[j]
            tail += weights[j] * 0.5 * math.erfc(-z / math.sqrt(2.0))
            density += weights[j] * math.exp(-0.5 * z * z) / (std[j] * math.sqrt(math.tau))
        if abs(tail - wanted) <= 1e-11 * wanted:
            break
        if side * (tail - wanted) > 0.0:
            high = x
        else:
            low = x
        x -= side * tail * math.log(tail / wanted) / density
        if not low < x < high:  # halved on a log scale: the bracket can be vast
            ends = math.asinh((low - centre) / width) + math.asinh((high - centre) / width)
            x = centre + width * math.sinh(0.5 * ends)
            if not low < x < high:
                break
    return x
