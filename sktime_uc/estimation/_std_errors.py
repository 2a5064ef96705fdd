"""Standard errors of maximum likelihood estimates, from any log-likelihood function.

The covariance of the estimates is the inverse of the observed information I, which is minus the
Hessian of the log-likelihood L. By the delta method, reported parameters with the Jacobian J have
the covariance J I^-1 J'. Both matrices come from central differences.

The parameters can be of any size, so each gets a step h of its own, which is sized by its drop

    drop = 2 L(x) - L(x + h) - L(x - h),   about h^2 times its information.

A ridge is a direction in which the likelihood is flat, so that I has no inverse. A reported
parameter that does not move along any ridge still has a standard error.

The module also defines `Surface`, the likelihood that every family hands to the analyst's tools.
A linear fit keeps a common factor of its variances apart, as its scale. Here the scale is
multiplied back into them, so that its uncertainty counts too.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._likelihood import Problem, evaluate
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.engine.optimise._maximise import Space
from sktime_uc.estimation._estimate import likelihood_problem, scaled_plan
from sktime_uc.model._fitted import FittedModel

# The drop that a step should have. It is far above rounding, and makes the step a hundredth of
# a standard error. Chosen by judgement.
_TARGET_DROP = 1e-4
# A parameter is held still if no step within the bounds has a larger drop. Chosen by judgement.
_LEAST_DROP = 1e-9
# The first step tried, as a share of the parameter, or of one if that is zero. Chosen by judgement.
_FIRST_STEP = 1e-3
# The most steps that are tried for one parameter. Chosen by judgement.
_ATTEMPTS = 12
# An eigenvalue of the information, scaled to a unit diagonal, below this is a ridge.
# Chosen by judgement.
_RIDGE = 1e-6
# A reported parameter moves along the ridges if they hold this share of the length of its
# gradient. Chosen by judgement.
_RIDGE_SHARE = 1e-3


class Surface(NamedTuple):
    """A log-likelihood function, with the point at which its search ended."""

    loglik: Callable[[Floats], float]  # of the parameter values, with no scale concentrated out
    space: Space  # the bounds and the coordinates of the search
    values: Floats  # the estimates


class _FullLikelihood(NamedTuple):
    """The likelihood of a linear fit, with the common scale multiplied into the variances."""

    problem: Problem
    space: Space
    values: Floats  # the estimates


def standard_errors(
    loglik: Callable[[Floats], float],
    values: Floats,
    lower: Floats,
    upper: Floats,
    report: Callable[[Floats], Floats] = np.copy,
    score: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """Return the standard errors of `report(values)`, by the delta method.

    `values` maximise `loglik` within the bounds, in any units; no common scale may be
    concentrated out. The observed information comes from differences of `score` if it
    is given, which costs 2 k calls for k parameters instead of 2 k^2.

    A parameter that is fixed, on a bound or without effect is held still. The result is
    NaN for what depends on such parameters alone, or moves along a ridge.
    """
    errors = np.full(len(report(values)), np.nan)
    maximum = loglik(values)
    if not np.isfinite(maximum):
        return errors
    longest = _longest_steps(values, lower, upper)
    sizes = np.zeros(len(values))
    drops = np.zeros(len(values))
    for k in range(len(values)):
        sizes[k], drops[k] = _find_step(loglik, values, maximum, k, longest[k])
    is_moved = drops > _LEAST_DROP
    if not is_moved.any():
        return errors
    steps = np.diag(sizes)[is_moved]  # (moved parameters, parameters)
    drops = drops[is_moved]

    # From here on, parameters are measured in steps.
    if score is None:
        information = _information_from_loglik(loglik, values, steps, drops)
    else:
        hessian = steps @ _central_differences(score, values, steps).T
        information = -(hessian + hessian.T) / 2
    if not np.isfinite(information).all():
        return errors

    # Scale the information to a unit diagonal, and write the Jacobian in its eigenvectors.
    eigenvalues, eigenvectors = np.linalg.eigh(information / np.sqrt(np.outer(drops, drops)))
    jacobian = (_central_differences(report, values, steps).T / np.sqrt(drops)) @ eigenvectors
    is_curved = eigenvalues > _RIDGE
    along_ridges = np.linalg.norm(jacobian[:, ~is_curved], axis=1)
    is_known = along_ridges < _RIDGE_SHARE * np.linalg.norm(jacobian, axis=1)
    variances = jacobian[is_known][:, is_curved] ** 2 @ (1 / eigenvalues[is_curved])
    errors[is_known] = np.sqrt(variances)
    return errors


def distance_left(surface: Surface) -> float:
    """Return how far the estimates are from the maximum, in standard errors.

    This is the root of the sum of score^2 / information over the parameters, each taken alone.
    """
    loglik = surface.loglik
    values = surface.values
    maximum = loglik(values)
    if not np.isfinite(maximum):
        return 0.0
    longest = _longest_steps(values, surface.space.lower, surface.space.upper)
    squared_distance = 0.0
    for k, direction in enumerate(np.eye(len(values))):
        size, drop = _find_step(loglik, values, maximum, k, longest[k])
        if drop > _LEAST_DROP:
            rise = loglik(values + size * direction) - loglik(values - size * direction)
            squared_distance += rise**2 / (4 * drop)
    return math.sqrt(squared_distance)


def _longest_steps(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the longest step allowed for each parameter: half the way to the nearer bound."""
    return np.minimum(values - lower, upper - values) / 2


def _find_step(
    loglik: Callable[[Floats], float], values: Floats, maximum: float, k: int, longest: float
) -> tuple[float, float]:
    """Return the size of a step in parameter k, and its drop; zeros if none is found.

    `maximum` is the log-likelihood at `values`. The step is no longer than `longest`.
    """
    if not longest > 0:
        return 0.0, 0.0
    step = np.zeros(len(values))
    size = min(_FIRST_STEP * (abs(values[k]) or 1.0), longest)
    for _ in range(_ATTEMPTS):
        step[k] = size
        drop = 2 * maximum - loglik(values + step) - loglik(values - step)
        if not np.isfinite(drop):  # a limit that the bounds do not show
            longest = size / 10
            size = longest
            continue
        # The drop goes with the square of the step. The step grows a hundredfold at most.
        growth = np.sqrt(_TARGET_DROP / max(abs(drop), 1e-4 * _TARGET_DROP))
        size = min(size * growth, longest)
        if 0.5 < size / step[k] < 2:  # the step just tried was near enough
            return step[k], drop
    return 0.0, 0.0


def _information_from_loglik(
    loglik: Callable[[Floats], float], values: Floats, steps: Floats, drops: Floats
) -> Floats:
    """Return the information in units of the rows of `steps`, by second differences."""
    information = np.diag(drops)
    for i, j in itertools.combinations(range(len(steps)), 2):
        together = steps[i] + steps[j]
        opposed = steps[i] - steps[j]
        sum_together = loglik(values + together) + loglik(values - together)
        sum_opposed = loglik(values + opposed) + loglik(values - opposed)
        information[i, j] = information[j, i] = (sum_opposed - sum_together) / 4
    return information


def _central_differences(
    function: Callable[[Floats], Floats], values: Floats, steps: Floats
) -> Floats:
    """Return the change in a vector function over each row of `steps`, as (steps, outputs)."""
    return np.array([(function(values + step) - function(values - step)) / 2 for step in steps])


def _full_likelihood(model: FittedModel) -> _FullLikelihood:
    """Return the likelihood of a fit with no scale concentrated out, for the standardised data."""
    structure = model.structure
    problem = likelihood_problem(structure, model.scaling, model.sample)
    space = scaled_plan(structure, model.scaling, problem).space
    # The degree is the power of the series' unit in a parameter, which is 2 for a variance.
    scale_factors = model.estimate.scale ** (structure.parameter_units.degree / 2)
    return _FullLikelihood(
        # Numerical derivatives need all digits. The filter keeps them on a long series, and the
        # faster reduced form (`engine/_reduced.py`) does not.
        problem=problem._replace(concentrate=False, reduced=None),
        space=space._replace(resolution=space.resolution * scale_factors),
        values=model.estimate.values * scale_factors,
    )


def _loglik_function(problem: Problem) -> Callable[[Floats], float]:
    """Return the log-likelihood as a function of the parameter values alone."""

    def loglik(values: Floats) -> float:
        value, _ = evaluate(problem, values, score=np.zeros(0))  # an empty score is not computed
        return value

    return loglik


def linear_surface(model: FittedModel) -> Surface | None:
    """Return the likelihood of a linear fit; None if the fit is exact or has no free parameter."""
    if model.estimate.scale == 0 or not model.structure.n_free:
        return None
    full = _full_likelihood(model)
    return Surface(_loglik_function(full.problem), full.space, full.values)


def side_by_side(surfaces: Sequence[Surface]) -> Surface | None:
    """Return the joint likelihood of independent models, or None if there are none.

    Their parameters stand end to end. Only the models whose parameters have changed since the
    last call are evaluated again.
    """
    if not surfaces:
        return None
    sizes = [len(surface.values) for surface in surfaces]
    model_of_parameter = np.repeat(np.arange(len(surfaces)), sizes)
    last_values = np.concatenate([surface.values for surface in surfaces])
    terms = np.array([surface.loglik(surface.values) for surface in surfaces])

    def loglik(values: Floats) -> float:
        for k in set(model_of_parameter[values != last_values]):
            terms[k] = surfaces[k].loglik(values[model_of_parameter == k])
        last_values[:] = values
        return float(terms.sum())

    spaces = [surface.space for surface in surfaces]
    joint_space = Space(*(np.concatenate(field) for field in zip(*spaces, strict=True)))
    return Surface(loglik, joint_space, last_values.copy())


def parameter_errors(model: FittedModel) -> Floats:
    """Return the standard errors of `model.params`, in the data's units.

    They are NaN for a parameter that is fixed, on a bound or not determined.
    """
    structure = model.structure
    if model.estimate.scale == 0 or not structure.n_free:
        return np.full(len(structure.report_names), np.nan)
    full = _full_likelihood(model)

    def score(values: Floats) -> Floats:
        result = np.zeros(len(values))
        evaluate(full.problem, values, result)
        return result

    def report(values: Floats) -> Floats:
        """Return the parameters of `params_`, which are formulas of those that are searched."""
        return run_tape(structure.system_map.tape, values)[structure.report_nodes]

    loglik = _loglik_function(full.problem)
    errors = standard_errors(loglik, full.values, full.space.lower, full.space.upper, report, score)
    # A variance of zero can still depend on other parameters, through rounding alone, and so
    # would get a standard error. A variance has the square of one series' unit.
    is_variance = (structure.report_units.series == 2).any(axis=1)
    errors[(report(full.values) == 0) & is_variance] = np.nan
    return errors * model.scaling.factors(structure.report_units)
