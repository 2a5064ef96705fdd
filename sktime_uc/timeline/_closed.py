"""Closed seasons: those that are never observed, such as the Sundays of a shop.

A *season* is a time step modulo a seasonal period, rounded down. The data say nothing of the
seasonal in a closed one, so the model leaves it out and forecasts NaN there. `model/` finds
the closed seasons of a series, and the seasonal components ask which times fall in them. The
rules are under "Closed seasons" in docs/models.md.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sktime_uc.engine._system import Floats, Ints

# Pairs of a period, in steps, and the seasons of that period that are closed.
Closed = tuple[tuple[float, tuple[int, ...]], ...]

# A gap of this share of a period is a closed season, even if it has come round only once.
# Chosen by judgement.
LONG_CLOSURE = 0.4


def closed_seasons(times: Floats, observed: np.ndarray, period: float, harmonic: int) -> Ints:
    """Return, in order, the seasons of the runs that are missing whenever they come round.

    `times` gives the time step of each row, by the local clock if this period follows that, and
    `observed` whether the row has a value. A run of seasons that is shorter than half the wave of
    the highest `harmonic` is left out, since the pattern is known there from its neighbours.
    """
    n_seasons = math.ceil(period)
    first, last = np.flatnonzero(observed)[[0, -1]]
    seasons = _season(times[first : last + 1], period)
    is_unobserved = np.bincount(seasons, observed[first : last + 1], n_seasons) == 0
    if not is_unobserved.any():
        return np.zeros(0, np.int64)

    # A season that was missed only once is usually just a gap. But with all harmonics each season
    # has a free effect, so a single unobserved season already leaves the pattern unknown there.
    has_all_harmonics = period <= 2 * harmonic + 1
    min_occurrences = 1 if has_all_harmonics else 2
    min_run = 1 if has_all_harmonics else period / harmonic / 2
    occurrences = np.bincount(seasons, minlength=n_seasons)
    is_missed_often = is_unobserved & (occurrences >= min_occurrences)
    is_missed_at_all = is_unobserved & (occurrences > 0)

    closed = [np.zeros(0, np.int64)]
    for run in _circular_runs(is_unobserved):
        is_long = is_missed_at_all[run].sum() >= LONG_CLOSURE * period
        if is_long or is_missed_often[run].sum() >= min_run:
            # The seasons of a fractional period slip against the calendar by up to one, so the
            # two ends of the run stay open.
            closed.append(run if period == n_seasons else run[1:-1])
    return np.sort(np.concatenate(closed))


def is_closed(closed: Closed, times: Callable[[float], Floats]) -> Any:
    """Tell which times lie in a closed season of any period.

    `times(period)` gives the time steps, by the local clock if that period follows it.
    """
    by_period = [np.isin(_season(times(period), period), seasons) for period, seasons in closed]
    return np.any(by_period, axis=0)


def _circular_runs(is_unobserved: np.ndarray) -> list[Ints]:
    """Split the seasons into runs that are all observed or all unobserved.

    The split starts at an observed season, so that a closure over the turn of the period is
    one run.
    """
    first_observed = int(is_unobserved.argmin())
    seasons = np.roll(np.arange(len(is_unobserved)), -first_observed)
    return np.split(seasons, np.flatnonzero(np.diff(is_unobserved[seasons])) + 1)


def _season(times: Floats, period: float) -> Ints:
    return (times % period).astype(np.int64)
