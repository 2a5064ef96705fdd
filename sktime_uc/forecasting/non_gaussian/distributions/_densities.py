"""The log-density of an observation as a function of the signal, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import inline, inner, kernel
from sktime_uc.engine._system import Floats

POISSON, NEGATIVE_BINOMIAL, BINOMIAL, GAMMA, STUDENT_T, RETURNS = range(6)


class Law(NamedTuple):
    """A `Distribution` as the kernels see it."""

    family: int
    spread: float = 0.0  # the dispersion, or the scale of returns
    freedom: float = 0.0


@inner
def terms(law: Law, y: float, size: float, signal: float) -> tuple[float, float, float]:
    """Return the log-density less its constant, its slope, and minus its curvature."""
    if law.family == POISSON:
        # Taken around y, so that large counts leave no rounding noise in the search.
        base = max(y, 1.0)
        gap = signal + math.log(size / base)
        rate = base * math.exp(gap)
        return (
            y * gap - (base * math.expm1(gap) if abs(gap) < 0.01 else rate - base),
            y - rate,
            rate,
        )
    if law.family == NEGATIVE_BINOMIAL:
        return _logistic(y, 1.0 / law.spread, signal + math.log(size * law.spread))
    if law.family == BINOMIAL:
        return _logistic(y, size - y, signal)
    if law.family == GAMMA:
        gap = math.log(y / size) - signal
        excess = math.expm1(gap)
        return (gap - excess) / law.spread, excess / law.spread, math.exp(gap) / law.spread
    if law.family == STUDENT_T:
        # The true curvature has w^2 (2 - 1/w) for w^3: the same near the signal, but
        # negative in the tails, where no Gaussian observation could stand in for it.
        squared = (y - signal) ** 2 / (law.freedom * law.spread)
        w, peak = 1.0 / (1.0 + squared), (1.0 + 1.0 / law.freedom) / law.spread
        value = -0.5 * (law.freedom + 1.0) * math.log1p(squared)
        return value, peak * w * (y - signal), peak * w * w * w
    half = 0.5 * (y / law.spread) ** 2 * math.exp(-signal)
    return -0.5 * signal - half, half - 0.5, half


@inline
def _logistic(hits: float, misses: float, odds: float) -> tuple[float, float, float]:
    ratio = math.exp(-abs(odds))
    likelier, rarer = 1.0 / (1.0 + ratio), ratio / (1.0 + ratio)
    value = -(hits + misses) * math.log1p(ratio) - abs(odds) * (misses if odds > 0.0 else hits)
    slope = hits * rarer - misses * likelier if odds > 0.0 else hits * likelier - misses * rarer
    return value, slope, (hits + misses) * likelier * rarer


@kernel
def all_terms(law: Law, y: Floats, size: Floats, signals: Floats) -> Floats:
    """Return the three `terms` for signals shaped (paths, rows), along a first axis."""
    out = np.zeros((3, len(signals), len(y)))
    for k in range(len(signals)):
        for t in range(len(y)):
            out[0, k, t], out[1, k, t], out[2, k, t] = terms(law, y[t], size[t], signals[k, t])
    return out
