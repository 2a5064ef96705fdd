"""The log-density of an observation as a function of the signal, in compiled code.

The classes in `_counts.py` and `_continuous.py` define the distributions. Terms that do not
depend on the signal are left out here, and their method `log_constant` adds them. The *signal*
is the sum of the components. The *size* of an observation y is its exposure or number of trials.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import inline, inner, kernel
from sktime_uc.engine._system import Floats

# The families of distributions.
POISSON = 0
NEGATIVE_BINOMIAL = 1
BINOMIAL = 2
GAMMA = 3
STUDENT_T = 4
RETURNS = 5

# For x nearer to zero than this, exp(x) - 1 loses digits, and expm1 is worth its cost.
_NEAR_ZERO = 0.01


class Density(NamedTuple):
    """A `Distribution` in the form that the kernels take. Unused parameters are zero."""

    family: int
    dispersion: float = 0.0  # for returns, their scale
    degrees_of_freedom: float = 0.0


class LogDensityTerms(NamedTuple):
    """The log-density of one observation, and its derivatives with respect to the signal."""

    value: float  # without its constant
    slope: float  # the first derivative
    curvature: float  # minus the second derivative; for Student's t, a positive stand-in


@inner
def terms_at(density: Density, y: float, size: float, signal: float) -> LogDensityTerms:
    """Return the log-density of y at one value of the signal, with its derivatives."""
    dispersion = density.dispersion
    if density.family == POISSON:
        return _poisson(y, size, signal)
    if density.family == NEGATIVE_BINOMIAL:
        # As a function of the signal, it is binomial with 1 / dispersion failures.
        return _binomial(y, 1.0 / dispersion, signal + math.log(size * dispersion))
    if density.family == BINOMIAL:
        return _binomial(y, size - y, signal)
    if density.family == GAMMA:
        return _gamma(math.log(y / size) - signal, dispersion)
    if density.family == STUDENT_T:
        return _student_t(y - signal, dispersion, density.degrees_of_freedom)
    return _returns(y / dispersion, signal)


@kernel
def tabulate_terms(density: Density, y: Floats, size: Floats, signals: Floats) -> Floats:
    """Return the values, slopes and curvatures (3, paths, rows) at signals (paths, rows)."""
    table = np.zeros((3, len(signals), len(y)))
    for path in range(len(signals)):
        for t in range(len(y)):
            terms = terms_at(density, y[t], size[t], signals[path, t])
            table[0, path, t] = terms.value
            table[1, path, t] = terms.slope
            table[2, path, t] = terms.curvature
    return table


@inline
def _poisson(y: float, exposure: float, signal: float) -> LogDensityTerms:
    # The value is relative to that at a mean near y, so that large counts leave no rounding
    # noise in the search.
    reference = max(y, 1.0)
    log_ratio = signal + math.log(exposure / reference)
    mean = reference * math.exp(log_ratio)
    linear_term = y * log_ratio
    excess = reference * math.expm1(log_ratio) if abs(log_ratio) < _NEAR_ZERO else mean - reference
    return LogDensityTerms(linear_term - excess, y - mean, mean)


@inline
def _binomial(successes: float, failures: float, log_odds: float) -> LogDensityTerms:
    # Working with the odds of the rarer outcome avoids overflow and cancellation.
    rarer_odds = math.exp(-abs(log_odds))
    p_likelier = 1.0 / (1.0 + rarer_odds)
    p_rarer = rarer_odds / (1.0 + rarer_odds)
    if log_odds > 0.0:
        n_rarer = failures
        slope = successes * p_rarer - failures * p_likelier
    else:
        n_rarer = successes
        slope = successes * p_likelier - failures * p_rarer
    n_trials = successes + failures
    value = -n_trials * math.log1p(rarer_odds) - abs(log_odds) * n_rarer
    return LogDensityTerms(value, slope, n_trials * p_likelier * p_rarer)


@inline
def _gamma(log_ratio: float, dispersion: float) -> LogDensityTerms:
    """Return the terms of a gamma observation that is exp(log_ratio) times its mean."""
    relative_error = math.expm1(log_ratio)
    value = (log_ratio - relative_error) / dispersion
    return LogDensityTerms(value, relative_error / dispersion, math.exp(log_ratio) / dispersion)


@inline
def _student_t(error: float, dispersion: float, degrees_of_freedom: float) -> LogDensityTerms:
    scaled_square = error**2 / (degrees_of_freedom * dispersion)
    weight = 1.0 / (1.0 + scaled_square)
    peak_curvature = (1.0 + 1.0 / degrees_of_freedom) / dispersion
    value = -0.5 * (degrees_of_freedom + 1.0) * math.log1p(scaled_square)
    slope = peak_curvature * weight * error
    # The true curvature has weight^2 (2 - 1 / weight) in the place of weight^3. The two agree for
    # small errors, but the true one is negative in the tails, where no Gaussian could imitate it.
    curvature = peak_curvature * weight * weight * weight
    return LogDensityTerms(value, slope, curvature)


@inline
def _returns(scaled_return: float, log_variance: float) -> LogDensityTerms:
    half_square = 0.5 * scaled_return**2 * math.exp(-log_variance)
    return LogDensityTerms(-0.5 * log_variance - half_square, half_square - 0.5, half_square)
