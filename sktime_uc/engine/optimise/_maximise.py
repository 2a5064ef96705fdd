"""Maximum likelihood from a list of starts, without returning to Python.

`estimation/_search.py` chooses the starts, `engine/_likelihood.py` gives the objective, and
`_bfgs.py` takes the steps. A start, or a trial, is a row of parameter values.

The kernels take a model and its data as the three `Problem.kernel_arguments`. Of `reduced` and
`general` one is None: the first gives the likelihood from the differenced series, and the second
by the Kalman filter. `concentrate` tells whether the scale is concentrated out; see below.

A parameter is searched as its coordinate x in

    value = origin + resolution * sinh(x).

Thus x is like a logarithm far from the origin, and linear near it, so a variance can reach
exactly zero.

When the scale, a common factor of all variances, is concentrated out, the likelihood depends only
on their ratios. The search then subtracts the penalty

    stiffness * log(sum of the variances)^2 / 2,

which holds that sum at one and is zero at the maximum. Without it, the other variances would
grow for ever instead of one reaching zero.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from sktime_uc._progress import count_evaluations
from sktime_uc.engine._jit import brief, glue, kernel, loop
from sktime_uc.engine._likelihood import Problem, Reduced, evaluate_by
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._bfgs import (
    CONVERGED,
    EXPECTED_GAIN,
    RUNNING,
    STEPS,
    VALUE,
    BFGSState,
    advance_bfgs,
    begin_bfgs,
)

# A search is heading for an earlier optimum once it is within this squared distance of it, in
# coordinates weighted by the guessed curvature. Chosen by judgement.
_SAME_OPTIMUM = 3.0
# A search is near its end once it expects to gain less log-likelihood than this.
# Chosen by judgement.
_NEARLY_CONVERGED = 0.002
# Such a search is given up if it is this much log-likelihood below an earlier one.
# Chosen by judgement.
_CLEARLY_LOWER = 0.02
# The curvature of the penalty, in the logarithm of the sum of the variances. Chosen by judgement.
_STIFFNESS = 8.0
# A value within this share of its size from a bound differs from it by rounding.
# Chosen by judgement.
_ROUNDING = 1e-14


@overload(count_evaluations, strict=False)
def _count_nothing(count: Any) -> Any:
    """Make `count_evaluations` do nothing in compiled code.

    Only a search that is long enough to run as Python shows its progress.
    """
    return lambda count: None


class Space(NamedTuple):
    """The coordinates of the search. Each field is (parameters,); equal bounds fix a parameter."""

    origin: Floats  # the value at x = 0
    resolution: Floats  # the distance from the origin at which x turns from linear to logarithmic
    lower: Floats  # the bounds, as values and not as coordinates
    upper: Floats
    curvature: Floats  # a guess at the diagonal of minus the Hessian in x
    # The power of the series' unit in a parameter: 2 for a variance, 1 for one that is like a
    # standard deviation, else 0. The scale multiplies the parameter by scale^(degree / 2).
    degree: Floats


class Optima(NamedTuple):
    """Where the search from each start ended. All fields but the first are (starts,)."""

    values: Floats  # (starts, parameters)
    loglik: Floats
    scale: Floats  # the common factor of the variances
    expected_gain: Floats  # the further rise expected; zero after convergence
    steps: Floats  # the number of points that BFGS accepted


@kernel
def coordinates(space: Space, values: Floats) -> Floats:
    """Return the coordinates x of some parameter values."""
    x = np.zeros(len(values))
    for i in range(len(x)):
        x[i] = math.asinh((values[i] - space.origin[i]) / space.resolution[i])
    return x


@loop
def set_values(space: Space, x: Floats, values: Floats) -> None:
    """Fill `values` with the parameter values at the coordinates x."""
    for i in range(len(x)):
        value = space.origin[i] + space.resolution[i] * math.sinh(x[i])
        # A value on a bound must equal it, whatever sinh has rounded.
        for bound in (space.lower[i], space.upper[i]):
            if abs(value - bound) <= _ROUNDING * (abs(value) + abs(space.origin[i])):
                value = bound
        values[i] = value


@glue
def maximise(
    reduced: Reduced | None,
    general: Problem | None,
    concentrate: bool,
    space: Space,
    starts: Floats,
    budget: int,
    tolerance: float,
) -> Optima:
    """Maximise from each row of `starts` within the bounds, in at most `budget` evaluations each.

    With a budget of zero the starts are only evaluated. A search has converged once it expects
    to gain less than `tolerance`. One that is clearly not going to beat an earlier one is given up.
    """
    n_starts, k = starts.shape
    results = np.zeros((4, n_starts))
    optima = Optima(
        values=np.zeros((n_starts, k)),
        loglik=results[0],
        scale=results[1],
        expected_gain=results[2],
        steps=results[3],
    )
    lower = coordinates(space, space.lower)
    upper = coordinates(space, space.upper)
    score = np.zeros(k if budget else 0)  # an empty score is not computed
    optima_x = np.zeros((n_starts, k))

    for s in range(n_starts):
        # Rescale the start so that its variances add up to one, where the penalty is zero.
        values = optima.values[s]
        total = _total_variance(space.degree, starts[s]) if budget and concentrate else 1.0
        for i in range(k):
            values[i] = starts[s, i] / total ** (0.5 * space.degree[i])
        bfgs = begin_bfgs(coordinates(space, values), lower, upper, space.curvature)
        tally = bfgs.tally
        status = RUNNING

        for _ in range(max(budget, 1)):
            loglik, scale = evaluate_by(reduced, general, concentrate, values, score)
            count_evaluations(1)
            if budget:
                if concentrate:
                    loglik -= _scale_penalty(space.degree, values, score)
                # The chain rule, from the values to their coordinates.
                for i in range(k):
                    score[i] *= space.resolution[i] * math.cosh(bfgs.trial[i])
                status = advance_bfgs(bfgs, loglik, score, tolerance)
                set_values(space, bfgs.trial, values)
            else:
                tally[VALUE] = loglik
            if tally[VALUE] == loglik:  # the best point so far
                optima.scale[s] = scale
            if not budget or status != RUNNING or _is_beaten(bfgs, optima, optima_x, s):
                break

        if budget:
            set_values(space, bfgs.x, values)
        for i in range(k):
            optima_x[s, i] = bfgs.x[i]
        optima.loglik[s] = tally[VALUE]
        optima.steps[s] = tally[STEPS]
        optima.expected_gain[s] = 0.0 if status == CONVERGED else tally[EXPECTED_GAIN]
    return optima


@kernel
def screen_and_maximise(
    reduced: Reduced | None,
    general: Problem | None,
    concentrate: bool,
    space: Space,
    trials: Floats,
    count: int,
    budget: int,
    tolerance: float,
) -> Optima:
    """Evaluate the rows of `trials`, and maximise from the `count` best that are not neighbours.

    `choose` says what neighbours are. With a count of zero, maximise from all the trials. The
    other arguments are those of `maximise`.
    """
    # A first round screens, and a second maximises. They share one call of `maximise`, so that
    # its code is compiled once.
    while True:
        round_budget = 0 if count else budget
        optima = maximise(reduced, general, concentrate, space, trials, round_budget, tolerance)
        if not count:
            return optima
        trials = choose(trials, optima.loglik, count)
        count = 0


@brief
def choose(trials: Floats, logliks: Floats, count: int) -> Floats:
    """Return up to `count` distinct rows of `trials` (rows, parameters), the most likely first.

    If there are more than twice as many trials, the result has no neighbours either: no two rows
    that differ in only one parameter.
    """
    n_trials, k = trials.shape
    chosen = np.zeros((count, k))
    is_candidate = np.ones(n_trials)
    n_chosen = 0
    least_differences = 2 if n_trials > 2 * count else 1
    while n_chosen < count:
        best = -1
        for row in range(n_trials):
            if is_candidate[row] and (best < 0 or logliks[row] > logliks[best]):
                best = row
        if best < 0:
            break
        # Take the best, and strike out the trials that are too like it, itself included.
        for row in range(n_trials):
            differences = 0
            for i in range(k):
                chosen[n_chosen, i] = trials[best, i]
                differences += trials[row, i] != trials[best, i]
            if differences < least_differences:
                is_candidate[row] = 0.0
        n_chosen += 1
    return chosen[:n_chosen]


@loop
def _is_beaten(bfgs: BFGSState, optima: Optima, optima_x: Floats, n_earlier: int) -> bool:
    """Tell whether a search is heading for an earlier optimum, or ending below one.

    The earlier searches are the first `n_earlier` of `optima`, with the coordinates `optima_x`.
    """
    value = bfgs.tally[VALUE]
    expected_gain = bfgs.tally[EXPECTED_GAIN]
    for s in range(n_earlier):
        # Only an earlier search that converged, and is still ahead, can beat this one.
        if optima.expected_gain[s] > 0.0 or value > optima.loglik[s]:
            continue
        squared_distance = 0.0
        for i in range(len(bfgs.x)):
            difference = bfgs.x[i] - optima_x[s, i]
            squared_distance += difference * difference * bfgs.curvature[i]
        if squared_distance < _SAME_OPTIMUM:
            return True
        if expected_gain < _NEARLY_CONVERGED and value + _CLEARLY_LOWER < optima.loglik[s]:
            return True
    return False


@loop
def _total_variance(degree: Floats, values: Floats) -> float:
    """Return the sum of the variances, in which a parameter of degree one counts squared."""
    total = 0.0
    for i in range(len(values)):
        if degree[i]:
            total += values[i] if degree[i] == 2.0 else values[i] * values[i]
    return total


@loop
def _scale_penalty(degree: Floats, values: Floats, score: Floats) -> float:
    """Return the penalty that holds the sum of the variances at one.

    Its gradient with respect to the values is subtracted from `score`.
    """
    total = _total_variance(degree, values)
    log_total = math.log(total)
    for i in range(len(values)):
        if degree[i]:
            d_total = 1.0 if degree[i] == 2.0 else 2.0 * values[i]
            score[i] -= _STIFFNESS * log_total / total * d_total
    return 0.5 * _STIFFNESS * log_total * log_total
