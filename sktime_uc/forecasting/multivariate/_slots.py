"""From a multivariate forecaster's arguments to the components of each series' equation.

The *slots* are the arguments that state a model, such as `trend` and `cycle`. Most apply to all
series alike, but `regression` and `interventions` may be dicts by column of y. The *spec* is
what the data add to the slots: the periods, the columns of X (`schema`), the regressors of each
calendar component (`calendar`), and the interventions that a search has `found`.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sktime_uc._arguments import as_list, enumerate_some
from sktime_uc.components._calendar import Calendar, Term
from sktime_uc.components._interventions import AutoInterventions
from sktime_uc.components._regression import Regression
from sktime_uc.components.base._builder import Schema
from sktime_uc.components.base._component import Component
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._slots import Slots
from sktime_uc.timeline._history import History

# The most columns of y that an error message lists.
_MOST_LISTED = 10


class JointSlots(Slots):
    """Slots whose `regression` and `interventions` may be dicts by column of y."""

    @property
    def search(self) -> None:
        """No search for interventions is common to all series; `searches_of` gives each one's."""
        return None

    def calendar_terms(self, history: History) -> tuple[tuple[Term, ...], ...]:
        """Return the regressors of each calendar component; for a dict, equation by equation."""
        if not isinstance(self.regression, Mapping):
            return super().calendar_terms(history)
        in_order = [item for name in history.names for item in as_list(self.regression.get(name))]
        return Slots(regression=in_order).calendar_terms(history)


def equations_of(
    slots: Slots, spec: DataSpec, names: Sequence[Hashable]
) -> list[ResolvedComponents]:
    """Return the components of each series, in the order of their `names`."""
    interventions = _by_series("interventions", slots.interventions, names)
    regressions = _by_series("regression", slots.regression, names)
    is_by_series = isinstance(slots.regression, Mapping)
    if is_by_series:
        regressions = [[_as_component(item) for item in as_list(items)] for items in regressions]
    columns = _columns_by_series(regressions, dict(spec.schema))

    equations = []
    calendar_terms = spec.calendar
    for i in range(len(names)):
        n_calendars = sum(isinstance(item, Calendar) for item in as_list(regressions[i]))
        # The spec of this series, as if it were the only one.
        series_spec = spec._replace(
            schema=tuple((name, levels) for name, levels in spec.schema if name in columns[i]),
            calendar=calendar_terms[:n_calendars],
            found=tuple(
                event._replace(column=0) for event in spec.found or () if event.column == i
            ),
        )
        series_slots = replace(slots, regression=regressions[i], interventions=interventions[i])
        equations.append(series_slots.resolve(series_spec))
        if is_by_series:  # the terms of the next equation follow those of this one
            calendar_terms = calendar_terms[n_calendars:]
    return equations


def searches_of(slots: Slots, names: Sequence[Hashable]) -> list[AutoInterventions | None]:
    """Return the settings of the search for interventions in each series; None for no search."""
    settings = _by_series("interventions", slots.interventions, names)
    return [Slots(interventions=setting).search for setting in settings]


def _columns_by_series(regressions: Sequence[Any], schema: Schema) -> list[list[Hashable]]:
    """Return the columns of X that enter each equation, given its setting of `regression`.

    A column that some equations name stays out of the others. The columns that none names go to
    the equations that have a `Regression` without columns or, if there is no such equation, to all.
    """
    named = []
    asks_for_rest = []
    for setting in regressions:
        stated = [item for item in as_list(setting) if isinstance(item, Regression)]
        named.append([column for item in stated for column in item._named(schema)])
        asks_for_rest.append(any(item.columns is None for item in stated))
    rest = [column for column in schema if not any(column in columns for columns in named)]
    if not any(asks_for_rest):
        return [columns + rest for columns in named]
    return [
        columns + rest if asks else columns
        for columns, asks in zip(named, asks_for_rest, strict=True)
    ]


def _by_series(slot: str, setting: Any, names: Sequence[Hashable]) -> list[Any]:
    """Return a slot's setting for each series: its entry in a dict, or else the whole setting."""
    if not isinstance(setting, Mapping):
        return [setting] * len(names)
    unknown = [key for key in setting if key not in names]
    if unknown:
        raise ValueError(
            f"{slot} names the series {enumerate_some(map(repr, unknown))}, but y has "
            f"{enumerate_some(map(repr, names), _MOST_LISTED)}. Use the columns of y as its keys."
        )
    return [setting.get(name) for name in names]


def _as_component(item: Any) -> Component:
    """Read anything but a component as the name of a column of X."""
    return item if isinstance(item, Component) else Regression([item])
