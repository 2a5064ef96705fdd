"""Where to look for the maximum: start values, the scan of periods, and the searches.

The maximum is that of the diffuse log-likelihood of a `Problem`, a model with its standardised
data. A `Structure` is the model without data. Each of its parameters declares a few trial values,
and a trial is one combination of them. `multistart`

1. screens the trials, by evaluating the likelihood at each;
2. scans each free period of a cycle, by taking a few steps from many values of it, since the
   likelihood has many local optima in a period;
3. maximises from the best points, by BFGS in compiled code (`engine/optimise/_maximise.py`).

Nothing is random. A budget is a number of evaluations of the likelihood. A `Space` holds the
bounds, and the coordinates x in which BFGS moves: value = origin + resolution * sinh(x).
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._likelihood import Problem
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.engine.optimise._maximise import (
    Optima,
    Space,
    choose,
    maximise,
    screen_and_maximise,
)
from sktime_uc.model._structure import Structure

# The most trials that are screened. Chosen by judgement.
_MOST_TRIALS = 36
# The number of full searches, in a model that has only variances. Chosen by judgement.
_SEARCHES = 3
# Parameters without a unit, such as dampings, add further searches. At most this many of them
# count. Chosen by judgement.
_MOST_UNITLESS = 3
# The budget of a search is this, and so much more for each parameter. Both are chosen by judgement.
_BASE_BUDGET = 200
_BUDGET_PER_PARAMETER = 40
# A search has converged once it expects to gain less log-likelihood than this. Chosen by judgement.
TOLERANCE = 1e-10
# The budget for each period of a scan. Chosen by judgement.
_SCAN_BUDGET = 8
# The ratio of neighbouring periods in a scan, at most. Chosen by judgement.
_SCAN_RATIO = 1.35
# Two results of a scan are distinct if the logarithms of their periods differ by more than this.
# Chosen by judgement.
_DISTINCT_PERIODS = 0.15
# A spectrum is computed at frequencies this many times as close as Fourier's. Chosen by judgement.
_OVERSAMPLING = 4
# A search runs as Python, to show its progress, if the operations in one evaluation times the
# number of parameters exceed this. Chosen by judgement.
_HEAVY = 1e7


class SearchPlan(NamedTuple):
    """The coordinates of a search, and its start values."""

    space: Space
    trials: Floats  # (trials, parameters); the first is the most plausible
    periods: tuple[int, ...]  # the positions, among the parameters, of the periods to scan
    searches: int  # how many of the trials to maximise from


def free_parameters(structure: Structure) -> list[int]:
    """Return the positions of the parameters that are not fixed."""
    return [k for k, p in enumerate(structure.parameters) if p.low < p.high]


@lru_cache(maxsize=1024)
def search_plan(structure: Structure, n: int) -> SearchPlan:
    """Return the plan for n time steps, with bounds in the data's units."""
    parameters = structure.parameters
    hints = [parameter.search for parameter in parameters]  # how to search for each
    periods = tuple(k for k, hint in enumerate(hints) if hint.is_period)
    lower = np.array([parameter.low for parameter in parameters])
    upper = np.array([parameter.high for parameter in parameters])
    for k in periods:
        if upper[k] == math.inf:  # a longer cycle cannot be told from a trend
            upper[k] = max(n, 2.0 * lower[k])
    space = Space(
        origin=np.array([hint.origin for hint in hints]),
        # The least distance from the origin that n observations can detect.
        resolution=np.array([hint.resolution / n**hint.rate for hint in hints]),
        lower=lower,
        upper=upper,
        curvature=np.array([hint.curvature for hint in hints]),
        degree=structure.parameter_units.degree,  # the power of the series' unit in each
    )

    # A fixed parameter needs only one trial value.
    choices = [p.search.trials if p.low < p.high else p.search.trials[:1] for p in parameters]
    trials = _combine(choices)
    # The trials are for standardised data, so a bound in the data's units cannot clip them yet.
    # A scalable model has only such bounds as zero and infinity, which are the same in any unit.
    is_unitless = space.degree == 0
    can_clip = is_unitless | structure.is_scalable
    trials = np.where(can_clip, trials.clip(lower, upper), trials)

    # Dampings and ARMA coefficients bring more local optima than variances do.
    n_searches = _SEARCHES
    if not periods:
        n_unitless = min(int(is_unitless.sum()), _MOST_UNITLESS)
        n_searches += n_unitless * (n_unitless + 1)
    return SearchPlan(space, trials, periods, n_searches)


def _combine(choices: Sequence[tuple[float, ...]]) -> Floats:
    """Return all combinations of each parameter's trial values, or an evenly spread few.

    `choices` has the trial values of each parameter. The result is (trials, parameters), and its
    first row has the first value of each parameter.
    """
    sizes = [len(choice) for choice in choices]
    if math.prod(sizes) <= _MOST_TRIALS:
        rows = list(itertools.product(*choices))
        return np.array(rows, float).reshape(len(rows), len(choices))

    # Parameters with the same trials, such as those of the seasons, move together.
    distinct = list(dict.fromkeys(choices))
    if len(distinct) < len(choices):
        columns = [distinct.index(choice) for choice in choices]
        return _combine(distinct)[:, columns].copy()

    # A Kronecker sequence, the fractional parts of the multiples of some irrational numbers:
    # spread like random draws, with no generator to depend on.
    irrationals = np.sqrt(np.arange(2, len(choices) + 2) + math.pi)
    fractions = np.outer(np.arange(_MOST_TRIALS), irrationals) % 1
    picks = (fractions * sizes).astype(int)
    return np.column_stack([np.take(choice, picks[:, k]) for k, choice in enumerate(choices)])


def search_budget(plan: SearchPlan) -> int:
    """Return the most evaluations that one full search may take."""
    return _BASE_BUDGET + _BUDGET_PER_PARAMETER * plan.trials.shape[1]


def maximise_each(
    problem: Problem, space: Space, starts: Floats, budget: int, tolerance: float = TOLERANCE
) -> Optima:
    """Maximise from each row of `starts`; with a budget of zero, only evaluate them."""
    if not is_heavy(problem, starts):
        no_screening = 0  # as the count of starts to keep
        return screen_and_maximise(
            *problem.kernel_arguments, space, starts, no_screening, budget, tolerance
        )
    # The loop of a long search runs as Python, so that it can show its progress.
    maximise_in_python = maximise.py_func  # type: ignore[attr-defined]
    with np.errstate(all="ignore"):
        return maximise_in_python(*problem.kernel_arguments, space, starts, budget, tolerance)


def evaluate_each(problem: Problem, space: Space, points: Floats) -> Optima:
    """Return the log-likelihood, and the common factor of the variances, at each of `points`."""
    return maximise_each(problem, space, points, budget=0)


def best_values(optima: Optima) -> Floats:
    """Return the parameter values of the optimum with the highest likelihood."""
    return optima.values[optima.loglik.argmax()]


def ranking(optima: Optima) -> Ints:
    """Return the positions of the optima, from the highest likelihood to the lowest."""
    return np.argsort(-optima.loglik, kind="stable")


def multistart(problem: Problem, plan: SearchPlan, current: Floats | None = None) -> Optima:
    """Return the optima that are reached from the best trials.

    Given `current` parameter values, there are only two searches: from those values, and from
    the best trial. Both begin at the current periods, with no scan.
    """
    space = plan.space
    trials = plan.trials
    period_positions = plan.periods
    budget = search_budget(plan)
    if current is None and not period_positions and not is_heavy(problem, trials):
        # The commonest job in one call, so that threads seldom wait for the GIL.
        return screen_and_maximise(
            *problem.kernel_arguments, space, trials, plan.searches, budget, TOLERANCE
        )
    starts = choose(trials, evaluate_each(problem, space, trials).loglik, plan.searches)
    if current is not None:
        starts[:, period_positions] = current[list(period_positions)]
        starts = np.vstack([current, starts[:1]])
    else:
        for k in period_positions:
            starts = _scan_period(problem, space, starts, k, period_positions)
    return maximise_each(problem, space, starts, budget)


def is_heavy(problem: Problem, starts: Floats) -> bool:
    """Tell whether a search from `starts` (starts, parameters) is long enough to show progress."""
    n_states = len(problem.system_map.start)
    if problem.reduced:  # the likelihood comes from the differences w, and not from the filter
        operations = problem.reduced.w.size * n_states
    else:
        operations = problem.y.size * n_states**2
    return operations * starts.shape[1] > _HEAVY


def _scan_period(
    problem: Problem, space: Space, starts: Floats, k: int, period_positions: tuple[int, ...]
) -> Floats:
    """Return better starts, by taking a few steps from many values of the period at position k.

    The best distinct results of the scan replace the first of `starts`. The other starts follow,
    with all their periods set to those of the best result.
    """
    low = space.lower[k]
    high = space.upper[k]
    # The midpoints of at least three intervals, of equal length in the logarithm.
    n_intervals = max(math.ceil(math.log(high / low) / math.log(_SCAN_RATIO)), 3)
    midpoints = np.geomspace(low, high, 2 * n_intervals + 1)[1::2]
    changes = np.diff(problem.y[:, 0])
    peaks = peak_periods(changes, low, high, count=len(period_positions) + 1)
    scan_starts = np.repeat(starts[:1], n_intervals + len(peaks), axis=0)
    scan_starts[:, k] = np.concatenate([peaks, midpoints])
    scanned = maximise_each(problem, space, scan_starts, _SCAN_BUDGET)

    distinct: list[Floats] = []
    for values in scanned.values[ranking(scanned)]:
        if all(abs(math.log(values[k] / better[k])) > _DISTINCT_PERIODS for better in distinct):
            distinct.append(values)
    other_starts = starts[1:].copy()
    other_starts[:, period_positions] = distinct[0][list(period_positions)]
    return np.vstack([distinct[:_SEARCHES], other_starts])


def peak_periods(x: Floats, low: float, high: float, count: int) -> Floats:
    """Return the periods of the `count` highest peaks in the spectrum of x, the highest first.

    Only periods from `low` to `high` time steps count, and missing values are taken as zero.
    The optima at such peaks are too sharp for evenly spread starts to find.
    """
    x = np.where(np.isnan(x), 0.0, x)
    padded_length = _OVERSAMPLING * len(x)
    amplitude = np.abs(np.fft.rfft(x - x.mean(), padded_length))
    is_peak = (amplitude[1:-1] > amplitude[:-2]) & (amplitude[1:-1] >= amplitude[2:])
    peaks = 1 + np.flatnonzero(is_peak)
    highest_first = peaks[np.argsort(-amplitude[peaks], kind="stable")]
    periods = padded_length / highest_first
    return periods[(low <= periods) & (periods <= high)][:count]
