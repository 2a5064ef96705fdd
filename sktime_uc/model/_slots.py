"""The arguments that state a model, and the components that they give for one series.

A *slot* is an argument of a forecaster that takes components of one kind, such as `trend` or
`seasonal`. `Slots` holds them as the user gave them. Some leave a choice to the data, such as the
seasonal periods. So the components also depend on the series' *spec*, a `DataSpec` of such facts.

`Slots.adapt` completes that spec, and `Slots.resolve` returns the components, reading each slot
with a function of `_shorthands.py`. Assembled models are cached by their slots and spec, so
slots compare equal only if they are sure to state the same model.
"""

import math
import uuid
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

from sktime_uc._arguments import as_list
from sktime_uc.components._calendar import Calendar, Term
from sktime_uc.components._interventions import AutoInterventions
from sktime_uc.components._seasonal import Seasonal
from sktime_uc.components.base._builder import Rows
from sktime_uc.components.base._component import Component
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._shorthands import (
    ResolvedComponents,
    check_slot,
    is_search,
    lags_of_columns,
    read_armas,
    read_cycles,
    read_interventions,
    read_irregular,
    read_regressions,
    read_seasonals,
    read_trend,
    read_user_components,
)
from sktime_uc.timeline._history import History, observed_rows

# The harmonics and lags of so many models are kept for reuse. Chosen by judgement.
_CACHED_MODELS = 64


@dataclass(frozen=True, eq=False)
class Slots:
    """The arguments that state a model, as `UCForecaster` documents them. They are hashable."""

    trend: Any = "auto"
    seasonal: Any = "trigonometric"
    sp: Any = None
    cycle: Any = None
    arma: Any = None
    irregular: Any = True
    regression: Any = None
    interventions: Any = None
    correlation: Any = None
    components: Any = None
    ratios: Any = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Slots":
        """Pick the slots out of a forecaster's arguments. One that it lacks keeps its default."""
        names = [field.name for field in fields(cls)]
        return cls(**{name: arguments[name] for name in names if name in arguments})

    @cached_property
    def _key(self) -> str:
        """A text that differs whenever the settings do."""
        return repr(_key_of([getattr(self, field.name) for field in fields(self)]))

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Slots) and self._key == other._key)

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def search(self) -> AutoInterventions | None:
        """The settings of the search for interventions, if one is asked for."""
        searches = [item for item in as_list(self.interventions) if is_search(item)]
        if not searches:
            return None
        if len(searches) > 1:
            raise ValueError("interventions asks for two searches. List their kinds in one.")
        if isinstance(searches[0], str):  # "auto"
            return AutoInterventions()
        return searches[0]

    def resolve(self, spec: DataSpec) -> ResolvedComponents:
        """Return the components for a series, each with the suffix of its names."""
        armas = read_armas(self.arma)
        seasonals = read_seasonals(self.seasonal, self.sp, spec)
        cycles = read_cycles(self.cycle)
        period_suffixes = [f"_{seasonal.period:g}" for seasonal in seasonals]

        # The order is that of the parameters, and of the columns of a decomposition.
        resolved = [
            *check_slot("irregular", [read_irregular(self.irregular)]),
            *check_slot("trend", [read_trend(self.trend, self.search, spec)]),
            *check_slot("seasonal", seasonals, period_suffixes),
            *check_slot("cycle", cycles, _numbered_suffixes(len(cycles))),
            *check_slot("arma", armas, _numbered_suffixes(len(armas))),
            *read_user_components(self.components),
            *check_slot("regression", read_regressions(self.regression, spec)),
            *check_slot("interventions", read_interventions(self.interventions, self.search, spec)),
        ]
        if not resolved:
            raise ValueError("The model has no components. Give it a trend or an irregular.")
        return resolved

    def harmonics_to_choose(self, spec: DataSpec) -> dict[float, int]:
        """Return the periods whose number of harmonics the data choose, each with its default.

        These are the periods of `seasonal="auto"` whose default is less than all harmonics.
        """
        if "auto" not in as_list(self.seasonal):
            return {}
        periods: Sequence[float] = spec.periods
        if self.sp is not None:
            periods = [period for period in as_list(self.sp) if period != 1]
        defaults = {float(period): len(Seasonal(period)._harmonics()) for period in periods}
        return {period: count for period, count in defaults.items() if count < period // 2}

    def adapt(self, spec: DataSpec, history: History) -> DataSpec:
        """Add to a spec what the data cannot estimate of this model.

        That is the seasons which are never observed, and the regressors which never vary.
        """
        # Most series have no X, no change to summer time and no missing value, so nothing to add.
        if not (spec.schema or spec.clock or math.isnan(history.values.sum())):
            return spec
        # With `found` empty and not None, `seasonal="auto"` is read and not refused.
        highest_harmonics, lags = _harmonics_and_lags(self, spec._replace(found=()))
        spec = spec.with_seasons(history, highest_harmonics)
        return spec.with_idle(history, lags, has_trend=self.trend is not None)

    def calendar_terms(self, history: History) -> tuple[tuple[Term, ...], ...]:
        """Return, for each calendar component, the regressors that occur in the observed rows."""
        calendars = [item for item in as_list(self.regression) if isinstance(item, Calendar)]
        if not calendars:
            return ()
        observed_steps = history.steps[observed_rows(history.values)]
        rows = Rows(history.grid, observed_steps, history.X)
        return tuple(calendar._candidates(rows) for calendar in calendars)


def _numbered_suffixes(count: int) -> list[str]:
    return [f"_{number}" for number in range(1, count + 1)]


@lru_cache(maxsize=_CACHED_MODELS)
def _harmonics_and_lags(
    slots: Slots, spec: DataSpec
) -> tuple[Mapping[float, int], Sequence[tuple[Hashable, int]]]:
    """Return the highest harmonic of each period, and the (column, lag) pairs of X in the model.

    They are cached because making components is slow.
    """
    seasonals = read_seasonals(slots.seasonal, slots.sp, spec)
    highest_harmonics = {seasonal.period: seasonal._highest_harmonic for seasonal in seasonals}
    return highest_harmonics, lags_of_columns(slots.regression, dict(spec.schema))


def _key_of(setting: Any) -> Any:
    """Return nested tuples whose text differs whenever the setting does, even for 1 and True."""
    if setting is None or type(setting) in (bool, int, float, str):
        return repr(setting)
    if isinstance(setting, Component):
        # A user's class can be defined again, or read anything, so its key matches no other.
        unique_mark = None if setting._is_built_in else uuid.uuid4()
        return type(setting), unique_mark, _key_of(setting.get_params(deep=False))
    if isinstance(setting, Mapping):
        return dict, _key_of(list(setting.items()))
    is_scalar = isinstance(setting, str) or getattr(setting, "ndim", None) == 0
    if isinstance(setting, Collection) and not is_scalar:
        # Item by item, since the text of a long array leaves out its middle.
        return type(setting), tuple(map(_key_of, setting))
    return type(setting), repr(setting)
