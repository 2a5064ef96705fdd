"""The iteration that finds the sites of `_approximation.py`, in compiled code.

A *site* is a Gaussian pseudo-observation of the signal. Here the sites are one array
(2, observations), with the rows CENTRE and PRECISION: each site's value and inverse variance. The
*slope* and *curvature* of a log-density are its first derivative in the signal, and minus its
second. A step of the iteration smooths the sites, takes those two of each real log-density at the
result, and moves towards the *target* sites

    precision = curvature,      centre = smoothed signal + slope / curvature.

There are two objectives. A step that lowers the objective is shortened and tried again.

    mode         log p(y | smoothed signal) - penalty, for which the step is Newton's
    variational  E log p(y | signal) - KL, the evidence lower bound. The expectation is under
                 the smoothed distribution, and so are the slope and the curvature.

KL is the Kullback-Leibler divergence of the smoothed distribution from the prior,

    KL = penalty - log_volume_ratio - sum(precision * smoothed variance) / 2,

with the two terms that `Conditioned` defines. The index t counts time steps and k observations.
The other letters are those of `engine/_system.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._filter import AUGMENTED, SMOOTHED, Trace, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._jit import inline, inner, kernel
from sktime_uc.engine._linalg import add_scaled, dot
from sktime_uc.engine._smoother import run_smoother
from sktime_uc.engine._system import LOG_DET, SQUARES, Floats, Ints, State, System
from sktime_uc.engine._transition import Transition, advance, split
from sktime_uc.forecasting.non_gaussian.distributions._densities import (
    STUDENT_T,
    Density,
    LogDensityTerms,
    terms_at,
)

# The rows of an array of sites.
CENTRE = 0
PRECISION = 1
# The rows of a quadrature rule.
_NODE = 0
_WEIGHT = 1

# The numbers below are chosen by judgement.
# The step length is multiplied by this after a success, up to 1.
_STEP_GROWTH = 1.5
# It is divided by this after a failure.
_STEP_REDUCTION = 3.0
# The iteration gives up below this length.
_SHORTEST_STEP = 1e-6
# The last steps to the mode gain less than the rounding noise of the objective. So it may fall
# by this much, and by as much again for each thousand of its size.
_ROUNDING_SLACK = 1e-6
# A step is likely to be the last if the sites move by no more than so many tolerances.
_NEARLY_CONVERGED = 10.0
# Above this variance of the signal, a variational step is also tried for the mean alone.
_WIDE_VARIANCE = 1.0
# A change of the signal by this share of its size is rounding.
_RELATIVE_ROUNDING = 1e-14
# Keeps the quadrature's nodes apart for a known signal; a share of the initial site's variance.
_LEAST_VARIANCE = 1e-8
# A ratio of precisions this close to 1 counts as 1.
_EQUAL_PRECISIONS = 1e-6


class SignalPrior(NamedTuple):
    """The prior that a system gives to the signal, `centre + unit * Z alpha`."""

    system: System  # its H is ignored
    rows: Ints  # the time step of each observation
    n: int  # the number of time steps
    centre: float
    unit: float


class Observed(NamedTuple):
    """The real observations and their distribution."""

    density: Density
    y: Floats
    size: Floats  # the exposures or the numbers of trials
    initial_sites: Floats  # what each observation says on its own
    precision_floor: float  # the least precision of a site, as a share of the initial one


class Conditioned(NamedTuple):
    """The signal at the observed rows, given some sites."""

    sites: Floats
    mean: Floats
    variance: Floats
    penalty: float  # by how much the prior's log-density at `mean` lies below its peak
    log_volume_ratio: float  # log(det(smoothed covariance) / det(prior covariance)) / 2


@kernel
def condition(prior: SignalPrior, sites: Floats, with_variances: np.bool_) -> Conditioned:
    """Smooth the sites. The variances take most of the work, and are zero unless asked for."""
    rows = prior.rows
    unit = prior.unit
    y = np.zeros((prior.n, 1))
    H = np.zeros((prior.n, 1))
    for t in range(prior.n):
        y[t, 0] = np.nan
        H[t, 0] = 1.0
    for k in range(len(rows)):
        y[rows[k], 0] = (sites[CENTRE, k] - prior.centre) / unit
        H[rows[k], 0] = 1.0 / (sites[PRECISION, k] * unit * unit)
    noiseless = prior.system
    system = System(noiseless.T, noiseless.Q, noiseless.P1, noiseless.Z, H, noiseless.start)

    state = initial_state(system)
    # numba would compile the callees anew for a literal, hence `+ 0 * n` and `np.bool_`.
    trace = run_filter(system, y, state, system.Z, SMOOTHED + 0 * prior.n)
    if with_variances:
        # The last three arguments ask for no score of T, unscaled variances, and no u, D, r, N.
        run_smoother(system, state, trace, rows[:0], 1.0, np.bool_(False))
    else:
        T_transposed = split(system.T, len(state.P), np.bool_(True))
        r = np.zeros(len(state.P))
        delta = np.zeros(len(state.R))
        _smooth_means(system.Z, T_transposed, state, trace, r, delta)

    # The filter's tally has the sums of squares and of log F for the prior and the sites
    # together. Taking out the sites' part leaves 2 * penalty and -2 * log_volume_ratio.
    squares = state.tally[SQUARES]
    log_det = state.tally[LOG_DET]
    for j in range(len(state.R)):
        if state.R[j, j] > 0.0:  # early in a sample some directions are unseen, and play no part
            log_det += 2.0 * math.log(state.R[j, j])
    mean = np.zeros(len(rows))
    variance = np.zeros(len(rows))
    for k in range(len(rows)):
        t = rows[k]
        mean[k] = prior.centre + unit * trace.mean[t, 0]
        if with_variances:
            variance[k] = unit * unit * min(max(trace.variance[t, 0], 0.0), H[t, 0])
        squares -= (y[t, 0] - trace.mean[t, 0]) ** 2 / H[t, 0]
        log_det -= math.log(H[t, 0])
    return Conditioned(sites, mean, variance, 0.5 * squares, -0.5 * log_det)


@inner
def _smooth_means(
    Z: Floats, T_transposed: Transition, state: State, trace: Trace, r: Floats, delta: Floats
) -> None:
    """Turn the filtered means of a trace with one view into smoothed ones, in O(m) a step.

    It is `run_smoother` without the variances. r (m,) and delta (d,) are workspace of zeros.
    """
    R = state.R
    d = len(R)
    n_diffuse = 0  # until the pass, going back, reaches the rows before the collapse
    for t in range(len(trace.F) - 1, -1, -1):
        if trace.regime[t] == AUGMENTED and not n_diffuse:
            n_diffuse = d
            # The smoothed delta, by back substitution.
            for j in range(d - 1, -1, -1):
                remainder = R[j, d] + dot(state.A[j], r)
                for i in range(j + 1, d):
                    remainder -= R[j, i] * delta[i]
                delta[j] = remainder / R[j, j] if R[j, j] else 0.0
        advance(T_transposed, r)
        trace.mean[t, 0] += dot(trace.WP[t, 0], r)
        v = trace.V[t, 0, d]
        for j in range(n_diffuse):
            trace.mean[t, 0] += trace.WA[t, 0, j] * delta[j]
            v -= trace.V[t, 0, j] * delta[j]
        if trace.F[t, 0]:  # zero for a missing value
            u = v / trace.F[t, 0] - dot(trace.K[t, 0], r)
            add_scaled(u, Z[t % len(Z), 0], r)


@kernel
def iterate_sites(
    prior: SignalPrior,
    observed: Observed,
    start: Floats,
    rule: Floats,
    tolerance: float,
    most_steps: int,
) -> tuple[Conditioned, bool]:
    """Iterate from the sites `start`. Return the last point, and whether it has converged.

    `rule` (2, nodes) is the quadrature for the variational objective; an empty one asks for the
    mode. `tolerance` bounds the effect of a full step, as `_signal_change` measures it.
    """
    is_variational = np.bool_(rule.shape[1] > 0)
    current = condition(prior, start, is_variational)
    objective, target = _objective_and_target(observed, current, rule)
    slack = 0.0 if is_variational else _ROUNDING_SLACK * (1.0 + 1e-3 * abs(objective))
    may_move_mean_alone = is_variational and observed.density.family != STUDENT_T
    step_length = 1.0
    for _ in range(most_steps):
        sites = _step_towards(current.sites, target, step_length)
        # On the way to the mode, only the last step needs the variances.
        has_variances = (
            is_variational
            or _slope_change(current, sites) <= _NEARLY_CONVERGED * tolerance * step_length
        )
        trial = condition(prior, sites, np.bool_(has_variances))
        if _signal_change(current, trial, is_variational) <= tolerance * step_length:
            if not has_variances:
                trial = condition(prior, sites, np.bool_(True))
            return trial, True

        trial_objective, trial_target = _objective_and_target(observed, trial, rule)
        if may_move_mean_alone and trial.variance.max() > _WIDE_VARIANCE:
            recentred = condition(prior, _recentred_sites(trial, trial_target), is_variational)
            recentred_objective, recentred_target = _objective_and_target(observed, recentred, rule)
            if recentred_objective > trial_objective:
                trial = recentred
                trial_objective = recentred_objective
                trial_target = recentred_target

        if trial_objective >= objective - slack:
            current = trial
            objective = trial_objective
            target = trial_target
            step_length = min(_STEP_GROWTH * step_length, 1.0)
        else:
            step_length /= _STEP_REDUCTION
            if step_length < _SHORTEST_STEP or not math.isfinite(objective):
                break
    return condition(prior, current.sites, np.bool_(True)), False


@kernel
def _objective_and_target(
    observed: Observed, point: Conditioned, rule: Floats
) -> tuple[float, Floats]:
    """Return the objective at a point, and the sites to which a full step from it leads."""
    is_variational = rule.shape[1] > 0
    objective = -point.penalty
    target = np.zeros((2, len(observed.y)))
    for k in range(len(observed.y)):
        if is_variational:
            terms = _variational_terms(observed, point, rule, k)
        else:
            terms = terms_at(observed.density, observed.y[k], observed.size[k], point.mean[k])
        least_precision = observed.precision_floor * observed.initial_sites[PRECISION, k]
        target[PRECISION, k] = max(terms.curvature, least_precision)
        target[CENTRE, k] = point.mean[k] + terms.slope / target[PRECISION, k]
        objective += terms.value
    if is_variational:
        objective += point.log_volume_ratio
    return objective, target


@inline
def _variational_terms(
    observed: Observed, point: Conditioned, rule: Floats, k: int
) -> LogDensityTerms:
    """Return the expected log-density of observation k, with its derivatives in the mean.

    The value also holds that observation's term of the sum in -KL.
    """
    std = math.sqrt(point.variance[k] + _LEAST_VARIANCE / observed.initial_sites[PRECISION, k])
    value = 0.5 * point.sites[PRECISION, k] * point.variance[k]
    slope = 0.0
    curvature = 0.0
    for j in range(rule.shape[1]):
        node = rule[_NODE, j]
        weight = rule[_WEIGHT, j]
        signal = point.mean[k] + std * node
        terms = terms_at(observed.density, observed.y[k], observed.size[k], signal)
        value += weight * terms.value
        slope += weight * terms.slope
        # By Stein's lemma. Unlike a mean of the curvatures, this is exactly consistent with
        # how the quadrature's `value` depends on the variance.
        curvature -= weight * node * terms.slope / std
    return LogDensityTerms(value, slope, curvature)


@inner
def _signal_change(old: Conditioned, new: Conditioned, with_variances: np.bool_) -> float:
    """Return the largest change of the smoothed signal; infinite if any is NaN.

    Means are measured in the standard deviation of their site, and variances in its variance.
    """
    largest = 0.0
    for k in range(len(old.mean)):
        precision = new.sites[PRECISION, k]
        change = abs(new.mean[k] - old.mean[k]) - _RELATIVE_ROUNDING * abs(old.mean[k])
        change *= math.sqrt(precision)
        if with_variances:
            change = max(change, abs(new.variance[k] - old.variance[k]) * precision)
        if math.isnan(change):
            return np.inf
        largest = max(largest, change)
    return largest


@inner
def _slope_change(point: Conditioned, sites: Floats) -> float:
    """Return the largest change that new sites make to a site's slope at the smoothed signal.

    It is per standard deviation of the site, and so foretells `_signal_change` without smoothing.
    """
    largest = 0.0
    for k in range(len(point.mean)):
        old_slope = point.sites[PRECISION, k] * (point.sites[CENTRE, k] - point.mean[k])
        new_slope = sites[PRECISION, k] * (sites[CENTRE, k] - point.mean[k])
        largest = max(largest, abs(new_slope - old_slope) / math.sqrt(sites[PRECISION, k]))
    return largest


@kernel
def _recentred_sites(point: Conditioned, target: Floats) -> Floats:
    """Return sites that move the mean towards the target, and keep the precisions of `point`.

    The expected log-density of a wide signal depends much on its variance. Unless the mean offsets
    each change in the variance, the two zigzag.
    """
    sites = point.sites.copy()
    for k in range(len(point.mean)):
        # Newton's step, with the damping that makes it exact for an exponential.
        ratio = target[PRECISION, k] / sites[PRECISION, k]
        damping = 1.0
        if abs(ratio - 1.0) > _EQUAL_PRECISIONS:
            damping = math.log(ratio) / (ratio - 1.0)
        offset = sites[CENTRE, k] - point.mean[k]
        target_offset = target[CENTRE, k] - point.mean[k]
        sites[CENTRE, k] += damping * (ratio * target_offset - offset)
    return sites


@kernel
def _step_towards(old: Floats, target: Floats, step_length: float) -> Floats:
    """Return the sites whose log-densities lie `step_length` of the way to the target's."""
    sites = target.copy()
    if step_length == 1.0:
        return sites
    for k in range(old.shape[1]):
        precision_change = target[PRECISION, k] - old[PRECISION, k]
        sites[PRECISION, k] = old[PRECISION, k] + step_length * precision_change
        target_weight = step_length * target[PRECISION, k] / sites[PRECISION, k]
        sites[CENTRE, k] = old[CENTRE, k] + target_weight * (target[CENTRE, k] - old[CENTRE, k])
    return sites
