"""The compiled parts of the count model: its filter, its smoother and its quantiles.

A count y is negative binomial around a rate, whose logarithm is x'b + offset. The offset is known.
A *draw* is one value of the model's parameters, and one call filters under many.

n, m     the numbers of rows and of design columns. m is padded to a multiple of 4, the `LANES`
         numbers that the vector code of `engine/_simd.py` takes at once
x        (m,): a row of the design X, whose first entry is 1
b, P     (m,), (m, m): the mean and covariance of the coefficients. The first is the level,
         which alone changes over time
M, q     P x, and x'P x: the variance of the log rate, or the squared relative error of the rate
mu       the expected count, exp(x'b + offset)
phi      the dispersion: given its rate, a count has the variance rate + phi rate^2

The rate is taken to be gamma distributed, which makes its update by a Poisson count exact
(Harvey and Fernandes 1989). The change in the log rate is passed on to the coefficients by
regression (West, Harrison and Migon 1985). With the count's weight w, and g = q w,

    b <- b + (M / q) log((1 + g y) / (1 + g mu))
    P <- P - (M M' / q) g y / (1 + g y).

The weight is w = (1 - the probability that y is an outlier) / (1 + phi mu). Outliers come from
a distribution with a very long tail, which has a small share in every prediction. The negative
binomial's mass is not multiplied by one less that share, so the two add up to slightly over one.

The *rival* is a second estimate of the level, with a very short memory. Its *lead* is the log
likelihood ratio by which it has lately predicted better: a cumulative sum that stays at or above
zero. When the lead passes `BREAK_LEAD`, the level starts again from the rival. That is a break.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted, is_interrupted_at
from sktime_uc.engine._jit import inline, kernel, loop
from sktime_uc.engine._linalg import add_outer, add_scaled, dot, multiply
from sktime_uc.engine._system import Floats, Ints

# Positions in a row of `CountPass.trace`. The first four predict the row's count.
MEAN = 0  # mu; NaN up to and including the first count
DISPERSION = 1  # phi, with what the error of the rate adds to it
RIVAL_MEAN = 2  # mu at the rival's level
RIVAL_DISPERSION = 3  # phi, with what the rival's error adds to it
LOGLIK = 4  # the log probability of the count; zero for a gap and for the first count
OUTLIER_PROBABILITY = 5  # the probability that the count is an outlier
LEAD = 6  # the rival's lead after the count
IS_BREAK = 7  # 1 if the level started again from the rival, else 0
# The length of such a row.
_N_TRACED = 8

# The numbers below are chosen by judgement, unless they name a source.
# The lead at which the rival replaces the level.
BREAK_LEAD = 8.0
# What a break adds to the variance of the rival's estimate, which rests on few counts.
_BREAK_VARIANCE = 1.0
# The share of the rival's evidence that outlasts one count.
_RIVAL_DISCOUNT = 0.6
# The prior probability that a count is an outlier.
_OUTLIER_SHARE = 1e-3
# The shape of the gamma prior before the first count. This is Jeffreys' prior for a Poisson rate.
_PRIOR_SHAPE = 0.5
# Bounds on q, on the level's variance and on mu, which long runs of zeros would pass. The bound
# on q holds only in a prediction's dispersion and as a floor, 1 / q, under the rival's counts.
# The update of b and P takes q as it is.
_LARGEST_Q = 20.0
_LARGEST_LEVEL_VARIANCE = 2 * _LARGEST_Q
_LEAST_MEAN = 1e-4
# These are added to q and to a prediction's dispersion, because both are divided by.
_LEAST_Q = 1e-12
_LEAST_DISPERSION = 1e-6
# Quantiles are found by adding up the probabilities of at most so many counts.
_MOST_COUNTS_SUMMED = 300
# What the logarithms and exponentials cost, in the multiplications of `engine/_interrupt.py`:
# for one row of the filter, and for one probability in a sum.
_ROW_WORK = 500
_PROBABILITY_WORK = 50


class Dynamics(NamedTuple):
    """The parameters of the filter, with a first axis for the draws."""

    sizes: Floats  # (draws, m): the prior variances of the coefficients
    level_variance: Floats  # what each step adds to the variance of the level
    forgetting: Floats  # a step also adds this share of the level's P[0, 0], or of q if less
    dispersion: Floats  # phi


class CountPass(NamedTuple):
    """The results of a pass of the filter, with a first axis for the draws."""

    trace: Floats  # (draws, n, 8), at the positions from MEAN to IS_BREAK
    b: Floats  # (draws, m), after the last row
    P: Floats  # (draws, m, m), after the last row
    part_means: Floats  # (draws, n, parts): of each component of the log rate
    part_variances: Floats  # (draws, n, parts)


class _Rival(NamedTuple):
    """A gamma distribution of exp(level), with the mean `counts / exposure`."""

    counts: float  # their discounted sum
    exposure: float  # the discounted sum of what multiplied exp(level) in their rates


@kernel
def filter_counts(
    dynamics: Dynamics,
    y: Floats,
    X: Floats,
    offset: Floats,
    part_bounds: Ints,
    is_filtered: np.bool_,
) -> CountPass:
    """Filter the counts y (n,), which are NaN where missing, under each draw.

    Part j of the log rate has the columns of X (n, m) from `part_bounds[j]` to the next bound.
    Its mean and variance at a row are conditional on the earlier counts, and if `is_filtered`
    also on that row's count.
    """
    n_draws, m = dynamics.sizes.shape
    parts_shape = (n_draws, len(y), len(part_bounds) - 1)
    result = CountPass(
        trace=np.zeros((n_draws, len(y), _N_TRACED)),
        b=np.zeros((n_draws, m)),
        P=np.zeros((n_draws, m, m)),
        part_means=np.zeros(parts_shape),
        part_variances=np.zeros(parts_shape),
    )
    M = np.zeros(m)
    for k in range(n_draws):
        for j in range(m):
            result.P[k, j, j] = dynamics.sizes[k, j]
        _filter_draw(dynamics, k, y, X, offset, part_bounds, is_filtered, result, M)
    return result


@loop
def _filter_draw(
    dynamics: Dynamics,
    k: int,
    y: Floats,
    X: Floats,
    offset: Floats,
    part_bounds: Ints,
    is_filtered: np.bool_,
    result: CountPass,
    M: Floats,
) -> None:
    """Fill in the result of draw k, with no allocation. M is workspace."""
    phi = dynamics.dispersion[k]
    b = result.b[k]
    P = result.P[k]
    means = result.part_means[k]
    variances = result.part_variances[k]
    rival = _Rival(0.0, 0.0)
    lead = 0.0
    q = 0.0
    for t in range(len(y)):
        if is_interrupted_at(t, P.size + _ROW_WORK):
            return
        x = X[t]
        row = result.trace[k, t]
        is_observed = not math.isnan(y[t])
        has_level = rival.exposure > 0.0  # the level is diffuse until the first count

        # Let a step pass.
        if has_level and P[0, 0] < _LARGEST_LEVEL_VARIANCE:
            P[0, 0] += dynamics.level_variance[k] + dynamics.forgetting[k] * min(P[0, 0], q)
        if not is_filtered:
            _record_parts(x, part_bounds, b, P, has_level, means[t], variances[t])
        if is_observed and not has_level:
            rival = _Rival(y[t] + _PRIOR_SHAPE, math.exp(offset[t]))
            _start_level(rival, phi, x, b, P, M)

        # Predict the count.
        multiply(P, x, M)
        q = dot(x, M) + _LEAST_Q
        factor = math.exp(dot(x, b) - b[0] + offset[t])  # all of the rate but the level
        mu = max(math.exp(b[0]) * factor, _LEAST_MEAN)
        if has_level:
            row[MEAN] = mu
            row[RIVAL_MEAN] = max(rival.counts / rival.exposure * factor, _LEAST_MEAN)
        else:
            row[MEAN] = np.nan
            row[RIVAL_MEAN] = np.nan
        row[DISPERSION] = _total_dispersion(q, phi)
        # Before the first count the rival knows nothing.
        rival_q = 1.0 / (_RIVAL_DISCOUNT * rival.counts) if rival.counts > 0.0 else np.inf
        row[RIVAL_DISPERSION] = _total_dispersion(rival_q, phi)

        if is_observed and has_level:
            # Score the two predictions.
            as_outlier = _outlier_mass(y[t], mu)
            by_level = _negative_binomial_mass(y[t], mu, row[DISPERSION]) + as_outlier
            by_rival = _negative_binomial_mass(y[t], row[RIVAL_MEAN], row[RIVAL_DISPERSION])
            by_rival += as_outlier
            row[LOGLIK] = math.log(by_level)
            row[OUTLIER_PROBABILITY] = as_outlier / by_level
            lead = max(lead + math.log(by_rival / by_level), 0.0)

            # Update, by the equations of the header.
            rival = _updated_rival(rival, y[t], factor, row[RIVAL_MEAN], phi)
            g = q * (1.0 - row[OUTLIER_PROBABILITY]) / (1.0 + phi * mu)
            log_rate_change = math.log((1.0 + g * y[t]) / (1.0 + g * mu))
            add_scaled(log_rate_change / q, M, b)
            add_outer(-g * y[t] / (q * (1.0 + g * y[t])), M, M, P)
            q /= 1.0 + g * y[t]
            if lead > BREAK_LEAD:
                _restart_level(rival, b, P)
                row[IS_BREAK] = 1.0
                lead = 0.0

        row[LEAD] = lead
        if is_filtered:
            _record_parts(x, part_bounds, b, P, rival.exposure > 0.0, means[t], variances[t])


@inline
def _start_level(rival: _Rival, phi: float, x: Floats, b: Floats, P: Floats, M: Floats) -> None:
    """Set the level from the first count, which is all that the rival has seen.

    That count measures the whole log rate, so the level takes on the other terms' errors too.
    """
    multiply(P, x, M)
    for j in range(len(b)):
        P[0, j] = P[j, 0] = -M[j]
    b[0] = math.log(rival.counts / rival.exposure)
    P[0, 0] = phi + 1.0 / rival.counts + dot(x, M)


@inline
def _restart_level(rival: _Rival, b: Floats, P: Floats) -> None:
    """Replace the level by the rival's, uncorrelated with the other coefficients."""
    for j in range(len(b)):
        P[0, j] = P[j, 0] = 0.0
    b[0] = math.log(rival.counts / rival.exposure)
    P[0, 0] = _BREAK_VARIANCE + 1.0 / rival.counts


@inline
def _updated_rival(rival: _Rival, y: float, factor: float, mean: float, phi: float) -> _Rival:
    """Return the rival after the count y.

    `factor` is all of the rate but the level. `mean` is the rival's prediction of y, which is its
    exp(level) times `factor`.
    """
    weight = 1.0 / (1.0 + phi * mean)
    counts = max(_RIVAL_DISCOUNT * rival.counts + weight * y, 1.0 / _LARGEST_Q)
    exposure = _RIVAL_DISCOUNT * rival.exposure + weight * factor
    return _Rival(counts, exposure)


@inline
def _total_dispersion(q: float, phi: float) -> float:
    """Return the dispersion of a count around mu, from the rate's error and the count's own."""
    return min(q, _LARGEST_Q) * (1.0 + phi) + phi + _LEAST_DISPERSION


@inline
def _outlier_mass(y: float, mu: float) -> float:
    """Return the probability that a count is an outlier and equals y.

    An outlier is at least y with the probability (mu + 1) / (y + mu + 1).
    """
    return _OUTLIER_SHARE * (mu + 1.0) / ((y + mu + 1.0) * (y + mu + 2.0))


@inline
def _negative_binomial_mass(y: float, mu: float, dispersion: float) -> float:
    """Return the probability of y, for the mean mu and the variance mu + dispersion mu^2."""
    shape = 1.0 / dispersion
    odds = mu * dispersion
    log_mass = -(shape + y) * math.log1p(odds)
    if y != 0.0:  # at zero these terms cancel, and they are costly
        log_mass += (
            y * math.log(odds) + math.lgamma(y + shape) - math.lgamma(shape) - math.lgamma(y + 1.0)
        )
    return math.exp(log_mass)


@loop
def _record_parts(
    x: Floats, bounds: Ints, b: Floats, P: Floats, has_level: bool, means: Floats, variances: Floats
) -> None:
    """Add up each part's terms of x'b and x'P x in `means` and `variances`, both (parts,)."""
    for part in range(len(bounds) - 1):
        for i in range(bounds[part], bounds[part + 1]):
            means[part] += x[i] * b[i]
            for j in range(bounds[part], bounds[part + 1]):
                variances[part] += x[i] * P[i, j] * x[j]
        if part == 0 and not has_level:
            means[part] = np.nan
            variances[part] = np.inf


@kernel
def smooth_level(
    predicted_mean: Floats,
    predicted_variance: Floats,
    filtered_mean: Floats,
    filtered_variance: Floats,
    is_break: np.ndarray,
) -> tuple[Floats, Floats]:
    """Return the smoothed mean and variance of a random walk. All arrays are (n,).

    This is the fixed-interval smoother, except that nothing passes back over a break.
    """
    mean = filtered_mean.copy()
    variance = filtered_variance.copy()
    for t in range(len(mean) - 2, -1, -1):
        if math.isnan(filtered_mean[t]):  # before the first count
            mean[t] = mean[t + 1]
            variance[t] = variance[t + 1]
        elif not is_break[t + 1]:
            gain = filtered_variance[t] / predicted_variance[t + 1]
            mean[t] += gain * (mean[t + 1] - predicted_mean[t + 1])
            variance[t] += gain * gain * (variance[t + 1] - predicted_variance[t + 1])
    return mean, variance


@kernel
def count_quantiles(mu: Floats, dispersion: Floats, weights: Floats, alpha: Floats) -> Floats:
    """Return the quantiles (rows, len(alpha)) of mixtures of negative binomials.

    Each row is a mixture, whose *members* are the negative binomials. The first three arguments are
    shaped (rows, members). `alpha` has the probabilities of the quantiles, in increasing order.
    Probabilities are added up from zero. A quantile that is too large for that is left NaN.
    """
    n_rows, n_members = mu.shape
    quantiles = np.full((n_rows, len(alpha)), np.nan)
    log_masses = np.zeros(n_members)  # each member's log probability of the count y
    for row in range(n_rows):
        for k in range(n_members):
            log_masses[k] = -math.log1p(mu[row, k] * dispersion[row, k]) / dispersion[row, k]
        y = 0
        cdf = 0.0
        n_found = 0
        while n_found < len(alpha) and y < _MOST_COUNTS_SUMMED and not math.isnan(cdf):
            if is_interrupted(_PROBABILITY_WORK * n_members):
                return quantiles
            mass = 0.0
            for k in range(n_members):
                mass += weights[row, k] * math.exp(log_masses[k])
                # Move on to y + 1, by the ratio of successive probabilities.
                shape = 1.0 / dispersion[row, k]
                odds = mu[row, k] * dispersion[row, k]
                log_masses[k] += math.log((y + shape) / (y + 1.0) * odds / (1.0 + odds))
            cdf += mass
            while n_found < len(alpha) and cdf >= alpha[n_found]:
                quantiles[row, n_found] = y
                n_found += 1
            y += 1
    return quantiles
