"""The subseries of a periodic model: their data, and a model that each can support."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.components.base._builder import ModelBuilder, Rows
from sktime_uc.components.base._component import Component
from sktime_uc.engine._system import GIVEN, Floats, Ints
from sktime_uc.estimation._estimate import fit_model
from sktime_uc.estimation._redundancy import is_determined, redundant
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample
from sktime_uc.model._slots import Resolved, Slots
from sktime_uc.model._structure import Structure, declare
from sktime_uc.timeline._folding import Folding, Sheet, fold, pick
from sktime_uc.timeline._grid import IntegerGrid
from sktime_uc.timeline._history import NO_REGRESSORS

# The models to fall back to, in turn.
STATED, LOCAL_LEVEL, CONSTANT = range(3)
# The deviance that two variances can gain by chance on a day's few values (5% level).
_FEW_VALUES = 6.0


class DaySpec(NamedTuple):
    """How one day is modelled."""

    day: int
    fallback: int = STATED
    # The day whose values fill its gaps. Itself means the stand-ins of the sheet.
    lender: int | None = None
    idle: tuple[str, ...] = ()  # coefficients that its data cannot determine

    @property
    def is_plain(self) -> bool:
        """Whether the day has the stated model on its own data."""
        return self.fallback == STATED and self.lender is None

    def note(self) -> str:
        """Say how it differs from the stated model on the day's own data."""
        notes = []
        if self.lender == self.day:
            notes.append("borrows a neighbouring day in months that lack it")
        elif self.lender is not None:
            notes.append(f"borrows day {self.lender + 1}")
        if self.fallback:
            notes.append(f"falls back to a {('local level', 'constant')[self.fallback - 1]}")
        if idle := [name for name in self.idle if not name.startswith("outlier[")]:
            notes.append(f"no effect of {', '.join(idle)}")
        return "; ".join(notes)


@dataclass(frozen=True)
class Folded:
    """A series and its regressors in real time, to be read as subseries."""

    sheet: Sheet
    flat: Sample  # from the first row of the history
    columns: Mapping[str, int]  # of the design, by the name of the coefficient
    origin: int  # the last step whose value may be used

    @classmethod
    def of(cls, folding: Folding, structure: Structure, flat: Sample) -> "Folded":
        """Fold the whole of a sample, whose design is that of `structure`."""
        last = flat.first + len(flat.y) - 1
        columns = {
            block.name: structure.regressors.index(regressor)
            for block in structure.blocks
            if block.coefficient and (regressor := block.views[0].regressor) is not None
        }
        return cls(folding.sheet(flat.first, last), flat, columns, last)

    def sources(self, day_specs: Sequence[DaySpec]) -> tuple[Ints, Floats]:
        """Return the step behind each cycle of some days, and its value if it may be used."""
        values, days = (
            self.flat.y[: self.origin - self.flat.first + 1, 0],
            [r.day for r in day_specs],
        )
        steps = self.sheet.steps[:, days]
        y = np.where(self.sheet.real[:, days], pick(values, self.flat.first, steps), np.nan)
        if (lender := day_specs[0].lender) is None:
            return steps, y
        lent = np.isnan(y) & (steps <= self.origin)
        steps = np.where(lent, self.sheet.steps[:, [lender]], steps)
        return steps, np.where(lent, pick(values, self.flat.first, steps), y)

    def sample(self, day_specs: Sequence[DaySpec], structure: Structure) -> Sample:
        """Return a row for each cycle, and a series for each day."""
        (_, design, first), sheet, (steps, y) = self.flat, self.sheet, self.sources(day_specs)
        columns = np.zeros((len(y), len(structure.regressors)))
        if structure.regressors:
            table = np.nan_to_num(pick(design, first, steps)) if self.columns else design
            cycles = Rows(IntegerGrid(None), sheet.first + np.arange(len(y)), NO_REGRESSORS)
            for block in structure.blocks:
                if (regressor := block.views[0].regressor) is not None:
                    columns[:, structure.regressors.index(regressor)] = (
                        table[:, block.series, self.columns[block.name]]
                        if block.coefficient
                        else regressor.source(cycles)  # a spline, whose steps are cycles
                    )
        return Sample(y, columns, sheet.first)


class _Without(Component):
    """A component some of whose coefficients start at zero, instead of unknown."""

    def __init__(self, component: Component, idle: tuple[str, ...]) -> None:
        self.component = component
        self.idle = idle
        super().__init__()

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        first = len(builder.blocks)
        self.component._declare(builder, suffix)
        for b, block in enumerate(builder.blocks[first:], first):
            if block.coefficient and block.name in self.idle:
                builder.blocks[b] = replace(block, start=[GIVEN] * len(block.start))


def components_of(slots: Slots, spec: DataSpec, fallback: int, idle: tuple[str, ...]) -> Resolved:
    """Return the components of one day."""
    if fallback:
        trend = "level" if fallback == LOCAL_LEVEL else "constant"
        slots = Slots(trend, None, regression=slots.regression, interventions=slots.interventions)
    components = slots.resolve(spec._replace(clock=None))  # the folding has followed it
    # Days that shared an intervention would share its column of the design too.
    own = ((x.clone() if x._slot == "interventions" else x, suffix) for x, suffix in components)
    return [(_Without(part, idle) if idle else part, suffix) for part, suffix in own]


@lru_cache(maxsize=256)
def day_structure(
    slots: Slots, spec: DataSpec, fallback: int = STATED, idle: tuple[str, ...] = ()
) -> Structure:
    """Return the model of one day."""
    links = () if fallback else (slots.correlation, slots.ratios)
    return Structure(declare(components_of(slots, spec, fallback, idle), spec, *links))


def fit_day(slots: Slots, spec: DataSpec, folded: Folded, day: int) -> tuple[DaySpec, FittedModel]:
    """Fit the first model that the day's data, or else its neighbour's, can support."""
    for day_spec in _day_specs(folded, day):
        if (found := _attempt(slots, spec, folded, day_spec)) is None:
            continue
        if day_spec.lender == day:
            # Borrowed values mix days: their yearly pattern is often only noise, and they
            # mislead where the neighbours have another level.
            for lender, handicap in ((day, 0.0), (None, _FEW_VALUES)):
                rival = _attempt(slots, spec, folded, DaySpec(day, LOCAL_LEVEL, lender))
                if rival is not None and _gain(rival[1], found[1]) > handicap:
                    found = rival
        return found
    raise FitError(
        f"The series is too short: none of its {folded.sheet.steps.shape[1]} days is observed "
        "twice. Give at least two cycles of data, or a shorter period."
    )


def _attempt(
    slots: Slots, spec: DataSpec, folded: Folded, day_spec: DaySpec
) -> tuple[DaySpec, FittedModel] | None:
    structure = day_structure(slots, spec, day_spec.fallback)
    sample = folded.sample([day_spec], structure)
    count = np.count_nonzero(~np.isnan(sample.y))
    if count < 2:
        return None
    if folded.columns:
        idle = set(folded.columns)
        if day_spec.fallback != CONSTANT or count >= _needed(structure):
            idle = redundant(structure, sample, idle)
        day_spec = day_spec._replace(idle=tuple(name for name in folded.columns if name in idle))
        structure = day_structure(slots, spec, day_spec.fallback, day_spec.idle)
    gaps = np.isnan(sample.y[1:-1]).any()  # which may hide a season
    if count >= _needed(structure) and (not gaps or is_determined(structure, sample)):
        return day_spec, fit_model(structure, sample)
    return None


def _gain(model: FittedModel, other: FittedModel) -> float:
    """Return the fall in deviance of the one-step errors, where both models have one."""
    if not other.estimate.scale:
        return -np.inf
    if not model.estimate.scale:
        return np.inf
    return float(np.nansum(_deviances(other) - _deviances(model)))


def _deviances(model: FittedModel) -> Floats:
    _, mean, variance = model.predictions()
    return np.log(variance) + (model.sample.y - mean) ** 2 / variance


def _day_specs(folded: Folded, day: int) -> Iterator[DaySpec]:
    sheet = folded.sheet
    yield DaySpec(day)
    lender = None if sheet.real[:, day].all() else day
    for fallback in (LOCAL_LEVEL, CONSTANT) if lender is None else (STATED, LOCAL_LEVEL, CONSTANT):
        yield DaySpec(day, fallback, lender)
    counts = (~np.isnan(fold(sheet, folded.flat.y[:, 0], folded.flat.first))).sum(axis=0)
    distance = abs(np.arange(len(counts)) - day)
    distance = np.minimum(distance, len(counts) - distance)
    nearest = int(np.where(counts >= max(counts.max() / 2, 2), distance, len(counts)).argmin())
    yield from (DaySpec(day, fallback, nearest) for fallback in (STATED, LOCAL_LEVEL, CONSTANT))


def _needed(structure: Structure) -> int:
    """Return how many observations a model needs: with fewer, it all but interpolates."""
    unknown = len(structure.diffuse_blocks)
    return unknown + unknown // 2 + structure.free
