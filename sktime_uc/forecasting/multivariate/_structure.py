"""A model of several series without data, and the components of each."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, enumerate_some
from sktime_uc.components._calendar import Calendar, Term
from sktime_uc.components._interventions import AutoInterventions
from sktime_uc.components._regression import Regression
from sktime_uc.components.base._builder import Schema
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._joint import JointBuilder, Patterns
from sktime_uc.engine._system import Ints
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._history import History


class JointSlots(Slots):
    """Slots whose `regression` and `interventions` may be dicts by column of y."""

    @property
    def search(self) -> None:
        """Each series has its own; see `searches_of`."""
        return None

    def calendar_terms(self, history: History) -> tuple[tuple[Term, ...], ...]:
        if not isinstance(self.regression, Mapping):
            return super().calendar_terms(history)
        listed = [item for name in history.names for item in as_list(self.regression.get(name))]
        return Slots(regression=listed).calendar_terms(history)


def equations(
    slots: Slots, spec: DataSpec, names: Sequence[Hashable]
) -> list[list[tuple[Component, str]]]:
    """Return the components of each series.

    A column of X that some equations name stays out of the others.
    """
    schema = dict(spec.schema)
    interventions = _by_series("interventions", slots.interventions, names)
    regressions = _by_series("regression", slots.regression, names)
    if isinstance(slots.regression, Mapping):
        regressions = [[_regression(item) for item in as_list(own)] for own in regressions]
    stated = [
        [item for item in as_list(own) if isinstance(item, Regression)] for own in regressions
    ]
    claims = [[column for item in own for column in item._named(schema)] for own in stated]
    rest = [column for column in schema if not any(column in claim for claim in claims)]
    takers = [any(item.columns is None for item in own) for own in stated]
    result, calendar = [], spec.calendar
    for i, claim in enumerate(claims):
        columns = claim + (rest if takers[i] or not any(takers) else [])
        visible = tuple(item for item in schema.items() if item[0] in columns)
        own = replace(slots, regression=regressions[i], interventions=interventions[i])
        dated = sum(isinstance(item, Calendar) for item in as_list(regressions[i]))
        found = tuple(event._replace(column=0) for event in spec.found or () if event.column == i)
        result.append(
            own.resolve(spec._replace(schema=visible, calendar=calendar[:dated], found=found))
        )
        calendar = calendar[dated:] if isinstance(slots.regression, Mapping) else calendar
    return result


def searches_of(slots: Slots, names: Sequence[Hashable]) -> list[AutoInterventions | None]:
    """Return the settings of the search for interventions in each series."""
    each = _by_series("interventions", slots.interventions, names)
    return [Slots(interventions=own).search for own in each]


def _by_series(slot: str, value: Any, names: Sequence[Hashable]) -> list[Any]:
    if not isinstance(value, Mapping):
        return [value] * len(names)
    if unknown := [key for key in value if key not in names]:
        raise ValueError(
            f"{slot} names the series {enumerate_some(map(repr, unknown))}, but y has "
            f"{enumerate_some(map(repr, names), 10)}. Use the columns of y as its keys."
        )
    return [value.get(name) for name in names]


def _regression(item: Any) -> Any:
    return item if isinstance(item, Component) else Regression([item])


Equations = Sequence[Sequence[tuple[Component, str]]]


class JointStructure(Structure):
    """Seemingly unrelated equations, with a covariance matrix for each disturbance."""

    def __init__(
        self, parts: Equations, schema: Schema, labels: tuple[str, ...], patterns: Patterns
    ) -> None:
        builder = JointBuilder(schema, labels=labels, patterns=patterns)
        builder.declare(parts)
        self.equations, self.schema, self.labels = parts, schema, labels
        self.joint_disturbances = list(builder.joint_disturbances.values())
        node = builder.recorder.node
        # The nodes of each disturbance's matrix, and of the share that multiplies it.
        cells = [
            [[node(cell) for cell in row] for row in f.matrix] for f in self.joint_disturbances
        ]
        self.matrix_nodes: Ints = np.array(cells, np.int64).reshape(-1, len(labels), len(labels))
        self.share_nodes = np.array(
            [node(disturbance.share) for disturbance in self.joint_disturbances], np.int64
        )
        super().__init__(builder)

    @cached_property
    def margins(self) -> list["JointStructure"]:
        """The model of each series alone."""
        return [
            JointStructure([parts], self.schema, (label,), Patterns())
            for parts, label in zip(self.equations, self.labels, strict=True)
        ]


def joint_structure(
    slots: Slots, spec: DataSpec, names: tuple[Hashable, ...], patterns: Patterns
) -> JointStructure:
    """Return the model of the series with these names."""
    labels = tuple(str(0 if name is None else name) for name in names)
    if len(set(labels)) < len(labels):
        raise ValueError(f"Two columns of y have names that read alike: {names}. Rename one.")
    return _assemble(slots, spec, names, labels, patterns)


@lru_cache(maxsize=16)
def _assemble(
    slots: Slots, spec: DataSpec, names: Any, labels: tuple[str, ...], patterns: Patterns
) -> JointStructure:
    return JointStructure(equations(slots, spec, names), dict(spec.schema), labels, patterns)
