"""Maximum likelihood estimates of a structure's parameters."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._likelihood import Problem, SystemMap
from sktime_uc.engine._system import Floats, State
from sktime_uc.estimation._search import SearchPlan, maximise_each, multistart, search_plan
from sktime_uc.model._reduced_form import NO_REDUCTION
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# A search that still expects to gain this much log-likelihood has failed.
UNFINISHED = 0.01
# An exact fit leaves an error variance below this share of the series' squared changes.
NEARLY_EXACT = 1e-4
# Residuals within this many roundings of the data mean that they are fitted exactly.
_ROUNDINGS = 100 * np.finfo(float).eps


class Estimate(NamedTuple):
    """Parameters of the standardised data."""

    values: Floats
    scale: float  # a common factor of all variances; zero for an exact fit
    converged: bool = True
    iterations: int = 0

    def record(self, structure: Structure) -> dict[str, Any]:
        """Return the estimate as plain data, with the values by name."""
        names = [parameter.name for parameter in structure.parameters]
        return self._asdict() | {"values": dict(zip(names, self.values.tolist(), strict=True))}

    @classmethod
    def from_record(cls, structure: Structure, record: Mapping[str, Any]) -> "Estimate":
        """Undo `record`."""
        values = np.array([record["values"][p.name] for p in structure.parameters])
        return cls(**{**record, "values": values})


class Sample(NamedTuple):
    """The data of a model, in their own units."""

    y: Floats  # (n, p)
    design: Floats  # (n, regressors)
    first: int  # the step of row 0, which gives the season of the irregular


def in_season(system_map: SystemMap, step: int) -> SystemMap:
    """Return the map of a pass that begins at `step`."""
    if len(system_map.H) == 1:
        return system_map
    return system_map._replace(H=np.roll(system_map.H, -step, axis=0))


def likelihood_problem(structure: Structure, scaling: Scaling, sample: Sample) -> Problem:
    """Return the likelihood problem, without the empty rows at either end."""
    y, design, first = sample
    if math.isnan(y[0, 0] + y[-1, 0]):
        rows = np.flatnonzero(~np.isnan(y).all(axis=1))
        span = slice(rows[0], rows[-1] + 1)
        y, design, first = y[span], design[span], first + int(rows[0])
    y = scaling.standardise(y)
    reduced = structure.reduced.apply(y) if structure.reduced else NO_REDUCTION
    Z = scaling.loadings(structure, design)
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
    ends = multistart(problem, plan, current)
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


def check_identified(structure: Structure, state: State) -> None:
    """Refuse diffuse states that the data cannot tell apart, by name."""
    R = state.R[:, :-1]
    lengths = np.linalg.norm(R, axis=0)
    lengths[lengths <= 1e-11 * lengths.max()] = np.inf
    _, sizes, directions = np.linalg.svd(R / lengths)
    lost = directions[sizes < 1e-9]
    if not len(lost):
        return
    involved = structure.diffuse_blocks[np.abs(lost).max(axis=0) > 1e-4]
    names = list(dict.fromkeys(structure.blocks[b].name for b in involved))
    if any(structure.blocks[b].coefficient for b in involved):
        raise ValueError(
            f"Collinear regressors: the observed rows cannot determine the effects of "
            f"{enumerate_some(map(repr, names), 10)}. Drop a regressor or intervention "
            "that is constant, always zero, or a combination of the other terms."
        )
    raise ValueError(
        f"The observed rows cannot determine {enumerate_some(map(repr, names))}: some "
        "seasons are never observed, or the series is too short for the period. Use "
        "fewer harmonics, another sp, or seasonal=None."
    )
