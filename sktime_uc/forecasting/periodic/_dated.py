"""The results of subseries in model time, put back on the real dates."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._limits import check_draws
from sktime_uc._warnings import warn
from sktime_uc.components._regression import Column
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._design import future_design
from sktime_uc.forecasting.base._likelihood_fit import LikelihoodFit
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base.predictions._prediction import Gaussian
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.forecasting.periodic._model import DayByDay
from sktime_uc.forecasting.periodic._search import DayEstimate
from sktime_uc.forecasting.periodic._structure import DaySpec, Folded
from sktime_uc.inference._auxiliary import shocks_by_kind
from sktime_uc.inference._joint_normal import JointNormal
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import Moments
from sktime_uc.model._sample import Sample
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._folding import Folding, fold, pick
from sktime_uc.timeline._history import History, Table


class Group(NamedTuple):
    """One day, or several that are modelled jointly."""

    day_specs: tuple[DaySpec, ...]
    model: DayByDay
    estimates: tuple[DayEstimate, ...] = ()

    @property
    def days(self) -> list[int]:
        """The day of each series of the model."""
        return [day_spec.day for day_spec in self.day_specs]


@dataclass(frozen=True)
class DatedFit(LikelihoodFit):
    """The forecasts and components of a periodic fit."""

    linear: LinearMethod
    dependent: bool  # a joint model was asked for
    history: History
    folding: Folding
    spec: DataSpec
    stated: Structure  # of one day; it gives the regressors in real time
    folded: Folded
    power: float | None
    groups: tuple[Group, ...] = ()

    @property
    def day_specs(self) -> list[DaySpec]:
        """How each day is modelled, in order."""
        return sorted(day_spec for group in self.groups for day_spec in group.day_specs)

    @cached_property
    def closed_days(self) -> np.ndarray:
        """Whether each day has come round twice or more, and never been observed."""
        values = self.history.values[:, 0]
        turns = np.nansum(self.subseries(np.ones(len(values))), axis=0)
        return np.asarray((turns >= 2) & np.isnan(self.subseries(values)).all(axis=0))

    @property
    def subseries_of_rows(self) -> Ints:
        return self.folding.place(self.history.steps)[1]

    def predict(self, steps: Ints, origin: int, X: Table) -> Gaussian:
        split = Split.of(self.history, steps, origin)
        moments = split.join(
            1,
            lambda: self._past(steps[split.past], DayByDay.predictions),
            lambda: self._future(split, X, DayByDay.forecast),
        )
        moments[0][self.closed_days[self.folding.place(steps)[1]]] = np.nan
        return Gaussian(*moments, self.power, self.linear.use_mean)

    def components(self, kind: str) -> Moments:
        moments = self._past(self.history.steps, lambda model: model.components(kind))
        if (0, "irregular") in moments.names:  # a borrowed value is no part of this date
            borrowers = [day_spec.day for day_spec in self.day_specs if day_spec.lender is not None]
            borrowed = np.isin(self.subseries_of_rows, borrowers)
            borrowed &= np.isnan(self.folded.flat.y[:, 0])
            moments.mean[borrowed, moments.names.index((0, "irregular"))] = 0.0
        return moments

    def future_components(self, split: Split, X: Table) -> Moments:
        return self._future(split, X, DayByDay.future_components)

    def forecast_errors(self, split: Split, X: Table) -> JointNormal:
        check_draws(len(split.steps), len(split.steps))
        matrix = np.zeros((len(split.steps),) * 2)
        for model, seen, design, at, rows, series in self._cells(split, X):
            matrix[np.ix_(at, at)] = model.covariance(seen, design, rows, series)
        return JointNormal(matrix)

    def auxiliary(self, column: int) -> dict[str, Floats]:
        shocks: dict[str, Floats] = defaultdict(lambda: np.full(len(self.history.values), np.nan))
        for group, at, rows, series in self._groups_at(self.history.steps):
            for i in np.unique(series):
                for kind, values in shocks_by_kind(group.model, int(i)).items():
                    shocks[kind][at[series == i]] = values[rows[series == i]]
        shocks["irregular"][np.isnan(self.history.values[:, 0])] = np.nan  # it may be borrowed
        return dict(shocks)

    def weights(self, step: int, origin: int, X: Table) -> Floats:
        """Return the weight of each row of the history in the forecast of `step`."""
        folded = self._ahead(Split.of(self.history, np.array([step]), origin), X)
        ((group, _, rows, series),) = self._groups_at(np.array([step]))
        sample = folded.sample(group.day_specs, group.model.structure)
        cells = replace(group.model, sample=sample, states={}).weights(rows[0], series[0])
        used, weights = ~np.isnan(sample.y), np.zeros(len(self.history.values))
        np.add.at(
            weights, folded.sources(group.day_specs)[0][used] - self.history.first, cells[used]
        )
        return weights

    def subseries(self, values: Floats) -> Floats:
        """Return a value for each row of the history as (cycles, days)."""
        return fold(self.folded.sheet, values, self.history.first)

    def _groups_at(self, steps: Ints) -> Iterator[tuple[Group, Ints, Ints, Ints]]:
        """Yield each group that has some of the steps: which, in what rows and series."""
        cycles, days = self.folding.place(steps)
        for group in self.groups:
            if len(at := np.flatnonzero(np.isin(days, group.days))):
                rows = cycles[at] - self.folded.sheet.first
                yield group, at, rows, np.searchsorted(group.days, days[at])

    def _past(self, steps: Ints, ask: Callable[[DayByDay], Moments]) -> Moments:
        parts = [(ask(group.model), *where) for group, *where in self._groups_at(steps)]
        return _on_dates(len(steps), parts)

    def _future(
        self, split: Split, X: Table, ask: Callable[[DayByDay, int, Floats], Moments]
    ) -> Moments:
        cells = self._cells(split, X)
        parts = [(ask(model, seen, design), *where) for model, seen, design, *where in cells]
        return _on_dates(int(split.future.sum()), parts)

    def _cells(
        self, split: Split, X: Table
    ) -> Iterator[tuple[DayByDay, int, Floats, Ints, Ints, Ints]]:
        """Yield each group's model, its rows seen and its future design, then as `_groups_at`."""
        folded, steps = self._ahead(split, X), split.steps[split.future]
        # Every cycle before that of the next step is as the models have seen it.
        seen = int(self.folding.place(np.array([split.origin + 1]))[0][0]) - folded.sheet.first
        for group, at, rows, series in self._groups_at(steps):
            sample = folded.sample(group.day_specs, group.model.structure)
            self._warn_of_idle(group, sample, steps[at], rows, series)
            model = replace(group.model, sample=sample)
            yield model, seen, sample.design[seen : rows[-1] + 1], at, rows - seen, series

    def _warn_of_idle(
        self, group: Group, sample: Sample, steps: Ints, rows: Ints, series: Ints
    ) -> None:
        """Point out a future value of X whose effect a day's data leave unknown."""
        structure = group.model.structure
        for block in structure.blocks:
            regressor, day = block.views[0].regressor, group.day_specs[block.series]
            if block.name in day.idle and regressor and isinstance(regressor.source, Column):
                x = sample.design[:, structure.regressors.index(regressor)]
                known = x[~np.isnan(sample.y[:, block.series])]
                if (new := (series == block.series) & ~np.isin(x[rows], known)).any():
                    warn(
                        f"The value of {block.name!r} at {self.history.grid.describe(steps[new])} "
                        f"is new to day {day.day + 1}, whose data cannot determine its effect. The "
                        "forecasts leave it out; a UCForecaster shares one effect among all days.",
                        UserWarning,
                    )

    def _ahead(self, split: Split, X: Table) -> Folded:
        """Return the data up to the origin, in cycles and with regressors up to the last step."""
        (y, design, first), origin = self.folded.flat, split.origin
        future = future_design(self.stated, self.history, split, X)
        known = np.arange(first, origin + 1)
        flat = Sample(y, np.concatenate([pick(design, first, known), future]), first)
        return Folded(self.folding.sheet(first, split.steps[-1]), flat, self.folded.columns, origin)


def _on_dates(count: int, parts: list[tuple[Any, ...]]) -> Moments:
    """Put each series' moments at its dates. A component that a day lacks is zero."""
    names = list(dict.fromkeys(name for moments, *_ in parts for _, name in moments.names))
    mean, variance = np.zeros((2, count, len(names)))
    for moments, at, rows, series in parts:
        for c, (i, name) in enumerate(moments.names):
            own = series == i
            mean[at[own], names.index(name)] = moments.mean[rows[own], c]
            variance[at[own], names.index(name)] = moments.variance[rows[own], c]
    return Moments([(0, name) for name in names], mean, variance)
