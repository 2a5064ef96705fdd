"""The arguments of `AutoUCForecaster`, and what they make of a series.

What they make of it is its *spec*: the periods, columns of X and holidays that its model has,
and its *closed* seasons, which are never observed. `Slots` hold the arguments that state a
`UCForecaster`'s components, and are borrowed here to read `sp` and `holidays` in the same way.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc.components._holidays import Holidays
from sktime_uc.forecasting.auto._holidays import holiday_slots
from sktime_uc.forecasting.auto._periods import periods_in_data, seasonals_of
from sktime_uc.forecasting.auto._prior import AutoPrior
from sktime_uc.forecasting.auto.shocks._settings import ShockSettings
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.model._data_spec import DataSpec, comes_twice
from sktime_uc.model._slots import Slots
from sktime_uc.timeline._history import History, observed_rows

# A period of whole steps gets up to so many harmonics: all those of a week of hours.
_MANY_HARMONICS = 84
# With more gaps than this it gets the usual number, since gaps make harmonics costly.
_FEW_GAPS = 300


@dataclass(frozen=True)
class AutoSettings(Method):
    """All that a fit depends on besides its data. `AutoMethod` adds the choice of a model."""

    periods: tuple[float, ...] | None  # None reads them from the index
    holidays: Slots | None = None  # with the holidays as their `regression`
    use_mean: bool = False  # point forecasts are means rather than medians
    prior: AutoPrior = field(default_factory=AutoPrior.shipped)
    shocks: ShockSettings = field(default_factory=ShockSettings)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Check and keep the forecaster's arguments."""
        check_option("point", arguments["point"], ("median", "mean"))
        periods = None
        if arguments["sp"] is not None:
            no_data = DataSpec(periods=(), dated=False, schema=())
            components = Slots(sp=arguments["sp"]).resolve(no_data)
            seasonals = [component for component, _ in components if component._slot == "seasonal"]
            periods = tuple(sorted(seasonal.period for seasonal in seasonals))
        return cls(periods, holiday_slots(arguments["holidays"]), arguments["point"] == "mean")

    def record(self) -> dict[str, Any]:
        """Save the prior, so that an update estimates under the one that the fit had."""
        return {"prior": dict(self.prior.tables)}

    def with_record(self, record: Mapping[str, Any]) -> Self:
        """Return the settings with the prior that `record` has saved."""
        return replace(self, prior=self.prior.updated_with(record.get("prior", {})))

    @property
    def stated_holidays(self) -> dict[str, Any]:
        """The argument that gives a `UCForecaster` the same holidays."""
        if self.holidays is None:
            return {}
        return {"regression": Holidays(**self.holidays.regression.get_params(deep=False))}

    def periods_for_prior(self, history: History) -> tuple[float, ...]:
        """Return the periods that choose the prior: from the index, or else from `sp`.

        They tell the frequency of the data, and need not be in the model.
        """
        return tuple(history.grid.periods() or self.periods or ())

    def spec_of(self, history: History) -> DataSpec:
        """Read from a series its periods, closed seasons and holidays."""
        is_observed = observed_rows(history.values)
        rows = np.flatnonzero(is_observed)
        span = rows[-1] - rows[0] + 1
        periods = self.periods
        if periods is None:
            spanned = tuple(period for period in history.grid.periods() if period <= span)
            periods = periods_in_data(spanned, history.values[:, 0])
        harmonics: tuple[tuple[float, int], ...] = ()
        if span - len(rows) <= _FEW_GAPS:
            harmonics = tuple((period, _MANY_HARMONICS) for period in periods if period % 1 == 0)
        spec = DataSpec.of(history)._replace(periods=periods, harmonics=harmonics)

        # A season that has come round only once is not taken for closed because it has a gap.
        seasonals = zip(periods, seasonals_of(spec).values(), strict=True)
        repeated = [seasonal for period, seasonal in seasonals if comes_twice(period, is_observed)]
        spec = Slots(seasonal=repeated).adapt(spec, history)
        calendar = self.holidays.calendar_terms(history) if self.holidays else ()
        return spec._replace(calendar=calendar)
