"""Standard errors of maximum likelihood estimates, from any log-likelihood function."""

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

# A step is sized to lower the log-likelihood by about this much, up and down together:
# far above rounding, and a hundredth of a standard error.
_DROP = 1e-4
# If no step within the bounds lowers it by this much, the parameter is held still.
_FLAT = 1e-9
# An eigenvalue of the information, scaled to a unit diagonal, below this is a ridge.
_RIDGE = 1e-6
_ATTEMPTS = 12


class Surface(NamedTuple):
    """A log-likelihood with no common scale, its coordinates, and where a search ended."""

    loglik: Callable[[Floats], float]
    space: Space
    values: Floats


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
    errors, maximum = np.full(len(report(values)), np.nan), loglik(values)
    if not np.isfinite(maximum):
        return errors
    room = np.minimum(values - lower, upper - values) / 2
    found = [_step(loglik, values, maximum, k, room[k]) for k in range(len(values))]
    sizes, drops = np.array(found).reshape(-1, 2).T
    steps, drops = np.diag(sizes)[drops > _FLAT], drops[drops > _FLAT]
    if not len(steps):
        return errors

    # From here on, parameters are measured in steps.
    if score is None:
        information = np.diag(drops)
        for (i, a), (j, b) in itertools.combinations(enumerate(steps), 2):
            along, across = (loglik(values + x) + loglik(values - x) for x in (a + b, a - b))
            information[i, j] = information[j, i] = (across - along) / 4
    else:
        information = steps @ _slopes(score, values, steps).T
        information = -(information + information.T) / 2
    if not np.isfinite(information).all():
        return errors
    curvatures, directions = np.linalg.eigh(information / np.sqrt(np.outer(drops, drops)))
    loadings = (_slopes(report, values, steps).T / np.sqrt(drops)) @ directions
    firm, lengths = curvatures > _RIDGE, np.linalg.norm(loadings, axis=1)
    known = np.linalg.norm(loadings[:, ~firm], axis=1) < 1e-3 * lengths
    errors[known] = np.sqrt(loadings[known][:, firm] ** 2 @ (1 / curvatures[firm]))
    return errors


def distance_left(surface: Surface) -> float:
    """Return how far from the maximum the slopes put the estimates, in standard errors."""
    loglik, values = surface.loglik, surface.values
    lower, upper = surface.space.lower, surface.space.upper
    maximum, room, squares = loglik(values), np.minimum(values - lower, upper - values) / 2, 0.0
    for k, direction in enumerate(np.eye(len(values)) if np.isfinite(maximum) else ()):
        size, drop = _step(loglik, values, maximum, k, room[k])
        if drop > _FLAT:
            rise = loglik(values + size * direction) - loglik(values - size * direction)
            squares += rise**2 / (4 * drop)
    return math.sqrt(squares)


def _slopes(function: Callable[[Floats], Floats], values: Floats, steps: Floats) -> Floats:
    return np.array([(function(values + step) - function(values - step)) / 2 for step in steps])


def _step(
    loglik: Callable[[Floats], float], values: Floats, maximum: float, k: int, room: float
) -> tuple[float, float]:
    """Return a step for one parameter, and the drop that it causes."""
    if not room > 0:
        return 0.0, 0.0
    step, size = np.zeros(len(values)), min(1e-3 * (abs(values[k]) or 1.0), room)
    for _ in range(_ATTEMPTS):
        step[k] = size
        drop = 2 * maximum - loglik(values + step) - loglik(values - step)
        if not np.isfinite(drop):  # a limit that the bounds do not show
            size = room = size / 10
            continue
        size = min(size * np.sqrt(_DROP / max(abs(drop), 1e-4 * _DROP)), room)
        if 0.5 < size / step[k] < 2:
            return step[k], drop
    return 0.0, 0.0


def unconcentrated(model: FittedModel) -> tuple[Problem, Space, Floats]:
    """Return the likelihood with no common scale, the coordinates, and the estimates."""
    structure, scaling = model.structure, model.scaling
    problem = likelihood_problem(structure, scaling, model.sample)
    space = scaled_plan(structure, scaling, problem).space
    size = model.estimate.scale ** (structure.parameter_units.degree / 2)
    # Differences need all digits, which the reduced form of a long series does not keep.
    problem = problem._replace(concentrate=False, reduced=None)
    return problem, space._replace(resolution=space.resolution * size), model.estimate.values * size


def linear_surface(model: FittedModel) -> Surface | None:
    """Return the likelihood of a fit around its estimates; None if it has none."""
    if model.estimate.scale == 0 or not model.structure.free:
        return None
    problem, space, values = unconcentrated(model)
    return Surface(lambda values: evaluate(problem, values, np.zeros(0))[0], space, values)


def side_by_side(surfaces: Sequence[Surface]) -> Surface | None:
    """Return the likelihood of independent models. Only those that move are evaluated again."""
    if not surfaces:
        return None
    logliks, spaces, starts = zip(*surfaces, strict=True)
    owners, last = np.repeat(np.arange(len(starts)), list(map(len, starts))), np.concatenate(starts)
    terms = np.array([surface.loglik(surface.values) for surface in surfaces])

    def loglik(values: Floats) -> float:
        for k in set(owners[values != last]):
            terms[k] = logliks[k](values[owners == k])
        last[:] = values
        return float(terms.sum())

    return Surface(loglik, Space(*map(np.concatenate, zip(*spaces, strict=True))), last.copy())


def parameter_errors(model: FittedModel) -> Floats:
    """Return those of `model.params`; NaN where fixed, on a bound or not determined."""
    structure, scaling, scale = model.structure, model.scaling, model.estimate.scale
    if scale == 0 or not structure.free:
        return np.full(len(structure.report_names), np.nan)
    problem, space, values = unconcentrated(model)

    def loglik(values: Floats) -> float:
        return evaluate(problem, values, np.zeros(0))[0]

    def score(values: Floats) -> Floats:
        result = np.zeros(len(values))
        evaluate(problem, values, result)
        return result

    def report(values: Floats) -> Floats:
        return run_tape(structure.system_map.tape, values)[structure.report_nodes]

    errors = standard_errors(loglik, values, space.lower, space.upper, report, score)
    # A variance of zero can still depend on other parameters, through rounding alone.
    errors[(report(values) == 0) & (structure.report_units.series == 2).any(axis=1)] = np.nan
    return errors * scaling.factors(structure.report_units)
