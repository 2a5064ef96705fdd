"""Model time for users: real dates to equally long months, and back."""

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

# The holidays of a code are listed once, so that a saved model keeps its calendar.
_YEARS = range(1950, 2101)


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

    _warned = False  # a fit has its own ModelTime, and so a panel warns once

    def __init__(self, period: str = "bank_month", holidays: Any = None) -> None:
        check_option("period", period, MONTH_LENGTHS)
        check_holidays(period, holidays)
        self.period = period
        self.holidays = holidays
        if holidays is None:
            self.freq = pd.offsets.Day() if period == "month" else pd.offsets.BusinessDay()
        elif isinstance(holidays, str):
            self.freq = _bank_day(holidays)
        else:
            self.freq = pd.offsets.CustomBusinessDay(holidays=list(as_days(holidays, "holidays")))

    def __repr__(self) -> str:
        return f"ModelTime(period={self.period!r}, holidays={self.holidays!r})"

    def days(self, dates: Any) -> pd.Series:
        """Return the model day of each date, counted from 1."""
        index = dates if isinstance(dates, pd.PeriodIndex) else pd.DatetimeIndex(dates)
        return pd.Series(self._steps(index) % MONTH_LENGTHS[self.period] + 1, index, name="day")

    def to_steps(self, data: Data) -> Data:
        """Relabel a series or frame by integer steps of model time.

        The step modulo 23 (or 31) is the model day less one. Days that a month lacks
        have no row, which the forecasters of this package read as missing.
        """
        return data.set_axis(pd.Index(self._steps(data.index), name="step"))

    def to_dates(self, data: Data) -> Data:
        """Relabel steps of model time by their dates, and drop those that have none."""
        if not pd.api.types.is_integer_dtype(data.index.dtype):
            raise ValueError(f"to_dates needs integer steps, not labels of {data.index.dtype}.")
        grid = self._plain_grid(pd.DatetimeIndex(["2000-01-03"]))
        folding = Folding.of(self.period, grid)
        cycles, days = np.divmod(data.index.to_numpy(np.int64), folding.period)
        sheet = folding.cycles(cycles.min(), cycles.max())
        at = cycles - sheet.first, days
        return data[sheet.real[at]].set_axis(grid.labels(sheet.steps[at][sheet.real[at]]))

    def _grid(self, index: pd.Index) -> Grid:
        """Return the grid of the user's dates, with a warning if the calendar misses some."""
        grid = self._plain_grid(index)
        if isinstance(self.holidays, str) and not self._warned:
            covered = set(_YEARS) - listing(self.holidays, _YEARS).lacking
            if lacking := set(index.year.unique()) - covered:
                self._warned = True
                warn(
                    f"{not_covered(self.holidays, lacking)}, so holidays there count as bank "
                    "days. Pass `holidays` as a list of dates, or leave those years out.",
                    UserWarning,
                )
        return grid

    def _plain_grid(self, index: pd.Index) -> Grid:
        return day_grid(index) if self.period == "month" else bank_grid(index, self.freq)

    def _steps(self, index: pd.Index) -> Ints:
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
def _bank_day(code: str) -> pd.offsets.CustomBusinessDay:
    free, closed = weekends(code, _YEARS), list(listing(code, _YEARS).named.values())
    weekdays = pd.DatetimeIndex(free).weekday.to_numpy()
    # Where the weekend has moved, a day that is free only in some years is closed by its date.
    working = np.bincount(weekdays, minlength=7) < np.ptp(free) // np.timedelta64(7, "D")
    days = np.concatenate([free[working[weekdays]], *closed])
    return pd.offsets.CustomBusinessDay(
        weekmask=" ".join(name[:3] for name, works in zip(DAYS, working, strict=True) if works),
        holidays=list(days),
    )
