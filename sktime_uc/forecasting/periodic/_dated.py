"""The forecasts and components of a periodic fit, put back on the real dates.

The real dates are numbered by consecutive integers, the *steps*. The *folding* maps each step to a
*cycle*, such as a month, and to a *day*: its position in that cycle. A `Split` cuts the steps of a
forecast at its origin, into past and future ones.

The days of the cycle are divided into *groups*, each with one model. A group is a single day, or
all the days that are modelled jointly. Its model has a row for each cycle and a series for each of
its days, so every time step is one *cell* of one group's model. Each method here finds the cells
of the steps that are asked for, asks the models, and puts their answers in the order of the steps.

A day with too few values may *borrow* those of another, its *lender*. A coefficient is *idle* on a
day whose data cannot determine it, and is zero there.

`_fit.py` completes the class with estimation, updates and reports.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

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
from sktime_uc.forecasting.periodic._folded import Folded
from sktime_uc.forecasting.periodic._model import DayByDayModel
from sktime_uc.forecasting.periodic._neighbours import DayEstimate
from sktime_uc.forecasting.periodic._structure import DaySpec
from sktime_uc.inference._auxiliary import shocks_by_kind
from sktime_uc.inference._joint_normal import JointNormal
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import Moments
from sktime_uc.model._sample import Sample
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._folding import Folding, fold, pick
from sktime_uc.timeline._history import History, Table

# A day that has come round this often without a value counts as closed. Chosen by judgement.
_TURNS_TO_CLOSE = 2


class Group(NamedTuple):
    """One day, or several that are modelled jointly."""

    day_specs: tuple[DaySpec, ...]  # in the order of the days
    model: DayByDayModel
    estimates: tuple[DayEstimate, ...] = ()  # of each day alone; only for dependence="neighbours"

    @property
    def days(self) -> list[int]:
        """The day of each series of the model, counted from 0."""
        return [day_spec.day for day_spec in self.day_specs]


class _Cells(NamedTuple):
    """Where some time steps lie in a group's model. Each field has an entry for each step."""

    positions: Ints  # among all the steps that were asked for
    rows: Ints
    series: Ints


class _GroupForecast(NamedTuple):
    """What one group's model needs to forecast its share of some future steps."""

    model: DayByDayModel  # with the data up to the origin
    seen: int  # the number of its rows that are complete at the origin
    design: Floats  # the regressors of the rows after those, up to the last one wanted
    cells: _Cells  # their rows are positions in `design`


@dataclass(frozen=True)
class DatedFit(LikelihoodFit):
    """The models of all days, with the methods that read them by date."""

    linear: LinearMethod  # the checked arguments of the forecaster that states each day's model
    is_dependent: bool  # a joint model was asked for
    history: History
    folding: Folding
    spec: DataSpec  # what the data contributed to the model
    stated: Structure  # the user's model of one day; its regressors are read on the real dates
    folded: Folded  # the data, to be read by cycle and day
    power: float | None  # of the Box-Cox transform
    groups: tuple[Group, ...] = ()

    @property
    def day_specs(self) -> list[DaySpec]:
        """How each day is modelled, in the order of the days."""
        return sorted(day_spec for group in self.groups for day_spec in group.day_specs)

    @cached_property
    def is_day_closed(self) -> np.ndarray:
        """Whether each day has come round repeatedly without a value. Its forecasts are NaN."""
        values = self.history.values[:, 0]
        n_turns = np.nansum(self.by_cycle_and_day(np.ones(len(values))), axis=0)
        is_never_observed = np.isnan(self.by_cycle_and_day(values)).all(axis=0)
        return np.asarray((n_turns >= _TURNS_TO_CLOSE) & is_never_observed)

    @property
    def subseries_of_rows(self) -> Ints:
        """The day of each row of the history, counted from 0."""
        _, days = self.folding.place(self.history.steps)
        return days

    def by_cycle_and_day(self, values: Floats) -> Floats:
        """Lay out a value for each row of the history as (cycles, days), with NaN for the rest."""
        return fold(self.folded.sheet, values, self.history.first)

    def predict(self, steps: Ints, origin: int, X: Table) -> Gaussian:
        split = Split.of(self.history, steps, origin)
        mean, variance = split.join(
            width=1,
            past=lambda: self._past_moments(steps[split.past], DayByDayModel.predictions),
            future=lambda: self._future_moments(split, X, DayByDayModel.forecast),
        )
        _, days = self.folding.place(steps)
        mean[self.is_day_closed[days]] = np.nan
        return Gaussian(mean, variance, self.power, self.linear.use_mean)

    def components(self, kind: str) -> Moments:
        moments = self._past_moments(self.history.steps, lambda model: model.components(kind))
        irregular = (0, "irregular")  # the position of the series, and the component's name
        if irregular in moments.names:
            # The irregular of a borrowed value belongs to the date that lent it.
            borrowers = [day_spec.day for day_spec in self.day_specs if day_spec.lender is not None]
            is_missing = np.isnan(self.folded.flat.y[:, 0])
            is_borrowed = is_missing & np.isin(self.subseries_of_rows, borrowers)
            moments.mean[is_borrowed, moments.names.index(irregular)] = 0.0
        return moments

    def future_components(self, split: Split, X: Table) -> Moments:
        return self._future_moments(split, X, DayByDayModel.future_components)

    def forecast_errors(self, split: Split, X: Table) -> JointNormal:
        n_steps = len(split.steps)
        check_draws(draws=n_steps, values=n_steps)  # refuses a matrix too large for memory
        covariance = np.zeros((n_steps, n_steps))  # the groups are independent
        for forecast in self._group_forecasts(split, X):
            cells = forecast.cells
            covariance[np.ix_(cells.positions, cells.positions)] = forecast.model.error_covariance(
                forecast.seen, forecast.design, cells.rows, cells.series
            )
        return JointNormal(covariance)

    def auxiliary(self, column: int) -> dict[str, Floats]:
        """Return the auxiliary residuals of each kind, for every row of the history."""
        n_rows = len(self.history.values)
        shocks: dict[str, Floats] = defaultdict(lambda: np.full(n_rows, np.nan))
        for group, cells in self._locate(self.history.steps):
            for i in np.unique(cells.series):
                is_of_day = cells.series == i
                for kind, values in shocks_by_kind(group.model, int(i)).items():
                    shocks[kind][cells.positions[is_of_day]] = values[cells.rows[is_of_day]]
        # A missing value has no irregular, though the model may have borrowed one.
        shocks["irregular"][np.isnan(self.history.values[:, 0])] = np.nan
        return dict(shocks)

    def weights(self, step: int, origin: int, X: Table) -> Floats:
        """Return the weight of each row of the history in the forecast of `step`."""
        steps = np.array([step])
        folded = self._folded_ahead(Split.of(self.history, steps, origin), X)
        group, cells = next(self._locate(steps))
        sample = folded.sample(group.day_specs, group.model.structure)
        model = replace(group.model, sample=sample, states={})
        cell_weights = model.weights(cells.rows[0], cells.series[0])

        # A value that is also borrowed fills several cells, whose weights add up.
        is_observed = ~np.isnan(sample.y)
        history_rows = folded.subseries(group.day_specs).steps[is_observed] - self.history.first
        weights = np.zeros(len(self.history.values))
        np.add.at(weights, history_rows, cell_weights[is_observed])
        return weights

    def _locate(self, steps: Ints) -> Iterator[tuple[Group, _Cells]]:
        """Yield each group that has some of the steps, with their cells in its model."""
        cycles, days = self.folding.place(steps)
        for group in self.groups:
            positions = np.flatnonzero(np.isin(days, group.days))
            if len(positions):
                rows = cycles[positions] - self.folded.sheet.first
                series = np.searchsorted(group.days, days[positions])
                yield group, _Cells(positions, rows, series)

    def _past_moments(self, steps: Ints, ask: Callable[[DayByDayModel], Moments]) -> Moments:
        """Return moments at steps of the sample; `ask` gives a model's at all of its rows."""
        answers = [(ask(group.model), cells) for group, cells in self._locate(steps)]
        return _in_order_of_steps(answers, len(steps))

    def _future_moments(
        self, split: Split, X: Table, ask: Callable[[DayByDayModel, int, Floats], Moments]
    ) -> Moments:
        """Return moments at the future steps; `ask(model, seen, design)` forecasts one model's."""
        answers = [
            (ask(forecast.model, forecast.seen, forecast.design), forecast.cells)
            for forecast in self._group_forecasts(split, X)
        ]
        return _in_order_of_steps(answers, int(split.future.sum()))

    def _group_forecasts(self, split: Split, X: Table) -> Iterator[_GroupForecast]:
        """Yield what is needed to forecast each group that has some of the future steps."""
        folded = self._folded_ahead(split, X)
        steps = split.steps[split.future]
        # The cycles before that of the step after the origin are complete, and so count as seen.
        next_cycle, _ = self.folding.place(np.array([split.origin + 1]))
        seen = int(next_cycle[0]) - folded.sheet.first
        for group, cells in self._locate(steps):
            sample = folded.sample(group.day_specs, group.model.structure)
            self._warn_of_idle(group, sample, steps[cells.positions], cells)
            yield _GroupForecast(
                model=replace(group.model, sample=sample),
                seen=seen,
                design=sample.design[seen : cells.rows[-1] + 1],
                cells=cells._replace(rows=cells.rows - seen),
            )

    def _warn_of_idle(self, group: Group, sample: Sample, steps: Ints, cells: _Cells) -> None:
        """Point out a future value of X whose effect a day's data leave unknown."""
        structure = group.model.structure
        for block in structure.blocks:
            day_spec = group.day_specs[block.series]
            regressor = block.views[0].regressor
            if block.name not in day_spec.idle:
                continue
            if regressor is None or not isinstance(regressor.source, Column):  # not from X
                continue
            x = sample.design[:, structure.regressors.index(regressor)]
            past_values = x[~np.isnan(sample.y[:, block.series])]
            is_new = (cells.series == block.series) & ~np.isin(x[cells.rows], past_values)
            if is_new.any():
                dates = self.history.grid.describe(steps[is_new])
                warn(
                    f"The value of {block.name!r} at {dates} is new to day {day_spec.day + 1}, "
                    "whose data cannot determine its effect. The forecasts leave it out; a "
                    "UCForecaster shares one effect among all days.",
                    UserWarning,
                )

    def _folded_ahead(self, split: Split, X: Table) -> Folded:
        """Return the data up to the origin, with cycles and regressors up to the last step."""
        flat = self.folded.flat
        future = future_design(self.stated, self.history, split, X)
        past = pick(flat.design, flat.first, np.arange(flat.first, split.origin + 1))
        return replace(
            self.folded,
            sheet=self.folding.sheet(flat.first, split.steps[-1]),
            flat=flat._replace(design=np.concatenate([past, future])),
            origin=split.origin,
        )


def _in_order_of_steps(answers: list[tuple[Moments, _Cells]], n_steps: int) -> Moments:
    """Gather the groups' moments into those of one series. A component that a day lacks is zero."""
    names = list(dict.fromkeys(name for moments, _ in answers for _, name in moments.names))
    mean = np.zeros((n_steps, len(names)))
    variance = np.zeros((n_steps, len(names)))
    for moments, cells in answers:
        for source, (series, name) in enumerate(moments.names):
            is_of_day = cells.series == series
            positions = cells.positions[is_of_day]
            rows = cells.rows[is_of_day]
            target = names.index(name)
            mean[positions, target] = moments.mean[rows, source]
            variance[positions, target] = moments.variance[rows, source]
    return Moments([(0, name) for name in names], mean, variance)
