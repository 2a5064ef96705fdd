"""Optima at which a cycle or an autoregression is nearly a pure wave.

Each is as narrow as one frequency of the periodogram, so no grid of start values finds
it. It shows as a peak in the prediction errors of the model without that component.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._likelihood import Problem, system_at
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import Optima
from sktime_uc.estimation._search import SearchPlan, maximise_each, peak_periods, search_settings
from sktime_uc.model._structure import Structure

_PEAKS, _FINISHED, _FIRST_STEPS = 5, 2, 12
_SHARE = 0.1  # of the other variances, for the wave's own at the start
# Waves this many times shorter than the sample can stand in for the trend.
_SLOW = np.array([0.7, 1.5, 2.5, 0.25, 0.25, 0.25])


class Wave(NamedTuple):
    """The inputs of a component that can be a pure wave."""

    frequency: int
    variance: int
    others: list[int]


def waves_of(structure: Structure) -> list[Wave]:
    """Return the components whose frequency and variance are free, in a model of one series."""
    parameters, waves = structure.parameters, []
    free = [k for k, p in enumerate(parameters) if p.low < p.high] * (structure.series == 1)
    for k in free:
        if parameters[k].search.is_period or parameters[k].search.is_cosine:
            name = parameters[k].name.partition(".")[0]
            own = [j for j in free if j != k and parameters[j].name.startswith(f"{name}.")]
            variances = [j for j in own if parameters[j].name == f"{name}.variance"]
            waves += [Wave(k, j, [i for i in own if i != j]) for j in variances]
    return waves


def try_wave(
    structure: Structure, problem: Problem, plan: SearchPlan, wave: Wave, best: Floats
) -> Optima:
    """Search from the peaks, with the other components fitted to the data without the wave."""
    space, budget, n = plan.space, search_settings(plan)[1], len(problem.y)
    own, searches = [wave.frequency, *wave.others], [p.search for p in structure.parameters]
    start = plan.trials[0].copy()
    start[list(plan.periods)] = best[list(plan.periods)]
    start[wave.variance] = space.lower[wave.variance]
    held = np.isin(np.arange(len(start)), [wave.variance, *own])
    without = space._replace(
        lower=np.where(held, start, space.lower), upper=np.where(held, start, space.upper)
    )
    base = maximise_each(problem, without, start[None], 2 * _FIRST_STEPS).values[0]

    is_cosine = searches[wave.frequency].is_cosine
    low, high = (
        (2.0, np.inf) if is_cosine else (space.lower[wave.frequency], space.upper[wave.frequency])
    )
    peaks = peak_periods(_errors(problem, base), low, high, _PEAKS)
    size = base[space.degree == 2].sum()
    periods = np.append(peaks, n / _SLOW[: None if is_cosine else 3])
    starts, slow = np.tile(base, (len(periods), 1)), np.arange(len(periods)) >= len(peaks)
    for k in wave.others:
        starts[:, k] = base[k] if searches[k].in_wave is None else searches[k].in_wave
    starts[:, wave.frequency] = np.cos(2 * np.pi / periods) if is_cosine else periods
    starts[np.ix_(slow, space.degree == 2)] *= 0.3
    starts[:, wave.variance] = size * np.where(slow, (periods / 20) ** 2 + 1, _SHARE)
    if is_cosine:  # the slowest are no waves but trends, with a second root that is weaker
        starts[-2:, wave.others[0]] = -0.8, 0.0
    ends = maximise_each(problem, space, starts.clip(space.lower, space.upper), _FIRST_STEPS)
    order = np.argsort(-ends.loglik, kind="stable")
    chosen = [*order[~slow[order]][:_FINISHED], *order[slow[order]][: 1 + 2 * is_cosine]]
    return maximise_each(problem, space, ends.values[chosen], budget)


def _errors(problem: Problem, values: Floats) -> Floats:
    """Return the standardised one-step errors."""
    system = system_at(problem.system_map, values, problem.Z)
    trace = run_filter(system, problem.y, initial_state(system), problem.Z, PREDICTED)
    with np.errstate(all="ignore"):
        errors = (problem.y - trace.mean) / np.sqrt(trace.variance + system.H.mean())
    return np.where(np.isfinite(errors), errors, np.nan)[:, 0]
