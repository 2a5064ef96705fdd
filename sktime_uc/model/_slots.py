"""From a forecaster's slots, with their shorthands, to the components of one series."""

import math
import re
import uuid
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, check_option, is_list, is_number
from sktime_uc._errors import FitError
from sktime_uc.components._arma import ARMA
from sktime_uc.components._calendar import Calendar, Term
from sktime_uc.components._cycle import Cycle
from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.components._irregular import Irregular
from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import FORMS, Seasonal, check_period, share_frequencies
from sktime_uc.components._trend import KINDS, Trend
from sktime_uc.components.base._builder import Rows, Schema, kind_of
from sktime_uc.components.base._component import Component
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.timeline._history import History, observed_rows

# Components, each with the suffix of its names.
Resolved = list[tuple[Component, str]]

_ACCEPTED = {
    "irregular": "True, False, or an Irregular",
    "trend": "the name of a kind, or a Trend",
    "seasonal": "the name of a form, or Seasonal components",
    "cycle": "True, or Cycle components",
    "arma": "a pair (p, q), an ARMA, or a list of those",
    "regression": "or components such as Regression",
    "interventions": "'auto', or components such as LevelBreak",
}


# What the columns of decompositions and the names of parameters can begin with.
_RESERVED = {
    *("trend", "level", "slope", "seasonal", "cycle", "arma", "var", "irregular", "signal"),
    *("regression", "calendar", "outliers", "lagged_y", "coefficient", "exposure", "carryover"),
    *("scaling", "unscaled_seasonal", "interaction", "log_variance", "volatility", "homogeneous"),
    *("permanent", "transitory", "observed"),
}


@dataclass(frozen=True, eq=False)
class Slots:
    """The arguments that state a model. Equal settings compare and hash alike."""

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
        """Pick the slots out of a forecaster's arguments."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    @cached_property
    def _key(self) -> str:
        return repr(_freeze([getattr(self, field.name) for field in fields(self)]))

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Slots) and self._key == other._key)

    def __hash__(self) -> int:
        return hash(self._key)

    def resolve(self, spec: DataSpec) -> Resolved:
        """Return each component with the suffix of its names."""
        several = is_list(self.arma) and len(self.arma) and not any(map(is_number, self.arma))
        armas = [_arma(item) for item in (self.arma if several else [self.arma])]
        irregular = _switch(self.irregular, Irregular)
        seasonals = self._seasonals(spec)
        cycles = [_switch(cycle, Cycle) for cycle in as_list(_switch(self.cycle, Cycle))]
        seasonal_suffixes = [f"_{seasonal.period:g}" for seasonal in seasonals]
        named = [
            *_fill("irregular", irregular),
            *_fill("trend", self._trend(spec)),
            *_fill("seasonal", *seasonals, suffixes=seasonal_suffixes),
            *_fill("cycle", *cycles, suffixes=[f"_{i + 1}" for i in range(len(cycles))]),
            *_fill("arma", *armas, suffixes=[f"_{i + 1}" for i in range(len(armas))]),
            *self._own_components(),
            *_fill("regression", *self._regressions(spec)),
            *_fill("interventions", *self._interventions(spec)),
        ]
        if not named:
            raise ValueError("The model has no components. Give it a trend or an irregular.")
        return named

    @property
    def search(self) -> AutoInterventions | None:
        """The settings of the search for interventions, if one is asked for."""
        asked = [item for item in as_list(self.interventions) if _is_search(item)]
        if len(asked) > 1:
            raise ValueError("interventions asks for two searches. List their kinds in one.")
        if not asked:
            return None
        return AutoInterventions() if isinstance(asked[0], str) else asked[0]

    def open_harmonics(self, spec: DataSpec) -> dict[float, int]:
        """Return the periods whose harmonics the data may add to, with the usual number."""
        if "auto" not in as_list(self.seasonal):
            return {}
        periods = spec.periods if self.sp is None else [p for p in as_list(self.sp) if p != 1]
        usual = {float(period): len(Seasonal(period)._harmonics()) for period in periods}
        return {period: count for period, count in usual.items() if count < period // 2}

    def adapt(self, spec: DataSpec, history: History) -> DataSpec:
        """Add the closed seasons and the idle regressors, for which the data give no estimate."""
        if not (spec.schema or spec.clock or math.isnan(history.values.sum())):
            return spec
        harmonics, lags = _patterns_and_lags(self, spec._replace(found=()))
        spec = spec.with_seasons(history, harmonics)
        # Without a trend, a constant is the intercept.
        return spec.with_idle(history, lags, self.trend is not None)

    def _lags(self, schema: Schema) -> list[tuple[Hashable, int]]:
        """Return each column of X with each lag at which it enters."""
        lists = (
            self.regression.values() if isinstance(self.regression, Mapping) else [self.regression]
        )
        stated = [x for items in lists for x in as_list(items) if isinstance(x, Regression)]
        pairs = []
        for column in schema:
            takers = [x for x in stated if column in x._named(schema)]
            takers = takers or [x for x in stated if x.columns is None] or [Regression()]
            pairs += [(column, lag) for x in takers for lag in x._lags]
        return list(dict.fromkeys(pairs))

    def calendar_terms(self, history: History) -> tuple[tuple[Term, ...], ...]:
        """Return the columns of each calendar component that the observed rows show."""
        dated = [item for item in as_list(self.regression) if isinstance(item, Calendar)]
        if not dated:
            return ()
        rows = Rows(history.grid, history.steps[observed_rows(history.values)], history.X)
        return tuple(item._candidates(rows) for item in dated)

    def _trend(self, spec: DataSpec) -> Any:
        if not isinstance(self.trend, str):
            return self.trend
        check_option("trend", self.trend, ["auto", *KINDS])
        if self.trend != "auto":
            return Trend(self.trend)
        # Over hours and days a run in one direction is no slope to follow for long.
        slope_breaks = self.search is not None and "slope_break" in self.search._wanted()
        return Trend("damped" if spec.short_steps and not slope_breaks else "local_linear")

    def _own_components(self) -> Resolved:
        given = {} if self.components is None else self.components
        if not isinstance(given, Mapping):
            raise ValueError(f"components must be a dict of components by name, not {given!r}.")
        for name, item in given.items():
            if not isinstance(name, str) or not name or re.search(r"[.\[\]]|__", name):
                raise ValueError(
                    f"A component's name is text without '.', '__' and brackets, not {name!r}."
                )
            if kind_of(name) in _RESERVED:
                raise ValueError(f"{name!r} is the name of a built-in component. Choose another.")
            if not isinstance(item, Component):
                raise ValueError(
                    f"The component {name!r} must be an instance of a subclass of "
                    f"sktime_uc.components.Component, not {item!r}."
                )
            if item._slot != "components":
                raise ValueError(f"The component {name!r} is built in. Pass it as {item._slot}=.")
        return [(item, name) for name, item in given.items()]

    def _seasonals(self, spec: DataSpec) -> list[Any]:
        stated = [p for p in as_list(self.sp) if not (is_number(p) and p == 1)]
        stated = [check_period(period) for period in stated]
        periods = spec.periods if self.sp is None else stated
        result: list[Any] = []
        for item in as_list(self.seasonal):
            if isinstance(item, str) and item == "auto":
                if spec.found is None:
                    raise ValueError("This estimator cannot choose harmonics. Give a Seasonal.")
                result += [Seasonal(p, harmonics=dict(spec.harmonics).get(p)) for p in periods]
            elif isinstance(item, str):
                check_option("seasonal", item, FORMS)
                if item != "trigonometric" and self.sp is None and not spec.dated:
                    raise _no_period(item)
                result += self._spread(Seasonal(form=item), periods)
            elif getattr(item, "_slot", None) != "seasonal":
                raise _wrong_type("seasonal", item)
            elif item.period is not None:
                check_period(item.period)
                result.append(item)
            elif periods:
                result += self._spread(item, periods)
            else:
                raise _no_period(item)
        if self.sp is not None and sorted(stated) != sorted(s.period for s in result):
            raise ValueError(
                f"sp={self.sp!r} contradicts seasonal={self.seasonal!r}. Leave sp out, "
                "or give a seasonal without a period of its own."
            )
        others = [s for s in result if not isinstance(s, Seasonal)]
        result = share_frequencies([s for s in result if isinstance(s, Seasonal)]) + others
        if spec.clock or spec.closed:
            result = [seasonal._with_private(_timing=spec.timing) for seasonal in result]
        return result

    def _spread(self, seasonal: Any, periods: Any) -> list[Any]:
        copies = [seasonal.clone().set_params(period=period) for period in periods]
        if self.sp is None and isinstance(seasonal, Seasonal) and not seasonal._has_waves:
            # The longer periods of an index are fractional, or share frequencies.
            copies[1:] = [Seasonal(period, variance=seasonal.variance) for period in periods[1:]]
        return copies

    def _interventions(self, spec: DataSpec) -> list[Any]:
        if self.search is not None and spec.found is None:
            raise ValueError("This estimator cannot search for interventions. Name the dates.")
        stated = [item for item in as_list(self.interventions) if not _is_search(item)]
        return stated + [INTERVENTIONS[event.kind](event.at) for event in spec.found or ()]

    def _regressions(self, spec: DataSpec) -> list[Component]:
        given, schema = as_list(self.regression), dict(spec.schema)
        dated = [i for i, item in enumerate(given) if isinstance(item, Calendar)]
        if len(dated) != len(spec.calendar):
            raise ValueError(f"This estimator cannot use {given[dated[0]]!r}. Pass columns in X.")
        for i, terms in zip(dated, spec.calendar, strict=True):
            given[i] = given[i]._with(terms)
        named = [c for item in given if isinstance(item, Regression) for c in item._named(schema)]
        rest = [column for column in schema if column not in named]
        for i, item in enumerate(given):
            if isinstance(item, Regression) and item.columns is None:
                if not rest:
                    raise ValueError(f"{item!r} has no column of X to act on. Pass X.")
                given[i], rest = item.clone().set_params(columns=rest), []
        given += [Regression(rest)] if rest else []
        idle = spec.idle
        return [
            x._with_private(_idle=idle) if idle and isinstance(x, Regression) else x for x in given
        ]


def _is_search(item: object) -> bool:
    return item == "auto" if isinstance(item, str) else isinstance(item, AutoInterventions)


def _arma(item: Any) -> Any:
    return ARMA(*item) if is_list(item) and len(item) == 2 else item


def _switch(value: Any, kind: type[Component]) -> Any:
    return (kind() if value else None) if isinstance(value, bool | np.bool_) else value


def _fill(slot: str, *items: Any, suffixes: Sequence[str] = ()) -> Resolved:
    """Check that the items belong in the slot; only repeated ones get their suffix."""
    for item in items:
        if item is not None and getattr(item, "_slot", None) != slot:
            raise _wrong_type(slot, item)
    if len(suffixes) < 2:
        suffixes = [""] * len(items)
    return [pair for pair in zip(items, suffixes, strict=True) if pair[0] is not None]


def _wrong_type(slot: str, value: object) -> ValueError:
    cure = f"Give None, {_ACCEPTED[slot]} from sktime_uc.components"
    if getattr(value, "_slot", None) == "components":
        cure = "Pass your own component as components={'name': component}"
    return ValueError(f"{slot} cannot be {value!r}. {cure}.")


def _no_period(seasonal: object) -> FitError:
    return FitError(
        f"seasonal={seasonal!r} needs a period, and none can be read from the index "
        "of a series of this length. Give sp, or leave the seasonal out."
    )


@lru_cache(maxsize=64)
def _patterns_and_lags(
    slots: Slots, spec: DataSpec
) -> tuple[Mapping[float, int], Sequence[tuple[Hashable, int]]]:
    """Return each period's highest harmonic, and the lags; making components is slow."""
    harmonics = {s.period: s._highest_harmonic for s in slots._seasonals(spec)}
    return harmonics, slots._lags(dict(spec.schema))


def _freeze(value: Any) -> Any:
    """Return a key that differs whenever the settings do; 1 is not True."""
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if isinstance(value, Component):
        # A user's class can be defined again, or read anything, so it serves one fit alone.
        own = None if value._is_built_in else uuid.uuid4()
        return type(value), own, _freeze(value.get_params(deep=False))
    if isinstance(value, Mapping):
        return dict, _freeze(list(value.items()))
    # The text of a long collection leaves out its middle.
    if (
        isinstance(value, Collection)
        and not isinstance(value, str)
        and getattr(value, "ndim", None) != 0
    ):
        return type(value), tuple(map(_freeze, value))
    return type(value), repr(value)
