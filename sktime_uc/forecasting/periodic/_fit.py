"""A periodic model fitted to one series: its estimates, updates and reports."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._report import Description, component_lines, diagnostic_sections
from sktime_uc.analysis._summary import Section
from sktime_uc.analysis._tables import estimate_table
from sktime_uc.engine._system import Floats
from sktime_uc.estimation._std_errors import Surface, linear_surface, parameter_errors, side_by_side
from sktime_uc.forecasting.base._design import sample_of
from sktime_uc.forecasting.base._likelihood_fit import Nesting
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.forecasting.periodic._dated import DatedFit, Group
from sktime_uc.forecasting.periodic._model import DayByDay
from sktime_uc.forecasting.periodic._structure import Folded, day_structure, fit_day
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._feedback import own_lags
from sktime_uc.model._slots import Resolved
from sktime_uc.timeline._folding import Folding
from sktime_uc.timeline._history import History

_CURES = {
    "ljung_box": "Try dependence='neighbours', or calendar regressors.",
    "doornik_hansen": "Give the forecaster interventions='auto', or set outliers to NaN.",
}


@dataclass(frozen=True)
class PeriodicFit(DatedFit):
    """The models of all days."""

    advice = "Use params_by_day() and forecast_weights(), or fit a UCForecaster to one day"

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
        optional = {term.label for terms in self.spec.calendar for term in terms}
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

    @property
    def is_contradicted(self) -> bool:
        return any(group.model.is_contradicted for group in self.groups)

    def std_errors(self) -> pd.Series:
        errors = np.concatenate([parameter_errors(group.model) for group in self.groups])
        return pd.Series(errors, [name for name in self.params if name != "boxcox"])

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
        variance = self.predict(history.steps, history.last, history.X).variance()[used, 0]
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
                "day_specs": [day_spec._asdict() for day_spec in group.day_specs],
                "estimates": [estimate._asdict() for estimate in group.estimates],
                "model": group.model.record(),
            }
            for group in self.groups
        ]
        return {
            "spec": self.spec.record(),
            "power": self.power,
            "correlated": self.linear.slots.correlation is not None,
            "groups": groups,
        }

    @cached_property
    def _surfaces(self) -> list[Surface | None]:
        return [linear_surface(group.model) for group in self.groups]
