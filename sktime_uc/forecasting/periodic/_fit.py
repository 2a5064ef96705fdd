"""A fitted periodic model: subseries in model time, results on real dates."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc._limits import check_draws
from sktime_uc._warnings import warn
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._report import Description, component_lines, diagnostic_sections
from sktime_uc.analysis._summary import Section
from sktime_uc.analysis._tables import estimate_table
from sktime_uc.components._regression import Column
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._std_errors import Surface, linear_surface, parameter_errors, side_by_side
from sktime_uc.forecasting.base._contract import Nesting, SeriesFit, Split
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._prediction import Gaussian
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.forecasting.periodic._model import DayByDay
from sktime_uc.forecasting.periodic._search import DayEstimate
from sktime_uc.forecasting.periodic._structure import DaySpec, Folded, day_structure, fit_day
from sktime_uc.inference._auxiliary import shocks_by_kind
from sktime_uc.inference._joint_normal import JointNormal
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._feedback import own_lags
from sktime_uc.model._fitted import Moments
from sktime_uc.model._sample import Sample
from sktime_uc.model._slots import Resolved
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._folding import Folding, fold, pick
from sktime_uc.timeline._history import History, Table

_CURES = {
    "ljung_box": "Try dependence='neighbours', or calendar regressors.",
    "doornik_hansen": "Give the forecaster interventions='auto', or set outliers to NaN.",
}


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
class PeriodicFit(SeriesFit):
    """The models of all days, with the labels of their data."""

    linear: LinearMethod
    dependent: bool  # a joint model was asked for
    history: History
    folding: Folding
    spec: DataSpec
    stated: Structure  # of one day; it gives the regressors in real time
    folded: Folded
    power: float | None
    groups: tuple[Group, ...] = ()

    instead = "Use params_by_day() and forecast_weights(), or fit a UCForecaster to one day"

    @classmethod
    def of(
        cls,
        linear: LinearMethod,
        dependent: bool,
        history: History,
        folding: Folding,
        spec: DataSpec,
        power: float | None,
    ) -> "PeriodicFit":
        """Fold the data; there are no groups yet."""
        # Regressors are read in real time, so a lag or a holiday's window counts days.
        stated = day_structure(linear.slots, spec)
        if own_lags(stated):
            raise ValueError(
                "A periodic model takes no LaggedY. Use dependence='neighbours' for the day "
                "before, or arma=(p, 0) for the same day of earlier cycles."
            )
        folded = Folded.of(folding, stated, sample_of(stated, history, power))
        return cls(linear, dependent, history, folding, spec, stated, folded, power)

    def separately(self) -> "PeriodicFit":
        """Fit each day on its own."""
        days = range(self.folding.period)
        fits = (fit_day(self.linear.slots, self.spec, self.folded, day) for day in days)
        return replace(self, groups=tuple(Group((own,), DayByDay.of(model)) for own, model in fits))

    def with_interventions(self, found: Found, estimate: bool = True) -> Any:
        parts = self.history, self.folding, self.spec._replace(found=found), self.power
        return self.of(self.linear, self.dependent, *parts).separately()

    @property
    def resolved(self) -> Resolved:
        """The interventions alone: the other components count cycles, not steps."""
        parts = self.linear.slots.resolve(self.spec)
        return [(part, suffix) for part, suffix in parts if part._slot == "interventions"]

    @property
    def day_specs(self) -> list[DaySpec]:
        """How each day is modelled, in order."""
        return sorted(day_spec for group in self.groups for day_spec in group.day_specs)

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        day_specs, messages = self.day_specs, []
        # That a day which many months lack has few values is no cause for alarm.
        usual = (self.folded.sheet.real.mean(axis=0) > 0.95) & ~self.closed_days
        if poor := [r.day + 1 for r in day_specs if not r.is_plain and usual[r.day]]:
            messages.append(
                f"Day {enumerate_some(poor)} has too few observations for the stated model; "
                "see params_by_day() for what was fitted. Give more data, or a smaller model."
            )
        if self.dependent and sum(day_spec.is_plain for day_spec in day_specs) < 2:
            messages.append("Too few days have the stated model to join; they stay independent.")
        optional = {term[0] for terms in self.spec.calendar for term in terms}
        if idle := sorted(set.intersection(*(set(r.idle) for r in day_specs)) - optional):
            messages.append(
                f"No day's data determine the effect of {enumerate_some(map(repr, idle))}, which "
                "is taken as zero. Drop what is constant within each day, or collinear."
            )
        if rising := [d + 1 for g in self.groups if not g.model.estimate.converged for d in g.days]:
            messages.append(
                f"The likelihood of day {enumerate_some(rising)} was still rising when the "
                "search stopped. Simplify the forecaster or the dependence."
            )
        return " ".join(messages) or None

    @property
    def params(self) -> dict[str, float]:
        params = {"boxcox": self.power or 0.0} if self.linear.boxcox == "auto" else {}
        for group in self.groups:
            suffix = f"[{group.days[0] + 1}]" if len(group.days) == 1 else ""
            params |= {name + suffix: value for name, value in group.model.params.items()}
        return params

    @property
    def loglik(self) -> float:
        return sum(group.model.loglik for group in self.groups)

    @cached_property
    def closed_days(self) -> np.ndarray:
        """Whether each day has come round twice or more, and never been observed."""
        values = self.history.values[:, 0]
        turns = np.nansum(self.subseries(np.ones(len(values))), axis=0)
        return np.asarray((turns >= 2) & np.isnan(self.subseries(values)).all(axis=0))

    @property
    def subseries_of_rows(self) -> Ints:
        return self.folding.place(self.history.steps)[1]

    @property
    def is_contradicted(self) -> bool:
        return any(group.model.is_contradicted for group in self.groups)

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

    def std_errors(self) -> pd.Series:
        errors = np.concatenate([parameter_errors(group.model) for group in self.groups])
        return pd.Series(errors, [name for name in self.params if name != "boxcox"])

    def auxiliary(self, column: int) -> dict[str, Floats]:
        shocks: dict[str, Floats] = defaultdict(lambda: np.full(len(self.history.values), np.nan))
        for group, at, rows, series in self._groups_at(self.history.steps):
            for i in np.unique(series):
                for kind, values in shocks_by_kind(group.model, int(i)).items():
                    shocks[kind][at[series == i]] = values[rows[series == i]]
        shocks["irregular"][np.isnan(self.history.values[:, 0])] = np.nan  # it may be borrowed
        return dict(shocks)

    def typical_model(self) -> DayByDay:
        def size(model: DayByDay) -> tuple[int, int]:
            return model.structure.size, int(np.count_nonzero(~np.isnan(model.sample.y)))

        return max((group.model for group in self.groups), key=size)

    def surface(self) -> Surface | None:
        return side_by_side([own for own in self._surfaces if own])

    def at(self, values: Floats) -> "PeriodicFit":
        groups = []
        for group, own in zip(self.groups, self._surfaces, strict=True):
            head, values = np.split(values, [len(own.values) if own else 0])
            groups.append(group._replace(model=group.model.moved(head)) if own else group)
        return replace(self, groups=tuple(groups))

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

    def updated(self, history: History, unchanged: int) -> "PeriodicFit":
        flat = sample_of(self.stated, history, self.power, self.folded.flat, unchanged)
        folded, groups = Folded.of(self.folding, self.stated, flat), []
        changed = self.folding.place(np.array([history.first + unchanged]))[0][0]
        for group in self.groups:
            sample = folded.sample(group.day_specs, group.model.structure)
            model = group.model.extended(sample, int(changed) - folded.sheet.first)
            groups.append(group._replace(model=model))
        return replace(self, history=history, folded=folded, groups=tuple(groups))

    def residuals(self) -> Residuals:
        """Return the standardised one-step errors, in real time.

        One day's parameters count against the degrees of freedom of the autocorrelation
        tests. The others count, with the diffuse states, only in the information criteria.
        """
        found = predicted_residuals(self)
        total = sum(
            group.model.structure.free + len(group.estimates) * self.stated.free
            for group in self.groups
        )
        own = min(self.stated.free, total)
        # The days differ in their errors, so the latest of each counts as often as it has one.
        history, used = self.history, np.isfinite(found.values[:, 0])
        variance = self.predict(history.steps, history.last, history.X).variance[used, 0]
        latest = pd.Series(variance).groupby(self.subseries_of_rows[used]).transform("last")
        found = found._replace(variance=np.array([latest.mean()]))
        return found._replace(estimated=own, diffuse=found.diffuse + total - own)

    def nesting(self) -> Nesting:
        # Of the four numbers that join neighbours, two only rescale the days' own variances.
        joined = (len(g.estimates) * self.stated.free - 2 for g in self.groups if g.estimates)
        estimated = sum(group.model.structure.free for group in self.groups) + sum(joined)
        traits = {"distribution": "normal", "period": self.folding.period}
        return Nesting([(group.model, group.days) for group in self.groups], estimated, traits)

    def by_day(self) -> pd.DataFrame:
        """Return the parameters of each day, with its count of values and any note."""
        params, rows = self.params.items(), []
        counts = (~np.isnan(self.subseries(self.folded.flat.y[:, 0]))).sum(axis=0)
        for day, count in enumerate(counts, 1):
            own = {n.removesuffix(f"[{day}]"): v for n, v in params if n.endswith(f"[{day}]")}
            rows.append({"observations": count} | own)
        table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="day"))
        return table.assign(note=[day_spec.note() for day_spec in self.day_specs])

    def subseries(self, values: Floats) -> Floats:
        """Return a value for each row of the history as (cycles, days)."""
        return fold(self.folded.sheet, values, self.history.first)

    def coefficients(self) -> pd.DataFrame:
        found: list[tuple[Any, ...]] = []
        for group in self.groups:
            names, mean, variance = group.model.coefficients()
            for (series, name), *moments in zip(names, mean[0], variance[0], strict=True):
                if name not in group.day_specs[series].idle:
                    found.append((group.days[series] + 1, name, *moments))
        found.sort(key=lambda row: row[0])
        days, labels, means, variances = ([row[k] for row in found] for k in range(4))
        table = estimate_table(labels, np.array(means, float), np.array(variances, float))
        return table.set_axis(pd.MultiIndex.from_arrays([days, labels], names=["day", None]))

    def description(self) -> Description:
        joint = [str(day + 1) for g in self.groups if len(g.days) > 1 for day in g.days]
        table, components = self.by_day(), self.linear.slots.resolve(self.spec)
        lines = {
            "Days in a cycle": self.folding.period,
            **component_lines(components, "Model of each day"),
            "Days modelled jointly": ", ".join(joint) or "none",
            "Log-likelihood": f"{self.loglik:.4f}",
        }
        shared = {name: value for name, value in self.params.items() if not name.endswith("]")}
        sections: dict[str, Section] = {
            "Parameters by day": table.drop(columns="note"),
            "Shared parameters": shared,
            "Notes": {f"Day {day}": note for day, note in table["note"].items() if note},
        }
        checks = diagnostic_sections(self.history, self.residuals(), self.loglik)
        return Description(lines, sections | {"Residual tests": checks["Residual tests"]}, _CURES)

    def record(self) -> dict[str, Any]:
        groups = [
            {
                "recipes": [day_spec._asdict() for day_spec in group.day_specs],
                "margins": [estimate._asdict() for estimate in group.estimates],
                "model": group.model.record(),
            }
            for group in self.groups
        ]
        return {
            "circumstances": self.spec._asdict(),
            "power": self.power,
            "correlated": self.linear.slots.correlation is not None,
            "groups": groups,
        }

    @cached_property
    def _surfaces(self) -> list[Surface | None]:
        return [linear_surface(group.model) for group in self.groups]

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
