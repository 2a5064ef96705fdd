"""The arguments of `AutoUCForecaster`, and what they make of a series."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc.components._holidays import Holidays
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._holidays import holiday_slots
from sktime_uc.forecasting.auto._structure import seasonals_of
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.model._data_spec import DataSpec, comes_twice
from sktime_uc.model._slots import Slots
from sktime_uc.timeline._history import History, observed_rows

# A whole period up to twice this gets all its harmonics, unless gaps make them too costly.
_MANY_HARMONICS, _FEW_GAPS = 84, 300
_SHORTEST_DAY = 24  # in steps


@dataclass(frozen=True)
class AutoSettings(Method):
    """The checked arguments; `AutoMethod` adds the choice of a model."""

    periods: tuple[float, ...] | None  # None reads them from the index
    holidays: Slots | None = None
    use_mean: bool = False

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Check and keep them."""
        check_option("point", arguments["point"], ("median", "mean"))
        periods = None
        if arguments["sp"] is not None:
            components = Slots(sp=arguments["sp"]).resolve(DataSpec((), False, ()))
            periods = tuple(sorted(c.period for c, _ in components if c._slot == "seasonal"))
        return cls(periods, holiday_slots(arguments["holidays"]), arguments["point"] == "mean")

    @property
    def stated_holidays(self) -> dict[str, Any]:
        """The argument that gives another forecaster the same holidays."""
        if self.holidays is None:
            return {}
        return {"regression": Holidays(**self.holidays.regression.get_params(deep=False))}

    def pace(self, history: History) -> tuple[float, ...]:
        """Return periods that tell how much happens in one step, whether used or not."""
        return tuple(history.grid.periods() or self.periods or ())

    def spec_of(self, history: History) -> DataSpec:
        """Read what the data contribute."""
        rows = np.flatnonzero(observed := observed_rows(history.values))
        span, periods = rows[-1] - rows[0] + 1, self.periods
        if periods is None:
            periods = tuple(period for period in history.grid.periods() if period <= span)
            periods = _as_in_the_data(periods, history.values[:, 0])
        whole = [p for p in periods if p == int(p) and span - len(rows) <= _FEW_GAPS]
        spec = DataSpec.of(history)._replace(
            periods=periods, harmonics=tuple((p, _MANY_HARMONICS) for p in whole)
        )
        # A season that has come round only once is not closed for having a gap.
        seasonals = zip(periods, seasonals_of(spec).values(), strict=True)
        repeated = [seasonal for period, seasonal in seasonals if comes_twice(period, observed)]
        spec = Slots(seasonal=repeated).adapt(spec, history)
        return spec._replace(
            calendar=self.holidays.calendar_terms(history) if self.holidays else ()
        )


def _as_in_the_data(periods: tuple[float, ...], y: Floats) -> tuple[float, ...]:
    """Allow for a day that has a row too few or too many, as when a file drops midnight."""
    if not periods or periods[0] < _SHORTEST_DAY or periods[0] % 1 or len(y) < 8 * periods[0]:
        return periods
    lags, y = int(periods[0]) + np.array([0, -1, 1]), y[-int(20 * periods[0]) :]
    changes = np.array([np.abs(y[lag:] - y[:-lag])[-len(y) + lags.max() :] for lag in lags])
    known = changes[:, ~np.isnan(changes).any(axis=0)]
    own, *others = known.sum(axis=1)
    if known.shape[1] < 6 * periods[0] or not min(others) < own / 2:
        return periods
    return (float(lags[1 + np.argmin(others)]),)
