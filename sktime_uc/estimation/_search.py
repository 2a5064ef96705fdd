"""Where to look for the maximum: start values, the period scan, and the searches."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._likelihood import Problem
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import (
    Optima,
    Space,
    choose,
    maximise,
    screen_and_maximise,
)
from sktime_uc.model._structure import Structure

_MOST_TRIALS = 36
_SEARCHES = 3
_BUDGET = 40  # evaluations of one search, for each parameter
_TOLERANCE = 1e-10
# Evaluations that each period of a scan gets, and the ratio of neighbouring periods.
_SCAN_BUDGET, _SCAN_RATIO = 8, 1.35
# Above this many operations in an evaluation, the search runs as Python, to show its progress.
_HEAVY = 1e7


class SearchPlan(NamedTuple):
    """The coordinates of a search, and its start values."""

    space: Space
    trials: Floats  # (starts, parameters)
    periods: tuple[int, ...]  # the parameters to scan
    searches: int


@lru_cache(maxsize=1024)
def search_plan(structure: Structure, n: int) -> SearchPlan:
    """Return the plan for n time steps, with bounds in the data's units."""
    parameters = structure.parameters
    searches = [parameter.search for parameter in parameters]
    periods = tuple(k for k, search in enumerate(searches) if search.is_period)
    lower = np.array([parameter.low for parameter in parameters])
    upper = np.array([parameter.high for parameter in parameters])
    for k in periods:
        if upper[k] == math.inf:  # a longer cycle cannot be told from a trend
            upper[k] = max(n, 2.0 * lower[k])
    space = Space(
        np.array([search.origin for search in searches]),
        np.array([search.resolution / n**search.rate for search in searches]),
        lower,
        upper,
        np.array([search.curvature for search in searches]),
        structure.parameter_units.degree,
    )
    options = [p.search.trials[: None if p.low < p.high else 1] for p in parameters]
    trials = _combine(options)
    # Bounds with units wait for the data, unless all of them are zero or infinite.
    known = (space.degree == 0) | structure.scalable
    trials = np.where(known, trials.clip(lower, upper), trials)
    # Dampings and ARMA coefficients bring more local optima than variances do.
    shapes = 0 if periods else int((space.degree == 0).sum())
    return SearchPlan(space, trials, periods, _SEARCHES + min(shapes, 3) * (min(shapes, 3) + 1))


def _combine(options: Sequence[tuple[float, ...]]) -> Floats:
    """Return all combinations of the trial values, or an evenly spread few."""
    if math.prod(map(len, options)) <= _MOST_TRIALS:
        rows = list(itertools.product(*options))
        return np.array(rows, float).reshape(len(rows), len(options))
    # Parameters with the same trials, such as those of the seasons, move together.
    groups = list(dict.fromkeys(options))
    if len(groups) < len(options):
        return _combine(groups)[:, [groups.index(option) for option in options]].copy()
    # A Kronecker sequence: spread like random draws, with no generator to depend on.
    turns = np.sqrt(np.arange(2, len(options) + 2) + math.pi)
    shares = np.outer(np.arange(_MOST_TRIALS), turns) % 1
    picks = (shares * [len(option) for option in options]).astype(int)
    return np.column_stack([np.take(o, picks[:, k]) for k, o in enumerate(options)])


def maximise_each(
    problem: Problem, space: Space, starts: Floats, budget: int, tolerance: float = _TOLERANCE
) -> Optima:
    """Maximise from each start; with no budget, only evaluate them."""
    if not is_heavy(problem, starts):
        return screen_and_maximise(*problem.kernel_arguments, space, starts, 0, budget, tolerance)
    with np.errstate(all="ignore"):
        return maximise.py_func(*problem.kernel_arguments, space, starts, budget, tolerance)  # type: ignore[attr-defined]


def search_settings(plan: SearchPlan) -> tuple[int, int, float]:
    """Return the number of searches, the evaluations of each, and their tolerance."""
    return plan.searches, _BUDGET * (5 + plan.trials.shape[1]), _TOLERANCE


def multistart(problem: Problem, plan: SearchPlan, current: Floats | None = None) -> Optima:
    """Maximise from the best trials; with `current` values, from them and one trial."""
    space, trials, periods = plan.space, plan.trials, plan.periods
    count, budget, tolerance = search_settings(plan)
    if current is None and not periods and not is_heavy(problem, trials):
        # The commonest job in one call, so that threads seldom wait for the GIL.
        return screen_and_maximise(*problem.kernel_arguments, space, trials, count, budget, tolerance)
    starts = choose(trials, maximise_each(problem, space, trials, 0).loglik, count)
    if current is not None:
        starts[:, periods] = current[list(periods)]
        starts = np.vstack([current, starts[:1]])
    else:
        for k in periods:
            starts = _scan(problem, space, starts, k, periods)
    return maximise_each(problem, space, starts, budget)


def is_heavy(problem: Problem, starts: Floats) -> bool:
    states = len(problem.system_map.start)
    work = problem.reduced.w.size * states if problem.reduced else problem.y.size * states**2
    return work * starts.shape[1] > _HEAVY


def _scan(
    problem: Problem, space: Space, starts: Floats, k: int, periods: tuple[int, ...]
) -> Floats:
    """Take a few steps from each of many periods, and return the best ends."""
    low, high = space.lower[k], space.upper[k]
    count = max(math.ceil(math.log(high / low) / math.log(_SCAN_RATIO)), 3)
    candidates = np.geomspace(low, high, 2 * count + 1)[1::2]
    peaks = peak_periods(np.diff(problem.y[:, 0]), low, high, len(periods) + 1)
    grid = np.repeat(starts[:1], count + len(peaks), axis=0)
    grid[:, k] = np.concatenate([peaks, candidates])
    ends = maximise_each(problem, space, grid, _SCAN_BUDGET)
    best: list[Floats] = []
    for values in ends.values[np.argsort(-ends.loglik, kind="stable")]:
        if all(abs(math.log(values[k] / other[k])) > 0.15 for other in best):
            best.append(values)
    others = starts[1:].copy()
    others[:, periods] = best[0][list(periods)]
    return np.vstack([best[:_SEARCHES], others])


def peak_periods(x: Floats, low: float, high: float, count: int) -> Floats:
    """Return the periods of the highest peaks in a spectrum: too sharp for a grid."""
    x = np.where(np.isnan(x), 0.0, x)
    power = np.abs(np.fft.rfft(x - x.mean(), 4 * len(x)))
    bins = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    periods = 4 * len(x) / bins[np.argsort(-power[bins], kind="stable")]
    return periods[(low <= periods) & (periods <= high)][:count]
