"""A grid whose steps are bank days: five days a week, less holidays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._dates import BusinessGrid, localised
from sktime_uc.timeline._frequency import grid_of, wall_times
from sktime_uc.timeline._grid import Grid, wrong_index
from sktime_uc.timeline._panel import infer_grid


@dataclass(frozen=True)
class BankGrid(BusinessGrid, kind="bank"):
    """Bank days, labelled by timestamps or by daily periods."""

    as_periods: bool = False

    def _count(self, times: np.ndarray) -> Ints:
        # A cutoff on a closed day must not let the next bank day be seen.
        days = np.busday_offset(times.astype("M8[D]"), 0, "backward", busdaycal=self._calendar)
        return super()._count(days)

    def labels(self, steps: Ints) -> pd.Index:
        index = pd.DatetimeIndex(self._times(steps).astype(self.anchor.dtype), name=self.name)
        if self.as_periods:
            return index.to_period("D")
        index = localised(index, self.tz)
        # sktime counts from the cutoff's frequency. pandas would check any other row by row.
        return pd.DatetimeIndex(index, freq=self.freq) if len(steps) == 1 else index

    def locate(self, labels: pd.Index) -> tuple[Ints, np.ndarray]:
        if self.as_periods and labels.dtype != "period[D]":
            raise wrong_index(labels, "period[D]")
        return super().locate(labels.to_timestamp() if self.as_periods else labels)

    def parse(self, label: Any) -> pd.Index:
        index = BusinessGrid.parse(replace(self, as_periods=False), label)
        return index.to_period("D") if self.as_periods else index

    def steps(self, labels: pd.Index, what: str) -> Ints:
        closed = ~np.is_busday(_days(labels, what), busdaycal=self._calendar)
        if closed.any():
            raise ValueError(
                f"{what} has dates that are not bank days: "
                f"{enumerate_some(labels[closed].strftime('%Y-%m-%d (%a)'))}. Drop those "
                "rows, or correct `holidays`: a code brings its country's weekend, and a list "
                "of dates Saturday and Sunday. If weekends count, use period='month'."
            )
        return super().steps(labels, what)


def bank_grid(index: pd.Index, freq: Any) -> BankGrid:
    """Return the grid of the business-day offset `freq`, with labels like `index`."""
    _days(index, "y")
    as_periods = isinstance(index, pd.PeriodIndex)
    first = index[:2].to_timestamp() if as_periods else index[:2]
    return BankGrid(index.name, freq, wall_times(first)[0], first.tz, 1, as_periods)


def day_grid(index: pd.Index) -> Grid:
    """Return the grid of calendar days, with labels like `index`."""
    _days(index, "y")
    if isinstance(index, pd.PeriodIndex):
        return infer_grid(index)
    return grid_of(index, pd.offsets.Day())


def _days(labels: pd.Index, what: str) -> np.ndarray:
    if labels.dtype == "period[D]":
        return labels.asi8.astype("M8[D]")
    if not isinstance(labels, pd.DatetimeIndex):
        raise ValueError(
            f"Days of the month need dates or daily periods, but {what} is indexed by "
            f"{labels.dtype}. Give it dates, or use an integer period."
        )
    return labels.tz_localize(None).to_numpy().astype("M8[D]")
