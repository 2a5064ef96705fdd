"""A periodic model fitted to one series: its estimates, updates and reports.

A *day* is a position in a *cycle*, such as a month, and its values in successive cycles are its
*subseries*. A day is *plain* if it has the model that the user has stated, on its own data alone.
A coefficient is *idle* on a day whose data cannot determine it.

The days of the cycle are divided into independent *groups*, each with one model: a single day, or
all the days that are modelled jointly. So the log-likelihood is the sum of the groups', and the
parameters are theirs side by side. The fields of the fit, and its forecasts, are in `_dated.py`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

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
from sktime_uc.forecasting.periodic._fallback import fit_day
from sktime_uc.forecasting.periodic._folded import Folded
from sktime_uc.forecasting.periodic._model import DayByDayModel
from sktime_uc.forecasting.periodic._structure import day_structure
from sktime_uc.model._data_spec import DataSpec, FoundEvents
from sktime_uc.model._feedback import lag_columns_of_y
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.timeline._folding import Folding
from sktime_uc.timeline._history import History

# A day that occurs in more than this share of the cycles should have enough values.
# Chosen by judgement.
_REGULAR_SHARE = 0.95
# dependence="neighbours" adds four parameters, of which so many only rescale the days' variances.
_N_RESCALING_FACTORS = 2
# What the summary suggests when a test of the residuals fails.
_ADVICE_BY_TEST = {
    "ljung_box": "Try dependence='neighbours', or calendar regressors.",
    "doornik_hansen": "Give the forecaster interventions='auto', or set outliers to NaN.",
}


class _DayCoefficient(NamedTuple):
    """The estimate of one regression coefficient on one day."""

    day: int  # counted from 1
    name: str
    mean: float
    variance: float


@dataclass(frozen=True)
class PeriodicFit(DatedFit):
    """The models of all days of the cycle."""

    advice = "Use params_by_day() and forecast_weights(), or fit a UCForecaster to one day"

    @classmethod
    def unfitted(
        cls,
        linear: LinearMethod,
        is_dependent: bool,
        history: History,
        folding: Folding,
        spec: DataSpec,
        power: float | None,
    ) -> "PeriodicFit":
        """Return a fit that has its data folded into subseries, but no groups yet."""
        stated = day_structure(linear.slots, spec)
        if lag_columns_of_y(stated):
            raise ValueError(
                "A periodic model takes no LaggedY. Use dependence='neighbours' for the day "
                "before, or arma=(p, 0) for the same day of earlier cycles."
            )
        # Regressors are read on the real dates, so a lag or a holiday's window counts days.
        folded = Folded.of(folding, stated, sample_of(stated, history, power))
        return cls(linear, is_dependent, history, folding, spec, stated, folded, power)

    def with_separate_days(self) -> "PeriodicFit":
        """Fit each day on its own, as a group of one."""
        groups = []
        for day in range(self.folding.period):
            fit = fit_day(self.linear.slots, self.spec, self.folded, day)
            groups.append(Group((fit.day_spec,), DayByDayModel.of(fit.model)))
        return replace(self, groups=tuple(groups))

    def with_interventions(self, found: FoundEvents, estimate: bool = True) -> Any:
        """Fit each day anew and alone, with these interventions. Any joint fit comes later."""
        spec = self.spec._replace(found=found)
        fit = self.unfitted(
            self.linear, self.is_dependent, self.history, self.folding, spec, self.power
        )
        return fit.with_separate_days()

    def updated(self, history: History, unchanged: int) -> "PeriodicFit":
        # `flat` is the data on the real dates, before they are folded into subseries.
        flat = sample_of(self.stated, history, self.power, self.folded.flat, unchanged)
        folded = Folded.of(self.folding, self.stated, flat)
        cycles, _ = self.folding.place(np.array([history.first + unchanged]))
        n_unchanged_cycles = int(cycles[0]) - folded.sheet.first
        groups = []
        for group in self.groups:
            sample = folded.sample(group.day_specs, group.model.structure)
            groups.append(group._replace(model=group.model.extended(sample, n_unchanged_cycles)))
        return replace(self, history=history, folded=folded, groups=tuple(groups))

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

    # Parameters and likelihood

    @property
    def params(self) -> dict[str, float]:
        params = {}
        if self.linear.boxcox == "auto":
            params["boxcox"] = self.power or 0.0
        for group in self.groups:
            # A joint model has the days in its names already.
            suffix = f"[{group.days[0] + 1}]" if len(group.days) == 1 else ""
            params |= {name + suffix: value for name, value in group.model.params.items()}
        return params

    @property
    def loglik(self) -> float:
        return sum(group.model.loglik for group in self.groups)

    @property
    def is_contradicted(self) -> bool:
        """Whether new data depart from a group that was fitted exactly, and so need a new fit."""
        return any(group.model.is_contradicted for group in self.groups)

    def std_errors(self) -> pd.Series:
        errors = np.concatenate([parameter_errors(group.model) for group in self.groups])
        return pd.Series(errors, [name for name in self.params if name != "boxcox"])

    def typical_model(self) -> DayByDayModel:
        """Return the model with the most states and, among those, the most observations."""

        def size(model: DayByDayModel) -> tuple[int, int]:
            return model.structure.n_states, int(np.count_nonzero(~np.isnan(model.sample.y)))

        return max((group.model for group in self.groups), key=size)

    def surface(self) -> Surface | None:
        """Return the log-likelihood as a function of the parameters of all groups, in turn."""
        return side_by_side([surface for surface in self._surfaces if surface is not None])

    def at(self, values: Floats) -> "PeriodicFit":
        """Return the fit at other parameter values, which are given as `surface` takes them."""
        groups = []
        start = 0
        for group, surface in zip(self.groups, self._surfaces, strict=True):
            if surface is None:
                groups.append(group)
                continue
            stop = start + len(surface.values)
            groups.append(group._replace(model=group.model.moved(values[start:stop])))
            start = stop
        return replace(self, groups=tuple(groups))

    def nesting(self) -> Nesting:
        """Return what a likelihood-ratio test needs. The other fit must have the same traits."""
        n_neighbour_groups = sum(1 for group in self.groups if group.estimates)
        n_estimated = self._count_estimated() - _N_RESCALING_FACTORS * n_neighbour_groups
        traits = {"distribution": "normal", "period": self.folding.period}
        return Nesting([(group.model, group.days) for group in self.groups], n_estimated, traits)

    def _count_estimated(self) -> int:
        """Count the free parameters of all groups.

        Days that are joined as neighbours also keep the parameters of their separate fits.
        """
        return sum(
            group.model.structure.n_free + len(group.estimates) * self.stated.n_free
            for group in self.groups
        )

    @cached_property
    def _surfaces(self) -> list[Surface | None]:
        """The log-likelihood function of each group; None for one that is fitted exactly."""
        return [linear_surface(group.model) for group in self.groups]

    # Reports

    @property
    def resolved_components(self) -> ResolvedComponents:
        """The interventions alone, as only they are on the real dates. The rest move by cycles."""
        components = self.linear.slots.resolve(self.spec)
        return [(part, suffix) for part, suffix in components if part._slot == "interventions"]

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        messages = []
        short_days = self._short_days()
        if short_days:
            messages.append(
                f"Day {enumerate_some(short_days)} has too few observations for the stated model; "
                "see params_by_day() for what was fitted. Give more data, or a smaller model."
            )
        if self.is_dependent and sum(day_spec.is_plain for day_spec in self.day_specs) < 2:
            messages.append("Too few days have the stated model to join; they stay independent.")
        always_idle = self._always_idle()
        if always_idle:
            messages.append(
                f"No day's data determine the effect of {enumerate_some(map(repr, always_idle))}, "
                "which is taken as zero. Drop what is constant within each day, or collinear."
            )
        unconverged = [
            day + 1
            for group in self.groups
            if not group.model.estimate.converged
            for day in group.days
        ]
        if unconverged:
            messages.append(
                f"The likelihood of day {enumerate_some(unconverged)} was still rising when the "
                "search stopped. Simplify the forecaster or the dependence."
            )
        return " ".join(messages) or None

    def residuals(self) -> Residuals:
        """Return the standardised one-step errors, on the real dates.

        One day's parameters count against the degrees of freedom of the autocorrelation
        tests. The others count, with the diffuse states, only in the information criteria.
        """
        residuals = predicted_residuals(self)
        n_estimated = self._count_estimated()
        n_of_one_day = min(self.stated.n_free, n_estimated)

        # `Residuals` takes one final prediction error variance, but each day has its own. So
        # average the days' latest variances, weighted by their numbers of errors.
        history = self.history
        has_error = np.isfinite(residuals.values[:, 0])
        variances = self.predict(history.steps, history.last, history.X).variance()[has_error, 0]
        latest = pd.Series(variances).groupby(self.subseries_of_rows[has_error]).transform("last")
        return residuals._replace(
            variance=np.array([latest.mean()]),
            estimated=n_of_one_day,
            diffuse=residuals.diffuse + n_estimated - n_of_one_day,
        )

    def params_by_day(self) -> pd.DataFrame:
        """Return a row for each day: its number of observations, its parameters, and any note."""
        params = self.params
        rows = []
        for day, n_observed in enumerate(self.folded.observations_by_day(), 1):
            suffix = f"[{day}]"
            of_day = {
                name.removesuffix(suffix): value
                for name, value in params.items()
                if name.endswith(suffix)
            }
            rows.append({"observations": n_observed} | of_day)
        table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="day"))
        return table.assign(note=[day_spec.note() for day_spec in self.day_specs])

    def coefficients(self) -> pd.DataFrame:
        """Return the table of `coef_` by day and regressor, without those that a day sets to 0."""
        rows = []
        for group in self.groups:
            moments = group.model.coefficients()
            for c, (series, name) in enumerate(moments.names):
                day_spec = group.day_specs[series]
                if name not in day_spec.idle:
                    mean = moments.mean[0, c]
                    variance = moments.variance[0, c]
                    rows.append(_DayCoefficient(day_spec.day + 1, name, mean, variance))
        rows.sort(key=lambda row: row.day)

        days = [row.day for row in rows]
        names = [row.name for row in rows]
        means = np.array([row.mean for row in rows], float)
        variances = np.array([row.variance for row in rows], float)
        index = pd.MultiIndex.from_arrays([days, names], names=["day", None])
        return estimate_table(names, means, variances).set_axis(index)

    def description(self) -> Description:
        joint_days = [day + 1 for group in self.groups if len(group.days) > 1 for day in group.days]
        lines = {
            "Days in a cycle": self.folding.period,
            **component_lines(self.linear.slots.resolve(self.spec), "Model of each day"),
            "Days modelled jointly": ", ".join(map(str, joint_days)) or "none",
            "Log-likelihood": f"{self.loglik:.4f}",
        }
        table = self.params_by_day()
        shared = {name: value for name, value in self.params.items() if not name.endswith("]")}
        diagnostics = diagnostic_sections(self.history, self.residuals(), self.loglik)
        sections: dict[str, Section] = {
            "Parameters by day": table.drop(columns="note"),
            "Shared parameters": shared,
            "Notes": {f"Day {day}": note for day, note in table["note"].items() if note},
            "Residual tests": diagnostics["Residual tests"],
        }
        return Description(lines, sections, _ADVICE_BY_TEST)

    def _short_days(self) -> list[int]:
        """Return the days, counted from 1, that have unexpectedly few values for the model."""
        # That a day has few values is no surprise if it is closed, or if many months lack it.
        is_regular = (self.folded.sheet.real.mean(axis=0) > _REGULAR_SHARE) & ~self.is_day_closed
        return [
            day_spec.day + 1
            for day_spec in self.day_specs
            if is_regular[day_spec.day] and not day_spec.is_plain
        ]

    def _always_idle(self) -> list[str]:
        """Return the coefficients that no day can determine, other than calendar terms."""
        idle = set.intersection(*(set(day_spec.idle) for day_spec in self.day_specs))
        calendar_labels = {term.label for terms in self.spec.calendar for term in terms}
        return sorted(idle - calendar_labels)
