"""From the value of each slot to its components.

A *slot* is an argument of a forecaster that takes components of one kind. It also takes
*shorthands*, such as `trend="level"`, `cycle=True` or `arma=(1, 0)`. Each `read_` function here
expands the shorthands of one slot, and fills in what the slot leaves to the data, which is in
the *spec*, a `DataSpec`. Most pass on a value that they do not know, for `check_slot` to refuse.

The user's components are never changed: one that needs filling in is copied. `Slots.resolve`,
in `_slots.py`, puts the slots together.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, check_option, is_list, is_number
from sktime_uc._errors import FitError
from sktime_uc.components._arma import ARMA
from sktime_uc.components._calendar import Calendar
from sktime_uc.components._cycle import Cycle
from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.components._irregular import Irregular
from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import FORMS, Seasonal, check_period, share_frequencies
from sktime_uc.components._trend import KINDS, Trend
from sktime_uc.components.base._builder import Schema, kind_of
from sktime_uc.components.base._component import Component
from sktime_uc.model._data_spec import DataSpec

# Components, each with the suffix of its names, such as the "_7" of "seasonal_7". For a user's
# component the text is its whole name.
ResolvedComponents = list[tuple[Component, str]]

# What each slot takes besides None, in the words of its error message.
_ACCEPTED = {
    "irregular": "True, False, or an Irregular",
    "trend": "the name of a kind, or a Trend",
    "seasonal": "the name of a form, or Seasonal components",
    "cycle": "True, or Cycle components",
    "arma": "a pair (p, q), an ARMA, or a list of those",
    "regression": "or components such as Regression",
    "interventions": "'auto', or components such as LevelBreak",
}

# The package's own columns and parameters begin with these names, so no user's component may.
_RESERVED_NAMES = {
    "arma",
    "calendar",
    "carryover",
    "coefficient",
    "cycle",
    "exposure",
    "homogeneous",
    "interaction",
    "irregular",
    "lagged_y",
    "level",
    "log_variance",
    "observed",
    "outliers",
    "permanent",
    "regression",
    "scaling",
    "seasonal",
    "signal",
    "slope",
    "transitory",
    "trend",
    "unscaled_seasonal",
    "var",
    "volatility",
}


def check_slot(slot: str, items: Sequence[Any], suffixes: Sequence[str] = ()) -> ResolvedComponents:
    """Refuse items that do not belong in a slot, drop those that are None, and name the rest.

    The `suffixes`, one for each item, are used only if there are several to tell apart.
    """
    if len(suffixes) < 2:
        suffixes = [""] * len(items)
    resolved = []
    for item, suffix in zip(items, suffixes, strict=True):
        if item is None:
            continue
        if _slot_of(item) != slot:
            raise _wrong_type_error(slot, item)
        resolved.append((item, suffix))
    return resolved


def read_irregular(irregular: Any) -> Any:
    """Return the component for `irregular`, or None."""
    return _from_boolean(irregular, Irregular)


def read_trend(trend: Any, search: AutoInterventions | None, spec: DataSpec) -> Any:
    """Return the component for `trend`, or None. `search` is that for interventions, if any."""
    if not isinstance(trend, str):
        return trend
    check_option("trend", trend, ["auto", *KINDS])
    if trend != "auto":
        return Trend(trend)
    seeks_slope_breaks = search is not None and "slope_break" in search._kinds_to_search()
    # With steps shorter than a week, a run in one direction seldom lasts, so the slope is damped.
    # A slope break is a lasting change, so a search for one keeps the slope undamped.
    if spec.short_steps and not seeks_slope_breaks:
        return Trend("damped")
    return Trend("local_linear")


def read_cycles(cycle: Any) -> list[Any]:
    """Return the components for `cycle`, which is a boolean, a Cycle or a list of those."""
    items = as_list(_from_boolean(cycle, Cycle))
    return [_from_boolean(item, Cycle) for item in items]


def read_armas(arma: Any) -> list[Any]:
    """Return the components for `arma`, which is a pair of orders, an ARMA or a list of those."""
    lists_several = is_list(arma) and len(arma) > 0 and not any(map(is_number, arma))
    items = arma if lists_several else [arma]
    return [ARMA(*item) if is_list(item) and len(item) == 2 else item for item in items]


def read_seasonals(seasonal: Any, sp: Any, spec: DataSpec) -> list[Any]:
    """Return a component for each seasonal period, from the arguments `seasonal` and `sp`."""
    # A period of 1 stands for none.
    stated_periods = [
        check_period(period) for period in as_list(sp) if not (is_number(period) and period == 1)
    ]
    is_from_index = sp is None
    periods = spec.periods if is_from_index else stated_periods
    seasonals = []
    for item in as_list(seasonal):
        seasonals += _read_one_seasonal(item, periods, is_from_index, spec)
    if not is_from_index and sorted(stated_periods) != sorted(each.period for each in seasonals):
        raise ValueError(
            f"sp={sp!r} contradicts seasonal={seasonal!r}. Leave sp out, "
            "or give a seasonal without a period of its own."
        )

    # Periods such as 24 and 168 have frequencies in common, which only one of them may keep.
    ordinary = [each for each in seasonals if isinstance(each, Seasonal)]
    others = [each for each in seasonals if not isinstance(each, Seasonal)]  # such as splines
    seasonals = share_frequencies(ordinary) + others
    if spec.clock or spec.closed:  # the series keeps local time, or never observes some seasons
        return [each._with_private(_timing=spec.timing) for each in seasonals]
    return seasonals


def _read_one_seasonal(
    item: Any, periods: Sequence[float], is_from_index: bool, spec: DataSpec
) -> list[Any]:
    """Return the components for one item of `seasonal`; `periods` serve if it has none itself."""
    if isinstance(item, str):
        if item == "auto":
            return _with_chosen_harmonics(periods, spec)
        check_option("seasonal", item, FORMS)
        # If the index suggests no period, the default form gives no seasonal. Any other form was
        # asked for, and so is refused.
        if item != "trigonometric" and is_from_index and not spec.dated:
            raise _no_period_error(item)
        return _for_each_period(Seasonal(form=item), periods, is_from_index)

    if _slot_of(item) != "seasonal":
        raise _wrong_type_error("seasonal", item)
    if item.period is not None:
        check_period(item.period)
        return [item]
    if not periods:
        raise _no_period_error(item)
    return _for_each_period(item, periods, is_from_index)


def _with_chosen_harmonics(periods: Sequence[float], spec: DataSpec) -> list[Seasonal]:
    """Return the seasonals of `seasonal="auto"`, with the harmonics that the spec has so far."""
    if spec.found is None:  # the mark of an estimator that makes no searches
        raise ValueError("This estimator cannot choose harmonics. Give a Seasonal.")
    chosen = dict(spec.harmonics)
    return [Seasonal(period, harmonics=chosen.get(period)) for period in periods]


def _for_each_period(seasonal: Any, periods: Sequence[float], is_from_index: bool) -> list[Any]:
    """Copy a seasonal that has no period, once for each of the periods."""
    copies = [seasonal.clone().set_params(period=period) for period in periods]
    if is_from_index and isinstance(seasonal, Seasonal) and not seasonal._has_waves:
        # The longer periods of an index are fractional, or share frequencies with the first.
        # Only the trigonometric form allows for either.
        copies[1:] = [Seasonal(period, variance=seasonal.variance) for period in periods[1:]]
    return copies


def read_regressions(regression: Any, spec: DataSpec) -> list[Any]:
    """Return the components for `regression`, such that every column of X has one."""
    items = _with_calendar_terms(as_list(regression), spec)
    items = _with_all_columns(items, dict(spec.schema))
    for i, item in enumerate(items):
        if spec.idle and isinstance(item, Regression):
            items[i] = item._with_private(_idle=spec.idle)  # the constant columns, to leave out
    return items


def _with_calendar_terms(items: Sequence[Any], spec: DataSpec) -> list[Any]:
    """Give each calendar component its terms: the regressors that the sample can estimate."""
    items = list(items)
    positions = [i for i, item in enumerate(items) if isinstance(item, Calendar)]
    if len(positions) != len(spec.calendar):
        raise ValueError(f"This estimator cannot use {items[positions[0]]!r}. Pass columns in X.")
    for i, terms in zip(positions, spec.calendar, strict=True):
        items[i] = items[i]._with_terms(terms)
    return items


def _with_all_columns(items: Sequence[Any], schema: Schema) -> list[Any]:
    """Give the columns that no item names to the Regression without columns, or to a new one."""
    items = list(items)
    regressions = [item for item in items if isinstance(item, Regression)]
    named = [column for regression in regressions for column in regression._named(schema)]
    unclaimed = [column for column in schema if column not in named]
    for i, item in enumerate(items):
        if isinstance(item, Regression) and item.columns is None:
            if not unclaimed:
                raise ValueError(f"{item!r} has no column of X to act on. Pass X.")
            items[i] = item.clone().set_params(columns=unclaimed)
            unclaimed = []
    if unclaimed:
        items.append(Regression(unclaimed))
    return items


def lags_of_columns(regression: Any, schema: Schema) -> list[tuple[Hashable, int]]:
    """Return each pair of a column of X and a lag at which `regression` puts it in the model."""
    # A joint model may have a slot for each of its series.
    slots = regression.values() if isinstance(regression, Mapping) else [regression]
    stated = [item for slot in slots for item in as_list(slot) if isinstance(item, Regression)]
    without_columns = [item for item in stated if item.columns is None]
    pairs = []
    for column in schema:
        naming_it = [item for item in stated if column in item._named(schema)]
        for item in naming_it or without_columns or [Regression()]:
            pairs += [(column, lag) for lag in item._lags]
    return list(dict.fromkeys(pairs))


def is_search(item: object) -> bool:
    """Tell whether an item of `interventions` asks for a search, and so is no intervention."""
    if isinstance(item, str):
        return item == "auto"
    return isinstance(item, AutoInterventions)


def read_interventions(
    interventions: Any, search: AutoInterventions | None, spec: DataSpec
) -> list[Any]:
    """Return the interventions that are stated, and then those that the `search` has found."""
    if search is not None and spec.found is None:  # None marks an estimator with no searches
        raise ValueError("This estimator cannot search for interventions. Name the dates.")
    stated = [item for item in as_list(interventions) if not is_search(item)]
    found = [INTERVENTIONS[event.kind](event.at) for event in spec.found or ()]
    return stated + found


def read_user_components(components: Any) -> ResolvedComponents:
    """Check the dict `components`, and return each of the user's components with its name."""
    if components is None:
        return []
    if not isinstance(components, Mapping):
        raise ValueError(f"components must be a dict of components by name, not {components!r}.")
    for name, item in components.items():
        if not isinstance(name, str) or not name or re.search(r"[.\[\]]|__", name):
            raise ValueError(
                f"A component's name is text without '.', '__' and brackets, not {name!r}."
            )
        if kind_of(name) in _RESERVED_NAMES:
            raise ValueError(f"{name!r} is the name of a built-in component. Choose another.")
        if not isinstance(item, Component):
            raise ValueError(
                f"The component {name!r} must be an instance of a subclass of "
                f"sktime_uc.components.Component, not {item!r}."
            )
        if item._slot != "components":
            raise ValueError(f"The component {name!r} is built in. Pass it as {item._slot}=.")
    return [(item, name) for name, item in components.items()]


def _from_boolean(value: Any, kind: type[Component]) -> Any:
    """Turn True into the default component of a kind and False into None; keep other values."""
    if not isinstance(value, bool | np.bool_):
        return value
    return kind() if value else None


def _slot_of(value: object) -> str | None:
    """Return the slot in which a component belongs, or None for anything else."""
    return getattr(value, "_slot", None)


def _wrong_type_error(slot: str, value: object) -> ValueError:
    if _slot_of(value) == "components":
        advice = "Pass your own component as components={'name': component}"
    else:
        advice = f"Give None, {_ACCEPTED[slot]} from sktime_uc.components"
    return ValueError(f"{slot} cannot be {value!r}. {advice}.")


def _no_period_error(seasonal: object) -> FitError:
    return FitError(
        f"seasonal={seasonal!r} needs a period, and none can be read from the index "
        "of a series of this length. Give sp, or leave the seasonal out."
    )
