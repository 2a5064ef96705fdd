"""How to fit a periodic model to one series (Koopman-Ooms 5.3 and 5.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import pandas as pd

from sktime_uc._arguments import check_option, check_whole
from sktime_uc._errors import FitError
from sktime_uc._warnings import warn
from sktime_uc.components._interventions import AutoInterventions
from sktime_uc.components.base._joint import Patterns
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._design import choose_power
from sktime_uc.forecasting.base.interventions._trials import search_by_trial
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.forecasting.multivariate._search import fit_jointly
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.forecasting.periodic._dated import Group
from sktime_uc.forecasting.periodic._fit import PeriodicFit
from sktime_uc.forecasting.periodic._model import DayByDay
from sktime_uc.forecasting.periodic._model_time import ModelTime, check_holidays
from sktime_uc.forecasting.periodic._search import (
    DayEstimate,
    estimate_neighbours,
    neighbour_structure,
)
from sktime_uc.forecasting.periodic._structure import (
    DaySpec,
    components_of,
    day_structure,
)
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._clock import has_short_steps
from sktime_uc.timeline._folding import Folding
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import History, observed_rows

_LONGEST_PERIOD = 2_000
# Beyond this many parameters a joint search takes hours, and the data cannot support it.
_MOST_PARAMETERS = 400
NEIGHBOURS = "neighbours"


@dataclass(frozen=True)
class PeriodicMethod(Method):
    """A model for each day, and perhaps a joint one for the days that have enough data."""

    period: int | str | None
    time: ModelTime | None
    linear: LinearMethod
    dependence: Patterns | str | None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "PeriodicMethod":
        """Check and keep a forecaster's arguments."""
        period, holidays, forecaster = (arguments[k] for k in ("period", "holidays", "forecaster"))
        if period is None and holidays is not None:
            period = "bank_month"
        check_holidays(period, holidays)
        time = None
        if isinstance(period, str):
            time = ModelTime(period, holidays)
        elif period is not None:
            period = check_whole("A period that is not a month", period, 2, _LONGEST_PERIOD)
        forecaster = UCForecaster() if forecaster is None else forecaster
        if not isinstance(forecaster, UCForecaster):
            raise ValueError(f"forecaster must be a UCForecaster or None, not {forecaster!r}.")
        linear = LinearMethod.of(forecaster.get_params(deep=False))
        if linear.use_em or linear.start:
            raise ValueError(
                "optimizer and start_params have no effect on the days. Leave them out."
            )
        if forecaster.n_jobs is not None or forecaster.on_error != "raise" or forecaster.verbose:
            warn(
                "n_jobs, on_error and verbose have no effect on the days. Give them to the "
                "PeriodicUCForecaster.",
                UserWarning,
            )
        return cls(period, time, linear, _dependence(arguments["dependence"]))

    def grid_of(self, index: pd.Index) -> Grid:
        return self.time._grid(index) if self.time else super().grid_of(index)

    def fit(self, history: History, previous: Any = None) -> PeriodicFit:
        for name in ("correlation", "ratios") if self.dependence is not None else ():
            if getattr(self.linear.slots, name) is not None:
                raise ValueError(f"Days that depend on each other take no {name}. Leave one out.")
        # The seasonals count cycles, and so have no closed seasons in real time.
        spec = replace(self.linear.slots, seasonal=None, sp=None).adapt(
            DataSpec.of(history), history
        )
        folding = Folding.of(self.period, history.grid, spec.clock)
        spec = self._in_cycles(spec, history, folding)
        power, dependent = self.linear.boxcox, self.dependence is not None
        if power == "auto":

            def models(data: History, power: float) -> list[FittedModel]:
                fit = PeriodicFit.of(self.linear, dependent, data, folding, spec, power)
                return [group.model for group in fit.separately().groups]

            power = choose_power(history, day_structure(self.linear.slots, spec), models)
        fit = PeriodicFit.of(self.linear, dependent, history, folding, spec, power).separately()
        fit = search_by_trial(fit, [_for_outliers(self.linear.slots.search)])
        return replace(fit, groups=tuple(self._joined(fit, list(fit.groups)))) if dependent else fit

    def restore(self, history: History, record: dict[str, Any]) -> PeriodicFit:
        if not record["correlated"]:  # the saved model decides, whatever a new fit would do
            slots = replace(self.linear.slots, correlation=None)
            self = replace(self, linear=replace(self.linear, slots=slots))
        spec, groups = DataSpec.from_record(record["spec"]), []
        folding = Folding.of(self.period, history.grid, spec.clock)
        dependent = self.dependence is not None
        fit = PeriodicFit.of(self.linear, dependent, history, folding, spec, record["power"])
        for saved in record["groups"]:
            day_specs = tuple(DaySpec(**day_spec) for day_spec in saved["day_specs"])
            estimates = tuple(DayEstimate(**estimate) for estimate in saved["estimates"])
            structure = self._structure(spec, day_specs, estimates)
            sample = fit.folded.sample(day_specs, structure)
            model = FittedModel.from_record(structure, sample, saved["model"])
            groups.append(Group(day_specs, DayByDay.of(model), estimates))
        return replace(fit, groups=tuple(groups))

    def _in_cycles(self, spec: DataSpec, history: History, folding: Folding) -> DataSpec:
        observed = folding.place(history.steps[observed_rows(history.values)][[0, -1]])[0]
        seasons, span = folding.seasons(history.grid), observed[1] - observed[0] + 1
        return spec._replace(
            periods=tuple(season for season in seasons if span >= 2 * season),
            dated=bool(seasons),
            short_steps=has_short_steps(history.grid, folding.period),
            calendar=self.linear.slots.calendar_terms(history),
            found=() if self.linear.slots.search else None,
        )

    def _joined(self, fit: PeriodicFit, groups: list[Group]) -> list[Group]:
        """Join the days that have the stated model on their own data, and some error."""
        if not fit.stated.scalable and self.dependence == NEIGHBOURS:
            raise ValueError(
                "dependence='neighbours' rescales the variances, but the forecaster fixes or "
                "bounds one. Leave them free, or fix them at 0."
            )
        members = [g for g in groups if g.day_specs[0].is_plain and g.model.estimate.scale > 0]
        if len(members) < 2:
            return groups
        day_specs = tuple(group.day_specs[0] for group in members)
        estimates = tuple(DayEstimate.of(g.model) for g in members if self.dependence == NEIGHBOURS)
        structure = self._structure(fit.spec, day_specs, estimates)
        sample = fit.folded.sample(day_specs, structure)
        if estimates:
            scaling = Scaling.of(structure, sample.y, sample.design)
            found = estimate_neighbours(structure, scaling, sample, [g.model for g in members])
            model = DayByDay(structure, scaling, found, sample, {}).extended(sample, 0)
        elif structure.free > _MOST_PARAMETERS:
            raise FitError(
                f"This dependence has {structure.free} parameters for {len(day_specs)} days, and "
                f"the limit is {_MOST_PARAMETERS}. Use dependence='neighbours', or a low rank."
            )
        else:
            model = DayByDay.of(fit_jointly(cast(JointStructure, structure), sample))
        return [
            Group(day_specs, model, estimates),
            *(g for g in groups if g.day_specs[0] not in day_specs),
        ]

    def _structure(
        self, spec: DataSpec, day_specs: Sequence[DaySpec], estimates: Sequence[DayEstimate]
    ) -> Structure:
        slots, schema = self.linear.slots, dict(spec.schema)
        if len(day_specs) == 1:
            return day_structure(slots, spec, day_specs[0].fallback, day_specs[0].idle)
        equations = [components_of(slots, spec, r.fallback, r.idle) for r in day_specs]
        labels = tuple(str(day_spec.day + 1) for day_spec in day_specs)
        if isinstance(self.dependence, Patterns):
            return JointStructure(equations, schema, labels, self.dependence)
        return neighbour_structure(equations, schema, labels, estimates)


def _for_outliers(search: AutoInterventions | None) -> AutoInterventions | None:
    if search is not None and search.kinds is not None and set(search._wanted()) != {"outlier"}:
        raise ValueError(
            "Each day has a level of its own, so a periodic model searches only for outliers. "
            "Name the dates of breaks."
        )
    return None if search is None else search.clone().set_params(kinds="outlier")


def _dependence(setting: Any) -> Patterns | str | None:
    if isinstance(setting, Mapping):
        return Patterns.of(setting)._replace(default=Patterns.of("diagonal").default)
    if isinstance(setting, str):
        check_option("dependence", setting, (NEIGHBOURS, "homogeneous", "unrestricted"))
        if setting == NEIGHBOURS:
            return setting
        return Patterns.of("full" if setting == "unrestricted" else setting)
    if setting is None:
        return None
    rank = check_whole("dependence is None, a name, a dict, or a rank, which", setting, 1)
    return Patterns.of({"irregular": "diagonal"})._replace(default=Patterns.of(rank).default)
