"""How a branching model is fitted to one series, and restored from its saved record.

A linear model, the *pilot*, is fitted first. It settles the seasonal periods, the Box-Cox power
and the units, and suggests start values. From these, `_search.py` maximises the likelihood of the
branching filter. A family subclasses `BranchingMethod` to supply its `Rule`, which says how the
linear model's system changes with time.

*Inputs* are the linear model's parameters as a search moves them, and its *scale* is the factor
common to all its variances. The *engine's units* are those of the standardised data. A `DataSpec`
is what the data decide about a model, such as its periods.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sktime_uc._errors import FitError
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._design import sample_of
from sktime_uc.forecasting.base.interventions._trials import search_by_trial
from sktime_uc.forecasting.branching._contract import (
    EXACT_FIT_VARIANCE,
    LinearStart,
    Rule,
    Values,
)
from sktime_uc.forecasting.branching._fit import BranchingFit
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.branching._search import BranchingObjective, Convergence
from sktime_uc.forecasting.branching._start_up import count_start_up_rows
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.inference._auxiliary import trend_states
from sktime_uc.model._data_spec import DataSpec, FoundEvents
from sktime_uc.model._feedback import lag_columns_of_y
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._state import moments_of
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._history import History

# The filter needs some variance, so an exact fit gets this common scale of its variances in
# place of zero. It is small enough for the fit still to count as exact.
_EXACT_FIT_SCALE = EXACT_FIT_VARIANCE / 1e4
# The factor from one trial of the variances' common scale to the next. Chosen by judgement.
_SCALE_GROWTH = 10.0


@dataclass(frozen=True)
class BranchingMethod(Method):
    """The linear fit, and from it maximum likelihood by the branching filter."""

    linear: LinearMethod  # has the components of the model that the rule changes
    restrictions: Mapping[str, Any]  # a number or a (low, high) pair, by the parameter's name

    fit_class: ClassVar[type[BranchingFit]] = BranchingFit

    @abstractmethod
    def rule(
        self, structure: Structure, scaling: Scaling, linear_start: LinearStart, n_rows: int
    ) -> Rule:
        """Return the family's rule for a linear model, or refuse that model."""

    @property
    def pilot(self) -> LinearMethod:
        """How to fit the linear model from which the search starts."""
        return self.linear

    def fit(self, history: History, previous: BranchingFit | None = None) -> BranchingFit:
        """Fit the model, and then search for outliers and breaks if the user has asked for it."""
        fit = self.fit_with(history, previous, found=())
        search = self.linear.slots.search  # for interventions
        # A caveat, such as that of a regime with few rows, may mean that the rule has absorbed
        # outliers or breaks. The search then begins with those that the linear model finds.
        if search and any(fit.model.rule.caveats(fit.model)):
            linear_events = self.pilot.fit(history).found
            if linear_events:
                fit = fit.with_interventions(linear_events)
        return search_by_trial(fit, [search])

    def fit_with(
        self, history: History, previous: BranchingFit | None, found: FoundEvents
    ) -> BranchingFit:
        """Fit with the interventions in `found`, and search for no others."""
        pilot = self.pilot.fit_unsearched(history, previous=None, found=found)
        linear = pilot.model
        if not linear.estimate.scale:
            linear = _at_scale(linear, _EXACT_FIT_SCALE)
        structure = self.linear.structure(history, pilot.spec)
        if lag_columns_of_y(structure):
            raise ValueError("LaggedY needs a linear model. Use arma=(p, 0) instead.")
        objective, linear_inputs = self._objective_and_start(linear, structure)

        n_observed = np.isfinite(linear.sample.y).sum()
        n_needed = structure.n_diffuse + len(objective.free)
        if n_observed <= n_needed:
            raise FitError(
                f"The series is too short: it has {n_observed} observations, and the model needs "
                f"over {n_needed}. Give more data, fix some parameters, or use UCForecaster."
            )

        previous_point = None
        if previous is not None and previous.spec == pilot.spec and previous.power == pilot.power:
            # The engine's units have changed with the data.
            in_data_units = previous.model.values * previous.objective.factors
            previous_point = in_data_units / objective.factors
        model, convergence = objective.estimate(linear_inputs, previous_point)
        return self.fit_class(self, history, pilot.spec, model, convergence, pilot.power)

    def restore(self, history: History, record: dict[str, Any]) -> BranchingFit:
        spec = DataSpec.from_record(record["spec"])
        power = record["power"]
        structure = self.linear.structure(history, spec)
        scaling = Scaling(**record["scaling"])
        rule = self.rule(structure, scaling, LinearStart(*record["linear_start"]), record["rows"])
        inputs = [record["inputs"][name] for name in rule.input_names]
        rule_values = record["rule_parameters"]
        model = BranchingModel(
            rule=rule,
            rule_names=tuple(rule_values),
            values=np.array([*inputs, *rule_values.values()]),
            sample=sample_of(structure, history, power),
            n_start_up=record["begin"],
        )
        convergence = Convergence(*record["convergence"])
        return self.fit_class(self, history, spec, model, convergence, power)

    def _objective_and_start(
        self, linear: FittedModel, structure: Structure
    ) -> tuple[BranchingObjective, Values]:
        """Return the likelihood, and the linear model's inputs around which its search starts."""
        sample = linear.sample
        n_start_up = count_start_up_rows(linear)

        def objective_near(model: FittedModel) -> BranchingObjective:
            rule = self.rule(structure, model.scaling, _linear_start(model), len(sample.y))
            return BranchingObjective(rule, self.restrictions, sample, n_start_up)

        objective = objective_near(linear)
        inputs = _scaled_inputs(linear)
        # Restrictions can leave errors far larger than the linear fit's, beyond the search's reach.
        # So the variances grow while that helps, up to the variance of the data, which is one.
        while self.restrictions and objective.rule.linear_start.prediction_variance < 1:
            loglik = objective.best_start_loglik(inputs)
            linear = _at_scale(linear, _SCALE_GROWTH * linear.estimate.scale)
            wider_objective = objective_near(linear)
            wider_inputs = _scaled_inputs(linear)
            if np.isfinite(loglik) and wider_objective.best_start_loglik(wider_inputs) <= loglik:
                break
            objective = wider_objective
            inputs = wider_inputs
        return objective, inputs


def checked_restrictions(restrictions: Any) -> dict[str, Any]:
    """Return the argument `restrictions` as a dict. Its names are checked later, by the search."""
    if restrictions is None:
        return {}
    if not isinstance(restrictions, Mapping | pd.Series):
        raise ValueError(
            "restrictions must be a dict with a number or a (low, high) pair for some names of "
            f"params_, not {restrictions!r}."
        )
    return dict(restrictions.items())


def _at_scale(model: FittedModel, scale: float) -> FittedModel:
    """Return a linear fit with another common scale of its variances."""
    return replace(model, estimate=model.estimate._replace(scale=scale))


def _scaled_inputs(model: FittedModel) -> dict[str, float]:
    """Return the inputs of a linear fit with their common scale, in the engine's units."""
    structure = model.structure
    estimate = model.estimate
    degree = structure.parameter_units.degree  # 2 for a variance, 0 for a pure number
    values = estimate.values * estimate.scale ** (degree / 2)
    names = [parameter.name for parameter in structure.parameters]
    return dict(zip(names, values.tolist(), strict=True))


def _linear_start(model: FittedModel) -> LinearStart:
    """Return what a rule needs of a linear fit, in the engine's units."""
    structure = model.structure
    scaling = model.scaling
    values = np.array(list(model.params.values())) / scaling.factors(structure.report_units)
    params = dict(zip(structure.report_names, values.tolist(), strict=True))
    prediction_variance = float(np.nanmin(model.predictions().variance) / scaling.unit[0] ** 2)
    slope = 0.0
    trend = trend_states(model)  # the level, and then any slope
    if len(trend) > 1:
        last_state, _ = moments_of(model.state)
        slope = float(last_state[trend[1]])
    return LinearStart(params, prediction_variance, slope)
