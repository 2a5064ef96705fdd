"""The model of one day of the cycle, without its data.

Every day starts from the *stated* model, that of the user's `forecaster`. A `DaySpec` says how a
day departs from it for want of data, and `_fallback.py` chooses one for each day.

A *day* is a position in a *cycle*, such as a month. The *slots* are the components that the
`forecaster` states, and the *spec* is what the data add to those, such as the periods.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from sktime_uc.components.base._builder import ModelBuilder
from sktime_uc.components.base._component import Component
from sktime_uc.engine._system import GIVEN
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, declare

# The models that a day can get, from the largest to the smallest. The numbers are saved.
STATED = 0
LOCAL_LEVEL = 1
CONSTANT = 2


class DaySpec(NamedTuple):
    """How one day is modelled. The names of the fields are saved."""

    day: int  # counted from 0
    fallback: int = STATED  # or LOCAL_LEVEL or CONSTANT
    # The day whose values fill this one's gaps. If it is the day itself, a month that lacks the day
    # supplies the value of the nearest day that it does have.
    lender: int | None = None
    idle: tuple[str, ...] = ()  # the coefficients that its data cannot determine; they are zero

    @property
    def is_plain(self) -> bool:
        """Whether the day has the stated model on its own data."""
        return self.fallback == STATED and self.lender is None

    def note(self) -> str:
        """Tell a user what the day borrows and what its model lacks; empty if nothing."""
        notes = []
        if self.lender == self.day:
            notes.append("borrows a neighbouring day in months that lack it")
        elif self.lender is not None:
            notes.append(f"borrows day {self.lender + 1}")
        if self.fallback == LOCAL_LEVEL:
            notes.append("falls back to a local level")
        elif self.fallback == CONSTANT:
            notes.append("falls back to a constant")
        # An outlier is idle on every day but its own, which needs no mention.
        idle = [name for name in self.idle if not name.startswith("outlier[")]
        if idle:
            notes.append(f"no effect of {', '.join(idle)}")
        return "; ".join(notes)


class _WithIdleCoefficients(Component):
    """A component whose `idle` coefficients start at zero, instead of diffuse."""

    def __init__(self, component: Component, idle: tuple[str, ...]) -> None:
        self.component = component
        self.idle = idle
        super().__init__()

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        n_earlier = len(builder.blocks)
        self.component._declare(builder, suffix)
        for b in range(n_earlier, len(builder.blocks)):
            block = builder.blocks[b]
            if block.is_coefficient and block.name in self.idle:
                # A GIVEN state that is given no initial variance starts at exactly zero.
                builder.blocks[b] = replace(block, start=[GIVEN] * len(block.start))


def components_of(
    slots: Slots, spec: DataSpec, fallback: int, idle: tuple[str, ...]
) -> ResolvedComponents:
    """Return the components of one day. A fallback keeps the regressors and interventions."""
    if fallback != STATED:
        slots = Slots(
            trend="level" if fallback == LOCAL_LEVEL else "constant",
            seasonal=None,
            regression=slots.regression,
            interventions=slots.interventions,
        )
    components = []
    # The folding into cycles has allowed for summer time already, so the seasonals get no clock.
    for component, suffix in slots.resolve(spec._replace(clock=None)):
        if component._slot == "interventions":
            # With a copy each, the days of a joint model get separate columns of the design.
            component = component.clone()
        if idle:
            component = _WithIdleCoefficients(component, idle)
        components.append((component, suffix))
    return components


@lru_cache(maxsize=256)
def day_structure(
    slots: Slots, spec: DataSpec, fallback: int = STATED, idle: tuple[str, ...] = ()
) -> Structure:
    """Return the model of one day; by default the stated model."""
    components = components_of(slots, spec, fallback, idle)
    if fallback != STATED:  # it lacks the components that a correlation or a ratio names
        return Structure(declare(components, spec))
    return Structure(declare(components, spec, slots.correlation, slots.ratios))
