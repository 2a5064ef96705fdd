"""Model time for users: real dates to equally long months, and back (Koopman-Ooms 2.2).

`timeline/_folding.py` places the days of a month on the model days. This file adds the calendar
that says which dates count, from a user's holidays, and the labels of pandas.

Two kinds of integer *steps* occur. Those of a *grid* number the dates that count, without gaps.
Those of model time also number the days that short months lack. A `Folding` maps a step of the
grid to its month, or *cycle*, and its model day; its *sheet* is the table for the way back.
"""

from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option
from sktime_uc._saving import Exported
from sktime_uc._warnings import warn
from sktime_uc.components._calendar import DAYS
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._bank_days import bank_grid, day_grid
from sktime_uc.timeline._folding import MONTH_LENGTHS, Folding
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._national import listing, not_covered, weekends
from sktime_uc.timeline._spans import as_days

Data = TypeVar("Data", pd.Series, pd.DataFrame)

# The years for which the holidays of a country or market are listed. They do not depend on the
# data, so that a saved model keeps its calendar.
_YEARS = range(1950, 2101)
# Any date serves to make a grid where the data have none.
_ANY_DATE = "2000-01-03"


class ModelTime(metaclass=Exported):
    """A clock on which every month has the same number of days.

    Of a month's n days the first `n // 2` fill the model days from 1, and the rest end
    at the last model day. So the turn of the month always falls on the same model days,
    and a short month has a gap in its middle.

    Parameters
    ----------
    period : str, default "bank_month"
        `"bank_month"` counts five days a week less holidays, on 23 model days.
        `"month"` counts calendar days, on 31.
    holidays : str or list of dates, optional
        For `"bank_month"`: a country or market code of the `holidays` package, such as
        `"NL"`, `"DE-HE"`, `"FED"` or `"ECB"`, or the dates themselves. A code also
        gives the weekend, which is otherwise Saturday and Sunday.

    Attributes
    ----------
    freq : pandas offset
        One day of this calendar, for `pd.date_range` and `asfreq`.

    Examples
    --------
    >>> from sktime_uc import ModelTime
    >>> time = ModelTime(holidays=["2024-01-01"])
    >>> time.days(["2024-01-02", "2024-01-16", "2024-01-17", "2024-01-31"]).tolist()
    [1, 11, 13, 23]
    """

    # Whether years without a calendar have been reported. All series of a panel share one
    # instance, and so one warning.
    _warned = False

    def __init__(self, period: str = "bank_month", holidays: Any = None) -> None:
        check_option("period", period, MONTH_LENGTHS)
        check_holidays(period, holidays)
        self.period = period
        self.holidays = holidays
        if holidays is None:
            self.freq = pd.offsets.Day() if period == "month" else pd.offsets.BusinessDay()
        elif isinstance(holidays, str):
            self.freq = _bank_day_offset(holidays)
        else:
            self.freq = pd.offsets.CustomBusinessDay(holidays=list(as_days(holidays, "holidays")))

    def __repr__(self) -> str:
        return f"ModelTime(period={self.period!r}, holidays={self.holidays!r})"

    def days(self, dates: Any) -> pd.Series:
        """Return the model day of each date, counted from 1."""
        index = dates if isinstance(dates, pd.PeriodIndex) else pd.DatetimeIndex(dates)
        days = self._model_steps(index) % MONTH_LENGTHS[self.period]
        return pd.Series(days + 1, index, name="day")

    def to_steps(self, data: Data) -> Data:
        """Relabel a series or frame by integer steps of model time.

        The step modulo 23 (or 31) is the model day less one. Days that a month lacks
        have no row, which the forecasters of this package read as missing.
        """
        return data.set_axis(pd.Index(self._model_steps(data.index), name="step"))

    def to_dates(self, data: Data) -> Data:
        """Relabel steps of model time by their dates, and drop those that have none."""
        if not pd.api.types.is_integer_dtype(data.index.dtype):
            raise ValueError(f"to_dates needs integer steps, not labels of {data.index.dtype}.")
        grid = self._plain_grid(pd.DatetimeIndex([_ANY_DATE]))
        folding = Folding.of(self.period, grid)
        cycles, days = np.divmod(data.index.to_numpy(np.int64), folding.period)
        sheet = folding.cycles(cycles.min(), cycles.max())
        rows = cycles - sheet.first
        has_date = sheet.real[rows, days]
        grid_steps = sheet.steps[rows, days]
        return data[has_date].set_axis(grid.labels(grid_steps[has_date]))

    def _grid(self, index: pd.Index) -> Grid:
        """Return the grid of the user's dates, with a warning if the calendar misses some."""
        grid = self._plain_grid(index)
        if isinstance(self.holidays, str) and not self._warned:
            covered_years = set(_YEARS) - listing(self.holidays, _YEARS).lacking
            lacking_years = set(index.year.unique()) - covered_years
            if lacking_years:
                self._warned = True
                warn(
                    f"{not_covered(self.holidays, lacking_years)}, so holidays there count as bank "
                    "days. Pass `holidays` as a list of dates, or leave those years out.",
                    UserWarning,
                )
        return grid

    def _plain_grid(self, index: pd.Index) -> Grid:
        """Return the grid whose steps are this calendar's days, without any warning."""
        if self.period == "month":
            return day_grid(index)
        return bank_grid(index, self.freq)

    def _model_steps(self, index: pd.Index) -> Ints:
        """Return each date's step in model time, which also counts the days that months lack."""
        grid = self._grid(index)
        folding = Folding.of(self.period, grid)
        cycles, days = folding.place(grid.steps(index, "The index"))
        return cycles * folding.period + days


def check_holidays(period: object, holidays: object) -> None:
    """Refuse holidays where there are no bank days."""
    if holidays is not None and period != "bank_month":
        raise ValueError(
            f"holidays has no effect with period={period!r}. Use period='bank_month', or "
            "give the forecaster a Holidays regressor."
        )


@lru_cache(maxsize=16)
def _bank_day_offset(code: str) -> pd.offsets.CustomBusinessDay:
    """Return one bank day of a country or market, whose weekend may have moved over the years."""
    weekend_dates = weekends(code, _YEARS)
    holiday_dates = list(listing(code, _YEARS).named.values())
    weekdays = pd.DatetimeIndex(weekend_dates).weekday.to_numpy()
    n_weeks = np.ptp(weekend_dates) // np.timedelta64(7, "D")
    # pandas' weekmask lists the working days of the week. Here it has each day that is not always
    # part of the weekend. In years when such a day was, its dates are listed with the holidays.
    is_in_mask = np.bincount(weekdays, minlength=7) < n_weeks
    closed_dates = np.concatenate([weekend_dates[is_in_mask[weekdays]], *holiday_dates])
    weekmask = " ".join(DAYS[weekday][:3] for weekday in np.flatnonzero(is_in_mask))
    return pd.offsets.CustomBusinessDay(weekmask=weekmask, holidays=list(closed_dates))
