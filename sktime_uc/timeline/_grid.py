"""Regular time grids: each label has an integer step, and each step a label.

A label is an entry of the user's index. Models see only steps, and an absent label is a
missing value at its step. This file has the base class and the grids of integers and periods;
those of timestamps are in `_dates.py`.

Steps count from January 1970 or, for days and less, from a Monday at midnight, so
that `step % period` is the same season in every sample.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._system import Ints

# Step 0 of days and shorter steps: the last Monday before 1970.
MONDAY = np.datetime64("1969-12-29")

# Lengths of time, in seconds. The year is the mean over a cycle of leap years.
_MINUTE = 60.0
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY
_YEAR = 365.25 * _DAY

# The months in a pandas offset, by a word in its name. The first word that is there counts.
_MONTHS_BY_WORD = {"Semi": 0.5, "Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}


@dataclass(frozen=True)
class Grid(ABC):
    """All the labels that a series can have, numbered by consecutive integer steps."""

    name: Hashable  # of the index

    # The subclasses by their kind, the word under which each is saved.
    _kinds: ClassVar[dict[str, type["Grid"]]] = {}
    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str = "") -> None:
        """Register a subclass under the `kind` in its class statement, for `from_record`."""
        cls._kind = kind
        Grid._kinds[kind] = cls

    @abstractmethod
    def labels(self, steps: Ints) -> pd.Index:
        """Return the labels of increasing steps."""

    @abstractmethod
    def locate(self, labels: pd.Index) -> tuple[Ints, np.ndarray]:
        """Return the step of each label, and whether the label is on the grid."""

    @abstractmethod
    def parse(self, label: Any) -> pd.Index:
        """Return a label that a user typed, such as "1983-02", as an index."""

    def periods(self) -> tuple[float, ...]:
        """Return the seasonal periods that this frequency suggests, in steps, shortest first."""
        return ()

    def steps(self, labels: pd.Index, what: str) -> Ints:
        """Return the steps of labels that must be on the grid; an error calls them `what`."""
        steps, on_grid = self.locate(labels)
        if not on_grid.all():
            raise ValueError(
                f"{what} has labels that fall between the time steps of the fitted "
                f"series: {enumerate_some(labels[~on_grid])}. Give it the same "
                "frequency as the series."
            )
        return steps

    def step_of(self, label: Any, what: str) -> int:
        """Return the step of a label that a user typed; an error calls it `what`."""
        try:
            index = self.parse(label)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{what}: {label!r} is not a label like those of the series, "
                f"such as {self.describe(np.zeros(1, np.int64))}."
            ) from error
        return int(self.steps(index, what)[0])

    def describe(self, steps: Ints) -> str:
        """Return the labels of up to five increasing steps, as text for a message."""
        more = f" and {len(steps) - 5} more" if len(steps) > 5 else ""
        return ", ".join(self.labels(steps[:5]).astype(str)) + more

    def record(self) -> dict[str, Any]:
        """Return the grid as plain data for saving: its kind and its fields."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"kind": self._kind} | values

    @staticmethod
    def from_record(record: dict[str, Any]) -> "Grid":
        """Return the grid that `record` has saved."""
        arguments = dict(record)
        return Grid._kinds[arguments.pop("kind")](**arguments)


def index_type_error(labels: pd.Index, expected: str) -> ValueError:
    """Return the error for labels of another type than the fitted series had."""
    return ValueError(
        f"The series is indexed by {expected}, but these labels are {labels.dtype}: "
        f"{enumerate_some(labels[:2])}. Use the same kind of index throughout."
    )


@dataclass(frozen=True)
class IntegerGrid(Grid, kind="integer"):
    """The grid of integer labels, on which every integer is a step, as in sktime's horizons."""

    def labels(self, steps: Ints) -> pd.Index:
        return pd.Index(steps, name=self.name)

    def locate(self, labels: pd.Index) -> tuple[Ints, np.ndarray]:
        if not pd.api.types.is_integer_dtype(labels.dtype):
            raise index_type_error(labels, "integers")
        return labels.to_numpy(np.int64), np.ones(len(labels), bool)

    def parse(self, label: Any) -> pd.Index:
        return pd.Index([int(label) if isinstance(label, str) else label])


@dataclass(frozen=True)
class PeriodGrid(Grid, kind="period"):
    """The grid of a `PeriodIndex`. pandas numbers its periods by ordinals."""

    dtype: Any  # a PeriodDtype; a step is `dtype.freq.n` ordinals
    origin: int  # the ordinal of step 0

    def labels(self, steps: Ints) -> pd.Index:
        ordinals = self.origin + steps * self.dtype.freq.n
        array = pd.arrays.PeriodArray(ordinals, dtype=self.dtype)
        return pd.PeriodIndex(array, name=self.name)

    def locate(self, labels: pd.Index) -> tuple[Ints, np.ndarray]:
        if labels.dtype != self.dtype:
            raise index_type_error(labels, str(self.dtype))
        steps, remainder = np.divmod(labels.asi8 - self.origin, self.dtype.freq.n)
        return steps, remainder == 0

    def parse(self, label: Any) -> pd.Index:
        if not isinstance(label, pd.Period):
            label = str(label)
        return pd.PeriodIndex([pd.Period(label, freq=self.dtype.freq)])

    def periods(self) -> tuple[float, ...]:
        return offset_periods(self.dtype.freq)


def months_in(offset: Any) -> float:
    """Return the months in a step of a pandas frequency; 0 if it does not count months."""
    if type(offset) is pd.DateOffset and set(offset.kwds) in ({"months"}, {"years"}):
        return float(offset.n * (offset.kwds.get("months", 0) + 12 * offset.kwds.get("years", 0)))
    name = type(offset).__name__
    for word, months in _MONTHS_BY_WORD.items():
        if word in name:
            return float(offset.n * months)
    return 0.0


@lru_cache
def offset_periods(offset: Any) -> tuple[float, ...]:
    """Return the seasonal periods of a pandas frequency, in steps, shortest first."""
    if isinstance(offset, pd.offsets.BusinessHour):
        # Business hours come here only if their first label is at closing time, and then have the
        # one period of a working day. Others lie on a `HoursGrid`, which finds its own periods.
        hours = sum(
            (end.hour - start.hour) % 24
            for start, end in zip(offset.start, offset.end, strict=True)
        )
        return (hours / offset.n,) if hours >= 2 * offset.n else ()
    if isinstance(offset, pd.offsets.BusinessDay):
        # Skipped holidays would put a weekly seasonal out of phase.
        calendar = offset.calendar or np.busdaycalendar()
        days = float(calendar.weekmask.sum())
        return (days,) if offset.n == 1 and days > 1 and not offset.holidays else ()
    months = months_in(offset)
    if months:
        return _usual_periods(months * _YEAR / 12)
    # Any other offset is measured by taking one step, from a time that is on its grid.
    with contextlib.suppress(ValueError, TypeError):
        start = pd.Timestamp("2001-01-01") + offset
        return _usual_periods((start + offset - start) / pd.Timedelta(seconds=1))
    return ()


def _usual_periods(step_seconds: float) -> tuple[float, ...]:
    """Return the usual seasonal periods, in steps, of steps that last about this long.

    Two lengths of time, such as a day and a week, are chosen by convention. Each gives a period
    if it holds two steps or more.
    """
    if step_seconds < _MINUTE:
        units = (_MINUTE, _HOUR)
    elif step_seconds < 5 * _MINUTE:
        units = (_HOUR, _DAY)
    elif step_seconds < _DAY:
        units = (_DAY, _WEEK)
    else:
        units = (_WEEK, _YEAR)
    return tuple(unit / step_seconds for unit in units if unit >= 2 * step_seconds)
