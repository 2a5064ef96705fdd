"""Maximum likelihood estimates of a structure's parameters.

`fit_model` is how the forecasters fit a linear Gaussian model. It takes a structure, which is the
model without data, and a sample, which is y with its regressors, the design. It maximises the
diffuse likelihood of the standardised data, (y - centre) / unit, where a `Scaling` holds those
two numbers. To that end it

1. searches from several starts (`_search.py`), or on a long series from the optima of the
   periodogram's likelihood (`_whittle.py`);
2. looks for the narrow optima at which a component is nearly a pure wave (`_waves.py`);
3. checks a maximum against the Kalman filter if it was found through the reduced form, which is
   the faster likelihood of the differenced series (`engine/_reduced.py`);
4. recognises data that the model fits exactly.

The parameters here are the inputs of the search, such as partial autocorrelations, and not always
those that a user sees. The scale is the common factor of all variances. It is concentrated out of
the likelihood unless a variance is fixed or bounded. The degree of a parameter is the power of the
series' unit in it: 2 for a variance, 0 for a damping. A `SearchPlan` holds the bounds, and the
trials: the rows of parameter values from which the starts are chosen.
"""

import math
from collections.abc import Mapping

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.engine._likelihood import Problem
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import Optima
from sktime_uc.estimation._search import (
    SearchPlan,
    best_values,
    evaluate_each,
    maximise_each,
    multistart,
    ranking,
    search_budget,
    search_plan,
)
from sktime_uc.estimation._waves import try_wave, waves_of
from sktime_uc.estimation._whittle import search_by_spectrum
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample, starting_at_step
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# A search that still expects to gain this much log-likelihood has failed. Chosen by judgement.
UNFINISHED = 0.01
# A fit may be exact if its scale is below this. The unit is the square of the series' mean
# absolute change. Chosen by judgement.
NEARLY_EXACT = 1e-4
# A scale below this, in the same unit, is too near zero to size the variances by.
# Chosen by judgement.
ZERO_SCALE = 1e-20
# The reduced form and the filter agree if their log-likelihoods differ by less.
# Chosen by judgement.
AGREEMENT = 1e-5
# Residuals below this share of the data, a hundred rounding errors, mean that they are fitted
# exactly. Chosen by judgement.
_EXACT_RESIDUAL = 100 * np.finfo(float).eps


def likelihood_problem(structure: Structure, scaling: Scaling, sample: Sample) -> Problem:
    """Return the model with its standardised data, without the empty rows at either end."""
    y = sample.y
    design = sample.design
    first_step = sample.first
    if math.isnan(y[0, 0] + y[-1, 0]):  # the first or the last value is missing
        observed_rows = np.flatnonzero(~np.isnan(y).all(axis=1))
        span = slice(observed_rows[0], observed_rows[-1] + 1)
        y = y[span]
        design = design[span]
        first_step += int(observed_rows[0])
    y = scaling.standardise(y)
    Z = scaling.loadings(structure, design)
    reduced = structure.reduced.apply(y, Z) if structure.reduced else None
    return Problem(
        starting_at_step(structure.system_map, first_step), y, Z, reduced, structure.is_scalable
    )


def check_length(structure: Structure, y: Floats) -> None:
    """Raise a `FitError` unless y has an observation for each diffuse state and free parameter."""
    n_observed = y.size - np.count_nonzero(np.isnan(y))
    n_diffuse = structure.n_diffuse
    n_needed = max(n_diffuse + structure.n_free, 1)
    if n_observed < n_needed:
        raise FitError(
            f"The series is too short: it has {n_observed} observations, and the model needs "
            f"at least {n_needed} ({n_diffuse} for initial states and coefficients, "
            f"{structure.n_free} for parameters). Give more data, or a smaller model: a shorter "
            "sp, fewer harmonics, seasonal=None or trend='level'."
        )


def fit_model(
    structure: Structure, sample: Sample, start: Mapping[str, float] | None = None
) -> FittedModel:
    """Return the model fitted to a sample. `start` may be the `inputs` of an earlier fit."""
    check_length(structure, sample.y)
    scaling = Scaling.of(structure, sample.y, sample.design)
    found = estimate(structure, scaling, sample, start)
    return FittedModel.at(structure, scaling, found, sample)


def estimate(
    structure: Structure, scaling: Scaling, sample: Sample, start: Mapping[str, float] | None = None
) -> Estimate:
    """Return the maximum likelihood estimates, for the standardised data.

    `start` has some or all inputs of the search by name, in the data's units.
    """
    problem = likelihood_problem(structure, scaling, sample)
    plan = scaled_plan(structure, scaling, problem)
    guess = plan.trials[0]  # the values to fall back on
    if not structure.n_free:
        return Estimate(guess, scale=1.0)

    if start is None:
        optima = _search_afresh(structure, problem, plan)
    else:
        given = np.array([start.get(p.name, np.nan) for p in structure.parameters])
        given = given / scaling.factors(structure.parameter_units)
        # A cycle's period with no start value is found by the full search, which scans periods.
        if np.isnan(given[list(plan.periods)]).any():
            guess = best_values(multistart(problem, plan))
        optima = multistart(problem, plan, current=_complete_start(problem, plan, given, guess))
    optima = _confirm_by_filter(problem, plan, optima)

    best = int(optima.loglik.argmax())
    scale = float(optima.scale[best])
    if problem.concentrate and not scale > NEARLY_EXACT:
        # An exact fit leaves only rounding as residuals, whatever the ratios of the variances.
        largest = np.nanmax(np.abs(sample.y) / scaling.unit)
        scale_at_guess = evaluate_each(problem, plan.space, guess[None]).scale[0]
        if scale_at_guess <= (_EXACT_RESIDUAL * largest) ** 2:
            return Estimate(guess, scale=0.0)
    if optima.loglik[best] == -np.inf:
        return Estimate(guess, scale=1.0, converged=False)  # filtering will name the cause
    converged = bool(optima.expected_gain[best] < UNFINISHED)
    return Estimate(optima.values[best], scale, converged, iterations=int(optima.steps[best]))


def _search_afresh(structure: Structure, problem: Problem, plan: SearchPlan) -> Optima:
    """Return the optima of all the searches for a fit with no start values."""
    optima = search_by_spectrum(structure, problem, plan)
    if optima is None:
        optima = multistart(problem, plan)
    for wave in waves_of(structure):
        wave_optima = try_wave(structure, problem, plan, wave, best_values(optima))
        optima = Optima(*(np.concatenate(pair) for pair in zip(optima, wave_optima, strict=True)))
    return optima


def _complete_start(problem: Problem, plan: SearchPlan, given: Floats, guess: Floats) -> Floats:
    """Return start values within the bounds: those `given`, or the `guess` where they are NaN."""
    values = np.where(np.isnan(given), guess, given)
    values = values.clip(plan.space.lower, plan.space.upper)
    has_unit = plan.space.degree > 0
    if problem.concentrate and not values[has_unit].any():
        return np.where(has_unit, guess, values)  # variances that are all zero have no ratios
    return values


def _confirm_by_filter(problem: Problem, plan: SearchPlan, optima: Optima) -> Optima:
    """Return the optima, searched on with the filter if the reduced form has lost digits.

    Digits are lost where a stationary root is next to a unit root, and a variance is next to zero.
    The loss shows as a maximum at which the filter disagrees, or as a search that has not
    converged.
    """
    if problem.reduced is None or len(problem.reduced.ar) < 2:  # no stationary root
        return optima
    by_filter = problem._replace(reduced=None)
    best = optima.loglik.argmax()
    filter_loglik = evaluate_each(by_filter, plan.space, optima.values[[best]]).loglik[0]
    discrepancy = abs(float(filter_loglik) - float(optima.loglik[best]))
    if discrepancy < AGREEMENT and optima.expected_gain[best] < UNFINISHED:
        return optima
    starts = optima.values[ranking(optima)[: plan.searches]]
    return maximise_each(by_filter, plan.space, starts, search_budget(plan))


def scaled_plan(structure: Structure, scaling: Scaling, problem: Problem) -> SearchPlan:
    """Return the plan of the search, with bounds and trials for the standardised data."""
    plan = search_plan(structure, len(problem.y))
    if problem.concentrate:  # only ratios count, and no bound has a unit
        return plan

    # The plan's trials are for a scale of one. So are its resolutions, the smallest values that
    # the data can detect. Both are multiplied up to the scale that suits the first trial.
    space = plan.space
    scale = 1.0
    if structure.n_free:
        concentrated = problem._replace(concentrate=True)
        estimated_scale = evaluate_each(concentrated, space, plan.trials[:1]).scale[0]
        if estimated_scale > ZERO_SCALE:
            scale = estimated_scale
    scale_factors = scale ** (space.degree / 2)
    unit_factors = scaling.factors(structure.parameter_units)  # the bounds are in the data's units
    lower = space.lower / unit_factors
    upper = space.upper / unit_factors
    space = space._replace(resolution=space.resolution * scale_factors, lower=lower, upper=upper)
    return plan._replace(space=space, trials=(plan.trials * scale_factors).clip(lower, upper))
