"""The seasonal periods of an automatic model, and the waves that go with them."""

from collections.abc import Sequence

import numpy as np

from sktime_uc.components._seasonal import Seasonal, share_frequencies
from sktime_uc.engine._system import Floats
from sktime_uc.model._data_spec import DataSpec

MONTHS_IN_YEAR = 12
_DAYS_IN_YEAR = 365.25
# The most harmonics of a period, unless `DataSpec.harmonics` gives another number. It is all
# that weekly data have. A stated model takes fewer, having no prior to tame them.
_MOST_HARMONICS = 26
# A period is a year if it is within this share of a year's weeks, working days or days.
_YEAR_TOLERANCE = 0.005
# The harmonics that describe the pattern of the days within a month.
_HARMONICS_OF_MONTH = 6

# A period of at least so many steps may be a day from which a file has dropped a row.
_SHORTEST_DAY = 24
# That is judged on so many of the latest periods.
_JUDGED_PERIODS = 20
# The series must span so many periods.
_FEWEST_SPANNED = 8
# The changes over a day that no gap spoils must amount to so many periods.
_FEWEST_PAIRED = 6


def seasonals_of(spec: DataSpec) -> dict[str, Seasonal]:
    """Return a seasonal for each period of a series' model, by the name of its component.

    A frequency that two periods have in common is left to the shorter.
    """
    stated_harmonics = dict(spec.harmonics)
    seasonals = []
    for period in spec.periods:
        most = stated_harmonics.get(period, _MOST_HARMONICS)
        seasonals.append(Seasonal(period, harmonics=min(int(period // 2), most)))
    if len(spec.periods) == 1:
        names = ["seasonal"]
    else:
        names = [f"seasonal_{period:g}" for period in spec.periods]
    return dict(zip(names, share_frequencies(seasonals), strict=True))


def calendar_frequencies(period: float) -> list[float]:
    """Return the frequencies, in cycles a step, that the calendar adds to a yearly period.

    In monthly data they come from the week, as trading-day effects do. In weekly and
    daily data they are harmonics of the month. Other periods have none.
    """
    if period == MONTHS_IN_YEAR:
        return [harmonic * _DAYS_IN_YEAR / MONTHS_IN_YEAR / 7 % 1 for harmonic in (1, 2)]
    for steps_in_year in (_DAYS_IN_YEAR / 7, _DAYS_IN_YEAR * 5 / 7, _DAYS_IN_YEAR):
        if abs(period / steps_in_year - 1) < _YEAR_TOLERANCE:
            harmonics = range(1, _HARMONICS_OF_MONTH + 1)
            return [harmonic * MONTHS_IN_YEAR / steps_in_year % 1 for harmonic in harmonics]
    return []


def periods_in_data(periods: tuple[float, ...], y: Floats) -> tuple[float, ...]:
    """Correct the index's periods if each day has a row too few or too many.

    That happens when a file drops midnight and its rows are labelled afresh. So the absolute
    changes of y over a day are compared with those over one row less and one row more. If either
    lag gives changes under half as large, it is the true day, and becomes the only period.
    """
    if not periods:
        return periods
    day = periods[0]
    if day < _SHORTEST_DAY or day % 1 or len(y) < _FEWEST_SPANNED * day:
        return periods
    lags = int(day) + np.array([0, -1, 1])
    y = y[-int(_JUDGED_PERIODS * day) :]
    n_pairs = len(y) - lags.max()
    changes = np.array([np.abs(y[lag:] - y[:-lag])[-n_pairs:] for lag in lags])
    changes = changes[:, ~np.isnan(changes).any(axis=0)]
    if changes.shape[1] < _FEWEST_PAIRED * day:
        return periods
    at_day, *at_neighbours = changes.sum(axis=1)
    if min(at_neighbours) < at_day / 2:
        return (float(lags[1 + np.argmin(at_neighbours)]),)
    return periods


def stated_periods(periods: Sequence[float]) -> float | list[float]:
    """Return the value of the argument `sp` that states these periods."""
    stated = [int(period) if period == int(period) else period for period in periods]
    if len(stated) > 1:
        return stated
    return stated[0] if stated else 1
