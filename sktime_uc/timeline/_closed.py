"""Seasons that are never observed, such as the Sundays of a shop."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sktime_uc.engine._system import Floats, Ints

# For some periods, the seasons that are closed; a season is a step modulo the period.
Closed = tuple[tuple[float, tuple[int, ...]], ...]


# A gap of this share of a period is a closed season, even if it has come round only once.
LONG_CLOSURE = 0.4


def closed_seasons(times: Floats, observed: np.ndarray, period: float, harmonic: int) -> Ints:
    """Return the runs of seasons that are missing whenever they come round.

    A run shorter than half the wave of the highest `harmonic` is left out, since the
    pattern is known there from its neighbours.
    """
    count, first, last = math.ceil(period), *np.flatnonzero(observed)[[0, -1]]
    seasons = _season(times[first : last + 1], period)
    unseen = np.bincount(seasons, observed[first : last + 1], count) == 0
    if not unseen.any():
        return np.zeros(0, np.int64)
    # One long gap is no closed season, unless the pattern is then unknown there.
    complete = period <= 2 * harmonic + 1
    passes = np.bincount(seasons, minlength=count)
    missed = unseen & (passes >= 2 - complete)
    turn = np.roll(np.arange(count), -int(unseen.argmin()))  # from an open season
    runs = np.split(turn, np.flatnonzero(np.diff(unseen[turn])) + 1)
    # The seasons of a fractional period slip against the calendar, by up to one.
    inner = slice(None) if period == count else slice(1, -1)
    least, long = 1 if complete else period / harmonic / 2, LONG_CLOSURE * period
    covered = unseen & (passes > 0)
    closed = [r[inner] for r in runs if missed[r].sum() >= least or covered[r].sum() >= long]
    return np.sort(np.concatenate([np.zeros(0, np.int64), *closed]))


def is_closed(closed: Closed, times: Callable[[float], Floats]) -> Any:
    """Tell which times are closed; `times(period)` gives them as that period counts."""
    return np.any([np.isin(_season(times(p), p), seasons) for p, seasons in closed], axis=0)


def _season(times: Floats, period: float) -> Ints:
    return (times % period).astype(np.int64)
