"""Grids for a periodic model of the days of the month: of bank days, or of all days.

Bank days are five days a week, less holidays. Their calendar comes from the user's settings
and not from the index, so the periodic forecaster makes these grids instead of inferring one.
A grid numbers the labels that a series can have by consecutive integers, its steps.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._dates import BusinessGrid, localised
from sktime_uc.timeline._frequency import grid_of, wall_times
from sktime_uc.timeline._grid import Grid, index_type_error
from sktime_uc.timeline._panel import infer_grid


@dataclass(frozen=True)
class BankGrid(BusinessGrid, kind="bank"):
    """Bank days, labelled by timestamps or by daily periods."""

    as_periods: bool = False  # whether the labels are periods

    def _count(self, times: np.ndarray) -> Ints:
        """Return the step of the last bank day on or before each time.

        `BusinessGrid` takes the next one instead. A forecast from a cutoff on a day off would
        then see that next day's value.
        """
        days = np.busday_offset(times.astype("M8[D]"), 0, "backward", busdaycal=self._calendar)
        return super()._count(days)

    def labels(self, steps: Ints) -> pd.Index:
        """Return the dates or periods of increasing steps; only a single date has a `freq`."""
        index = pd.DatetimeIndex(self._times(steps).astype(self.anchor.dtype), name=self.name)
        if self.as_periods:
            return index.to_period("D")
        index = localised(index, self.tz)
        # sktime needs the frequency of the cutoff, which is one label, to count a horizon from it.
        # Setting it on a longer index is slow, since pandas checks each row against the calendar.
        return pd.DatetimeIndex(index, freq=self.freq) if len(steps) == 1 else index

    def locate(self, labels: pd.Index) -> tuple[Ints, np.ndarray]:
        if self.as_periods and labels.dtype != "period[D]":
            raise index_type_error(labels, "period[D]")
        return super().locate(labels.to_timestamp() if self.as_periods else labels)

    def parse(self, label: Any) -> pd.Index:
        """Read a typed label as a timestamp, and make a period of it if this grid has periods."""
        index = BusinessGrid.parse(replace(self, as_periods=False), label)
        return index.to_period("D") if self.as_periods else index

    def steps(self, labels: pd.Index, what: str) -> Ints:
        """Return the steps of labels that must be bank days; an error calls them `what`."""
        is_day_off = ~np.is_busday(_days(labels, what), busdaycal=self._calendar)
        if is_day_off.any():
            raise ValueError(
                f"{what} has dates that are not bank days: "
                f"{enumerate_some(labels[is_day_off].strftime('%Y-%m-%d (%a)'))}. Drop those "
                "rows, or correct `holidays`: a code brings its country's weekend, and a list "
                "of dates Saturday and Sunday. If weekends count, use period='month'."
            )
        return super().steps(labels, what)


def bank_grid(index: pd.Index, freq: Any) -> BankGrid:
    """Return the grid of the business-day offset `freq`, with labels like `index`."""
    _check_dated(index, "y")
    as_periods = isinstance(index, pd.PeriodIndex)
    first_dates = index[:2].to_timestamp() if as_periods else index[:2]
    anchor = wall_times(first_dates)[0]
    return BankGrid(index.name, freq, anchor, first_dates.tz, stride=1, as_periods=as_periods)


def day_grid(index: pd.Index) -> Grid:
    """Return the grid of calendar days, with labels like `index`."""
    _check_dated(index, "y")
    if isinstance(index, pd.PeriodIndex):
        return infer_grid(index)
    return grid_of(index, pd.offsets.Day())


def _check_dated(labels: pd.Index, what: str) -> None:
    """Refuse labels that are neither timestamps nor daily periods."""
    if labels.dtype != "period[D]" and not isinstance(labels, pd.DatetimeIndex):
        raise ValueError(
            f"Days of the month need dates or daily periods, but {what} is indexed by "
            f"{labels.dtype}. Give it dates, or use an integer period."
        )


def _days(labels: pd.Index, what: str) -> np.ndarray:
    """Return the local day of each label, as `datetime64[D]`."""
    _check_dated(labels, what)
    if labels.dtype == "period[D]":
        return labels.asi8.astype("M8[D]")
    return labels.tz_localize(None).to_numpy().astype("M8[D]")
