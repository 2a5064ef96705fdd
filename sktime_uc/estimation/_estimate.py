"""Maximum likelihood estimates of a structure's parameters."""

import math
from collections.abc import Mapping

import numpy as np

from sktime_uc.engine._likelihood import Problem
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import Optima
from sktime_uc.estimation._search import (
    SearchPlan,
    maximise_each,
    multistart,
    search_plan,
    search_settings,
)
from sktime_uc.estimation._waves import try_wave, waves_of
from sktime_uc.estimation._whittle import search_by_spectrum
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample, in_season
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# A search that still expects to gain this much log-likelihood has failed.
UNFINISHED = 0.01
# An exact fit leaves an error variance below this share of the series' squared changes.
NEARLY_EXACT = 1e-4
AGREEMENT = 1e-5  # of two ways to the log-likelihood
# Residuals within this many roundings of the data mean that they are fitted exactly.
_ROUNDINGS = 100 * np.finfo(float).eps


def likelihood_problem(structure: Structure, scaling: Scaling, sample: Sample) -> Problem:
    """Return the likelihood problem, without the empty rows at either end."""
    y, design, first = sample
    if math.isnan(y[0, 0] + y[-1, 0]):
        rows = np.flatnonzero(~np.isnan(y).all(axis=1))
        span = slice(rows[0], rows[-1] + 1)
        y, design, first = y[span], design[span], first + int(rows[0])
    y = scaling.standardise(y)
    Z = scaling.loadings(structure, design)
    reduced = structure.reduced.apply(y, Z) if structure.reduced else None
    return Problem(in_season(structure.system_map, first), y, Z, reduced, structure.scalable)


def check_length(structure: Structure, y: Floats) -> None:
    """Refuse data that are too few for the model."""
    count = y.size - np.count_nonzero(np.isnan(y))
    d, free = len(structure.diffuse_blocks), structure.free
    if count < max(d + free, 1):
        raise ValueError(
            f"The series is too short: it has {count} observations, and the model needs "
            f"at least {max(d + free, 1)} ({d} for initial states and coefficients, {free} "
            "for parameters). Give more data, or a smaller model: a shorter sp, fewer "
            "harmonics, seasonal=None or trend='level'."
        )


def fit_model(
    structure: Structure, sample: Sample, start: Mapping[str, float] | None = None
) -> FittedModel:
    """Estimate the parameters, from the `inputs` of an earlier fit if given."""
    check_length(structure, sample.y)
    scaling = Scaling.of(structure, sample.y, sample.design)
    return FittedModel.at(structure, scaling, estimate(structure, scaling, sample, start), sample)


def estimate(
    structure: Structure, scaling: Scaling, sample: Sample, start: Mapping[str, float] | None = None
) -> Estimate:
    """Maximise the likelihood; `start` has inputs by name, in the data's units."""
    problem = likelihood_problem(structure, scaling, sample)
    plan = scaled_plan(structure, scaling, problem)
    guess = plan.trials[0]
    if not structure.free:
        return Estimate(guess, 1.0)
    current = None
    if start is not None:
        factors = scaling.factors(structure.parameter_units)
        current = np.array([start.get(p.name, np.nan) for p in structure.parameters]) / factors
        if np.isnan(current[list(plan.periods)]).any():  # a period needs its scan
            scanned = multistart(problem, plan)
            guess = scanned.values[scanned.loglik.argmax()]
        current = np.where(np.isnan(current), guess, current)
        current = current.clip(plan.space.lower, plan.space.upper)
        if problem.concentrate and not current[plan.space.degree > 0].any():
            current = np.where(plan.space.degree > 0, guess, current)  # zeros give no ratios
    piloted = search_by_spectrum(structure, problem, plan) if start is None else None
    ends = piloted or multistart(problem, plan, current)
    for wave in waves_of(structure) if start is None else ():
        more = try_wave(structure, problem, plan, wave, ends.values[ends.loglik.argmax()])
        ends = Optima(*map(np.concatenate, zip(ends, more, strict=True)))
    ends = _confirmed(problem, plan, ends)
    best = int(ends.loglik.argmax())
    values, scale = ends.values[best], float(ends.scale[best])
    if problem.concentrate and not scale > NEARLY_EXACT:
        size = np.nanmax(np.abs(sample.y) / scaling.unit)
        if maximise_each(problem, plan.space, guess[None], 0).scale[0] <= (_ROUNDINGS * size) ** 2:
            return Estimate(guess, 0.0)
    if ends.loglik[best] == -np.inf:
        return Estimate(guess, 1.0, converged=False)  # filtering will name the cause
    converged = bool(ends.expected_gain[best] < UNFINISHED)
    return Estimate(values, scale, converged, int(ends.steps[best]))


def _confirmed(problem: Problem, plan: SearchPlan, ends: Optima) -> Optima:
    """Go on with the general filter if the reduced form has lost digits at its maximum.

    That takes a stationary root next to a unit root, and a variance next to zero.
    """
    if problem.reduced is None or len(problem.reduced.ar) < 2:
        return ends
    general, best = problem._replace(reduced=None), ends.loglik.argmax()
    exact = maximise_each(general, plan.space, ends.values[[best]], 0).loglik[0]
    if (
        abs(float(exact) - float(ends.loglik[best])) < AGREEMENT
        and ends.expected_gain[best] < UNFINISHED
    ):
        return ends
    starts = ends.values[np.argsort(-ends.loglik, kind="stable")[: plan.searches]]
    return maximise_each(general, plan.space, starts, search_settings(plan)[1])


def scaled_plan(structure: Structure, scaling: Scaling, problem: Problem) -> SearchPlan:
    """Return the plan of the search, with bounds for the standardised data."""
    plan = search_plan(structure, len(problem.y))
    if problem.concentrate:
        return plan
    # Start values and resolutions are relative to the size of the prediction errors.
    space, scale = plan.space, np.nan
    if structure.free:
        scale = maximise_each(problem._replace(concentrate=True), space, plan.trials[:1], 0).scale[
            0
        ]
    size = (scale if scale > 1e-20 else 1.0) ** (space.degree / 2)
    factors = scaling.factors(structure.parameter_units)
    lower, upper = space.lower / factors, space.upper / factors
    space = space._replace(resolution=space.resolution * size, lower=lower, upper=upper)
    return plan._replace(space=space, trials=(plan.trials * size).clip(lower, upper))
