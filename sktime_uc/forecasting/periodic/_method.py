"""How to fit a periodic model to one series (Koopman-Ooms 5.3 and 5.4).

1. The series is folded into a subseries for each day of the cycle, such as a month.
2. Each day is fitted alone (`_fallback.py`). Those fits also choose any Box-Cox power, and
   find any outliers.
3. If a `dependence` is asked for, the days that have the stated model on their own data are then
   fitted jointly: as neighbours (`_neighbours.py`), or as the series of a multivariate model.

A *day* is a position in the cycle, and its *subseries* has one value in each cycle. A *group* is
the days that share one model. The *slots* are the components that the user's `forecaster` states,
and the *spec* is what the data add to those, such as the periods.
"""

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
from sktime_uc.forecasting.periodic._model import DayByDayModel
from sktime_uc.forecasting.periodic._model_time import ModelTime, check_holidays
from sktime_uc.forecasting.periodic._neighbours import (
    DayEstimate,
    estimate_neighbours,
    neighbour_structure,
)
from sktime_uc.forecasting.periodic._structure import DaySpec, components_of, day_structure
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._clock import has_short_steps
from sktime_uc.timeline._folding import Folding
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import History, observed_rows

# Both limits are chosen by judgement.
# The most days in a cycle; each gets a fit of its own.
_LONGEST_PERIOD = 2_000
# Beyond this many parameters a joint search takes hours, and the data cannot support it.
_MOST_PARAMETERS = 400

_NEIGHBOURS = "neighbours"


@dataclass(frozen=True)
class PeriodicMethod(Method):
    """A model for each day, and perhaps a joint one for the days that have enough data."""

    period: int | str | None
    time: ModelTime | None  # the calendar, if the cycles are months
    linear: LinearMethod  # the checked arguments of the forecaster that states each day's model
    dependence: Patterns | str | None  # covariance patterns across the days, or "neighbours"

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "PeriodicMethod":
        """Check and keep a forecaster's arguments."""
        period = arguments["period"]
        holidays = arguments["holidays"]
        if period is None and holidays is not None:
            period = "bank_month"
        check_holidays(period, holidays)
        time = None
        if isinstance(period, str):
            time = ModelTime(period, holidays)
        elif period is not None:
            period = check_whole("A period that is not a month", period, 2, _LONGEST_PERIOD)
        linear = _check_forecaster(arguments["forecaster"])
        return cls(period, time, linear, _check_dependence(arguments["dependence"]))

    def grid_of(self, index: pd.Index) -> Grid:
        """Return the map from dates to time steps; for months, by the calendar in `time`."""
        if self.time is None:
            return super().grid_of(index)
        return self.time._grid(index)

    def fit(self, history: History, previous: Any = None) -> PeriodicFit:
        slots = self.linear.slots
        if self.dependence is not None:
            for name in ("correlation", "ratios"):
                if getattr(slots, name) is not None:
                    raise ValueError(
                        f"Days that depend on each other take no {name}. Leave one out."
                    )
        # `adapt` would suit the seasonals to the real dates, as by dropping seasons that are never
        # observed. Here the seasonals count cycles, so they are kept from it.
        spec = replace(slots, seasonal=None, sp=None).adapt(DataSpec.of(history), history)
        folding = Folding.of(self.period, history.grid, spec.clock)
        spec = self._spec_of_subseries(spec, history, folding)
        power = self._choose_power(history, folding, spec)

        fit = self._unfitted(history, folding, spec, power).with_separate_days()
        fit = search_by_trial(fit, [_outlier_search(slots.search)])
        if self.dependence is None:
            return fit
        return self._with_joint_days(fit)

    def restore(self, history: History, record: dict[str, Any]) -> PeriodicFit:
        method = self
        # Fits saved in format 1 ignored their forecaster's `correlation`, and must go on doing so.
        if not record["correlated"]:
            slots = replace(self.linear.slots, correlation=None)
            method = replace(self, linear=replace(self.linear, slots=slots))
        spec = DataSpec.from_record(record["spec"])
        folding = Folding.of(method.period, history.grid, spec.clock)
        fit = method._unfitted(history, folding, spec, record["power"])
        groups = []
        for saved in record["groups"]:
            day_specs = tuple(DaySpec(**day_spec) for day_spec in saved["day_specs"])
            estimates = tuple(DayEstimate(**estimate) for estimate in saved["estimates"])
            structure = method._group_structure(spec, day_specs, estimates)
            sample = fit.folded.sample(day_specs, structure)
            model = FittedModel.from_record(structure, sample, saved["model"])
            groups.append(Group(day_specs, DayByDayModel.of(model), estimates))
        return replace(fit, groups=tuple(groups))

    def _unfitted(
        self, history: History, folding: Folding, spec: DataSpec, power: float | None
    ) -> PeriodicFit:
        is_dependent = self.dependence is not None
        return PeriodicFit.unfitted(self.linear, is_dependent, history, folding, spec, power)

    def _spec_of_subseries(self, spec: DataSpec, history: History, folding: Folding) -> DataSpec:
        """Adapt what the data say about the model to subseries, whose time steps are cycles."""
        observed_steps = history.steps[observed_rows(history.values)]
        (first_cycle, last_cycle), _ = folding.place(observed_steps[[0, -1]])
        n_cycles = last_cycle - first_cycle + 1
        periods = folding.seasons(history.grid)
        return spec._replace(
            periods=tuple(period for period in periods if n_cycles >= 2 * period),
            dated=bool(periods),  # the index suggests a period, even if the series is too short
            short_steps=has_short_steps(history.grid, folding.period),
            calendar=self.linear.slots.calendar_terms(history),
            found=() if self.linear.slots.search else None,  # no outliers yet, or no search
        )

    def _choose_power(self, history: History, folding: Folding, spec: DataSpec) -> float | None:
        """Return the stated Box-Cox power or, for "auto", the best one for all days together."""
        if self.linear.boxcox != "auto":
            return self.linear.boxcox

        def models_at(data: History, power: float) -> list[FittedModel]:
            fit = self._unfitted(data, folding, spec, power).with_separate_days()
            return [group.model for group in fit.groups]

        return choose_power(history, day_structure(self.linear.slots, spec), models_at)

    def _with_joint_days(self, fit: PeriodicFit) -> PeriodicFit:
        """Join the days that have the stated model on their own data, and are not fitted exactly.

        In `fit` each day is a group of its own. The joint group comes first in the result.
        """
        if self.dependence == _NEIGHBOURS and not fit.stated.is_scalable:
            raise ValueError(
                "dependence='neighbours' rescales the variances, but the forecaster fixes or "
                "bounds one. Leave them free, or fix them at 0."
            )
        members = []
        others = []
        for group in fit.groups:
            has_noise = group.model.estimate.scale > 0  # the common factor of all its variances
            if group.day_specs[0].is_plain and has_noise:
                members.append(group)
            else:
                others.append(group)
        if len(members) < 2:
            return fit

        day_specs = tuple(group.day_specs[0] for group in members)
        if self.dependence == _NEIGHBOURS:
            joint = self._fit_neighbours(fit, day_specs, [group.model for group in members])
        else:
            joint = self._fit_multivariate(fit, day_specs)
        return replace(fit, groups=(joint, *others))

    def _fit_neighbours(
        self, fit: PeriodicFit, day_specs: tuple[DaySpec, ...], separate: Sequence[FittedModel]
    ) -> Group:
        """Join some days as neighbours, keeping the variance ratios of their `separate` fits."""
        estimates = tuple(DayEstimate.of(model) for model in separate)
        structure = self._group_structure(fit.spec, day_specs, estimates)
        sample = fit.folded.sample(day_specs, structure)
        scaling = Scaling.of(structure, sample.y, sample.design)
        estimate = estimate_neighbours(structure, scaling, sample, separate)
        unfiltered = DayByDayModel(structure, scaling, estimate, sample, states={})
        return Group(day_specs, unfiltered.extended(sample, unchanged=0), estimates)

    def _fit_multivariate(self, fit: PeriodicFit, day_specs: tuple[DaySpec, ...]) -> Group:
        """Fit some days as series with correlated disturbances."""
        structure = cast(JointStructure, self._group_structure(fit.spec, day_specs, estimates=()))
        sample = fit.folded.sample(day_specs, structure)
        if structure.n_free > _MOST_PARAMETERS:
            raise FitError(
                f"This dependence has {structure.n_free} parameters for {len(day_specs)} days, and "
                f"the limit is {_MOST_PARAMETERS}. Use dependence='neighbours', or a low rank."
            )
        return Group(day_specs, DayByDayModel.of(fit_jointly(structure, sample)))

    def _group_structure(
        self, spec: DataSpec, day_specs: Sequence[DaySpec], estimates: Sequence[DayEstimate]
    ) -> Structure:
        """Return the model of one day, or the joint model of several."""
        slots = self.linear.slots
        if len(day_specs) == 1:
            return day_structure(slots, spec, day_specs[0].fallback, day_specs[0].idle)
        equations = [
            components_of(slots, spec, day_spec.fallback, day_spec.idle) for day_spec in day_specs
        ]
        schema = dict(spec.schema)
        labels = tuple(str(day_spec.day + 1) for day_spec in day_specs)
        if isinstance(self.dependence, Patterns):
            return JointStructure(equations, schema, labels, self.dependence)
        return neighbour_structure(equations, schema, labels, estimates)


def _check_forecaster(forecaster: object) -> LinearMethod:
    """Return the method for each day that the argument `forecaster` states."""
    if forecaster is None:
        forecaster = UCForecaster()
    if not isinstance(forecaster, UCForecaster):
        raise ValueError(f"forecaster must be a UCForecaster or None, not {forecaster!r}.")
    linear = LinearMethod.of(forecaster.get_params(deep=False))
    if linear.use_em or linear.start:
        raise ValueError("optimizer and start_params have no effect on the days. Leave them out.")
    if forecaster.n_jobs is not None or forecaster.on_error != "raise" or forecaster.verbose:
        warn(
            "n_jobs, on_error and verbose have no effect on the days. Give them to the "
            "PeriodicUCForecaster.",
            UserWarning,
        )
    return linear


def _check_dependence(setting: Any) -> Patterns | str | None:
    """Return the argument `dependence` as None, "neighbours", or covariance patterns."""
    if setting is None:
        return None
    if isinstance(setting, Mapping):
        return _patterns(setting, default="diagonal")
    if isinstance(setting, str):
        check_option("dependence", setting, (_NEIGHBOURS, "homogeneous", "unrestricted"))
        if setting == _NEIGHBOURS:
            return setting
        return Patterns.of("full" if setting == "unrestricted" else setting)
    rank = check_whole("dependence is None, a name, a dict, or a rank, which", setting, 1)
    return _patterns({"irregular": "diagonal"}, default=rank)


def _patterns(by_component: Mapping[str, Any], default: str | int) -> Patterns:
    """Return covariance patterns for the components named, and a default for the rest."""
    return Patterns.of(by_component)._replace(default=Patterns.of(default).default)


def _outlier_search(search: AutoInterventions | None) -> AutoInterventions | None:
    """Return the user's search for interventions, narrowed to outliers."""
    if search is None:
        return None
    if search.kinds is not None and set(search._kinds_to_search()) != {"outlier"}:
        raise ValueError(
            "Each day has a level of its own, so a periodic model searches only for outliers. "
            "Name the dates of breaks."
        )
    return search.clone().set_params(kinds="outlier")
