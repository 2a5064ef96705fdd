"""Optima at which a cycle or an autoregression is nearly a pure wave.

Such an optimum of the likelihood is as narrow as one frequency of the periodogram, so evenly
spread start values miss it. The wave shows as a peak in the spectrum of the prediction errors of
the model without that component. After the usual search, `_estimate.py` calls `try_wave` for each
such component, to

1. fit the other components without it;
2. take a few steps from a wave at each of the highest peaks, and from slow waves, which are
   long enough to stand in for the trend;
3. finish the best searches of either kind.

The frequency of a cycle is set by its period. That of an autoregression is set by its first
partial autocorrelation, which is the cosine of the frequency when the second is near -1.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._likelihood import Problem, system_at
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import Optima, Space
from sktime_uc.estimation._search import (
    SearchPlan,
    free_parameters,
    maximise_each,
    peak_periods,
    ranking,
    search_budget,
)
from sktime_uc.model._structure import Structure

# Every number below is chosen by judgement.

# The evaluations for the fit without the wave.
_BASE_BUDGET = 24
# The evaluations for the first steps from each start.
_FIRST_BUDGET = 12
# The number of peaks of the spectrum to start from.
_PEAKS = 5
# The number of the searches from peaks that are finished.
_FINISHED_PEAKS = 2
# The number of searches from slow waves that are finished, for a cycle.
_FINISHED_SLOW_CYCLES = 1
# The same for an autoregression.
_FINISHED_SLOW_AUTOREGRESSIONS = 3

# A wave at a peak starts with this share of the sum of the other variances.
_PEAK_VARIANCE_SHARE = 0.1
# A slow wave starts with 1 + (period / this many time steps)^2 times that sum.
_SLOW_VARIANCE_PERIOD = 20
# Beside a slow wave, the other variances start at this share of their estimates without it.
_SLOW_OTHERS_SHARE = 0.3

# The slow starts of a cycle, as the number of waves in the sample.
_SLOW_CYCLES = np.array([0.7, 1.5, 2.5])
# The same for an autoregression.
_SLOW_AUTOREGRESSIONS = np.array([0.7, 1.5, 2.5, 0.25, 0.25, 0.25])
# The second partial autocorrelations of the last two slow starts of an autoregression. These
# starts are no waves but trends, with a second root that is weaker.
_TREND_PARTIALS = (-0.8, 0.0)


class Wave(NamedTuple):
    """A component that can be a pure wave, as the positions of its free parameters."""

    frequency: int  # a period, or the cosine of a frequency
    variance: int
    others: list[int]  # such as a damping, or the later partial autocorrelations


def can_have_waves(structure: Structure) -> bool:
    """Tell whether any parameter of a model sets the frequency of a wave."""
    return any(p.search.is_period or p.search.is_cosine for p in structure.parameters)


def waves_of(structure: Structure) -> list[Wave]:
    """Return the components whose frequency and variance are free; none for several series."""
    if structure.n_series != 1:
        return []
    parameters = structure.parameters
    free = free_parameters(structure)
    waves = []
    for k in free:
        if not (parameters[k].search.is_period or parameters[k].search.is_cosine):
            continue
        component = parameters[k].name.partition(".")[0]
        siblings = [j for j in free if j != k and parameters[j].name.startswith(f"{component}.")]
        for j in siblings:
            if parameters[j].name == f"{component}.variance":
                others = [i for i in siblings if i != j]
                waves.append(Wave(frequency=k, variance=j, others=others))
    return waves


def try_wave(
    structure: Structure, problem: Problem, plan: SearchPlan, wave: Wave, best: Floats
) -> Optima:
    """Return the optima that are reached from starts at which a component is a pure wave.

    `best` holds the best parameter values so far, which give the periods of any other cycles.
    """
    space = plan.space
    base = _fit_without(problem, plan, wave, best)
    if structure.parameters[wave.frequency].search.is_cosine:
        low = 2.0  # `low` and `high` bound the period, in time steps
        high = np.inf
        slow_periods = len(problem.y) / _SLOW_AUTOREGRESSIONS
        n_finished_slow = _FINISHED_SLOW_AUTOREGRESSIONS
    else:
        low = space.lower[wave.frequency]
        high = space.upper[wave.frequency]
        slow_periods = len(problem.y) / _SLOW_CYCLES
        n_finished_slow = _FINISHED_SLOW_CYCLES
    peaks = peak_periods(_standardised_errors(problem, base), low, high, count=_PEAKS)
    periods = np.append(peaks, slow_periods)
    is_slow = np.arange(len(periods)) >= len(peaks)

    starts = _wave_starts(structure, space, wave, base, periods, is_slow)
    begun = maximise_each(problem, space, starts, _FIRST_BUDGET)
    order = ranking(begun)
    best_peaks = order[~is_slow[order]][:_FINISHED_PEAKS]
    best_slow = order[is_slow[order]][:n_finished_slow]
    chosen = np.concatenate([best_peaks, best_slow])
    return maximise_each(problem, space, begun.values[chosen], search_budget(plan))


def _fit_without(problem: Problem, plan: SearchPlan, wave: Wave, best: Floats) -> Floats:
    """Return rough estimates with the wave's parameters fixed, and its variance at its least."""
    space = plan.space
    start = plan.trials[0].copy()  # the most plausible values, but for the periods of cycles
    start[list(plan.periods)] = best[list(plan.periods)]
    start[wave.variance] = space.lower[wave.variance]
    is_fixed = np.isin(np.arange(len(start)), [wave.variance, wave.frequency, *wave.others])
    restricted = space._replace(
        lower=np.where(is_fixed, start, space.lower), upper=np.where(is_fixed, start, space.upper)
    )
    return maximise_each(problem, restricted, start[None], _BASE_BUDGET).values[0]


def _wave_starts(
    structure: Structure,
    space: Space,
    wave: Wave,
    base: Floats,
    periods: Floats,
    is_slow: np.ndarray,
) -> Floats:
    """Return a row of start values for each period: the fit `base`, with a wave of that period."""
    starts = np.tile(base, (len(periods), 1))
    for k in wave.others:
        # The value that makes the component nearly a pure wave, such as a damping near one.
        value_in_wave = structure.parameters[k].search.value_in_wave
        if value_in_wave is not None:
            starts[:, k] = value_in_wave

    is_variance = space.degree == 2  # its unit is the square of the series'
    starts[np.ix_(is_slow, is_variance)] *= _SLOW_OTHERS_SHARE
    multiples = np.where(is_slow, (periods / _SLOW_VARIANCE_PERIOD) ** 2 + 1, _PEAK_VARIANCE_SHARE)
    starts[:, wave.variance] = base[is_variance].sum() * multiples

    if structure.parameters[wave.frequency].search.is_cosine:
        starts[:, wave.frequency] = np.cos(2 * np.pi / periods)
        second_partial = wave.others[0]
        starts[-len(_TREND_PARTIALS) :, second_partial] = _TREND_PARTIALS
    else:
        starts[:, wave.frequency] = periods
    return starts.clip(space.lower, space.upper)


def _standardised_errors(problem: Problem, values: Floats) -> Floats:
    """Return the standardised one-step prediction errors (n,), with NaN where there is none."""
    system = system_at(problem.system_map, values, problem.Z)
    # The filter is asked for the predicted moments of the signal, Z alpha.
    signal = run_filter(system, problem.y, initial_state(system), problem.Z, PREDICTED)
    with np.errstate(all="ignore"):
        errors = (problem.y - signal.mean) / np.sqrt(signal.variance + system.H.mean())
    return np.where(np.isfinite(errors), errors, np.nan)[:, 0]
