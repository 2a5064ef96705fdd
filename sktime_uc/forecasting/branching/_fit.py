"""A changing model fitted to one series, with the labels of its data."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc._errors import FitError
from sktime_uc._limits import check_draws
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._estimation import describe_convergence, parameter_table
from sktime_uc.analysis._report import Description, component_lines, diagnostic_sections
from sktime_uc.analysis._summary import Section
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._std_errors import Surface
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit, Nesting
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base._work import is_slow_for_summary
from sktime_uc.forecasting.base.interventions._trials import search_by_trial
from sktime_uc.forecasting.branching._contract import NO_ERROR, LinearStart, Rule, Values
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.branching._prediction import BranchMixture
from sktime_uc.forecasting.branching._search import BranchingObjective, Convergence, first_safe_row
from sktime_uc.forecasting.linear._fit import STILL_RISING, LinearMethod
from sktime_uc.inference._auxiliary import trend_states
from sktime_uc.model._boxcox import restore
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._feedback import own_lags
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Resolved
from sktime_uc.model._state import moments_of
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._history import History, Table

_WIDER = 10.0  # from one trial of the variances' common scale to the next
_EXACT = (
    "The linear model fits y with no error, so the data cannot determine what changes. The "
    "forecasts are those of UCForecaster."
)


@dataclass(frozen=True)
class BranchingMethod(Method):
    """The linear fit, and from it maximum likelihood by the branching filter."""

    linear: LinearMethod
    restrictions: Mapping[str, Any]

    @abstractmethod
    def rule(self, structure: Structure, scaling: Scaling, guide: LinearStart, rows: int) -> Rule:
        """Return the family's rule for a model, or refuse that model."""

    @property
    def pilot(self) -> LinearMethod:
        """How to fit the linear model that guides the search."""
        return self.linear

    def result(self, *fields: Any) -> "BranchingFit":
        """Return the fit that has these fields after its method."""
        return BranchingFit(self, *fields)

    def fit(self, history: History, previous: "BranchingFit | None" = None) -> "BranchingFit":
        fit, search = self.fit_with(history, previous, ()), self.linear.slots.search
        # A regime of a few rows may be hiding shocks, so the linear model's events get a trial.
        doubtful = search and any(fit.model.rule.doubts(fit.model))
        if doubtful and (suspects := self.pilot.fit(history).found):
            fit = fit.with_interventions(suspects)
        return search_by_trial(fit, [search])

    def fit_with(
        self, history: History, previous: "BranchingFit | None", found: Found
    ) -> "BranchingFit":
        """Fit with these interventions in the place of any search."""
        pilot = self.pilot.fit_unsearched(history, None, found)
        linear = pilot.model
        if not linear.estimate.scale:  # the branching filter needs some variance
            linear = _at_scale(linear, NO_ERROR / 1e4)
        structure = self.linear.structure(history, pilot.spec)
        if own_lags(structure):
            raise ValueError("LaggedY needs a linear model. Use arma=(p, 0) instead.")
        objective, inputs = self._search_from(linear, structure)
        needed = len(structure.diffuse_blocks) + len(objective.free)
        if (count := np.isfinite(linear.sample.y).sum()) <= needed:
            raise FitError(
                f"The series is too short: it has {count} observations, and the model needs over "
                f"{needed}. Give more data, fix some parameters, or use UCForecaster."
            )
        earlier = None
        if previous is not None and (previous.spec, previous.power) == (pilot.spec, pilot.power):
            earlier = previous.model.values * previous.objective.factors / objective.factors
        model, ending = objective.estimate(inputs, earlier)
        return self.result(history, pilot.spec, model, ending, pilot.power)

    def restore(self, history: History, record: dict[str, Any]) -> "BranchingFit":
        spec, power = DataSpec.from_record(record["spec"]), record["power"]
        structure = self.linear.structure(history, spec)
        scaling, guide = Scaling(**record["scaling"]), LinearStart(*record["linear_start"])
        rule = self.rule(structure, scaling, guide, record["rows"])
        inputs = [record["inputs"][p.name] for p in structure.parameters]
        values = np.array([*inputs, *record["rule_parameters"].values()])
        sample = sample_of(structure, history, power)
        model = BranchingModel(
            rule, tuple(record["rule_parameters"]), values, sample, record["begin"]
        )
        return self.result(history, spec, model, Convergence(*record["convergence"]), power)

    def _search_from(
        self, linear: FittedModel, structure: Structure
    ) -> tuple[BranchingObjective, Values]:
        """Return the likelihood, and the inputs from which to climb it."""
        sample, begin = linear.sample, first_safe_row(linear)

        def at(model: FittedModel) -> tuple[BranchingObjective, Values]:
            rule = self.rule(structure, model.scaling, _guide(model), len(sample.y))
            return BranchingObjective(rule, self.restrictions, sample, begin), _inputs(model)

        # Restrictions can leave errors far larger than the linear fit's, beyond the search's reach.
        objective, inputs = at(linear)
        while self.restrictions and objective.model.rule.guide.error < 1:
            linear = _at_scale(linear, _WIDER * linear.estimate.scale)
            height, (wider, larger) = objective.highest_start(inputs), at(linear)
            if np.isfinite(height) and wider.highest_start(larger) <= height:
                break
            objective, inputs = wider, larger
        return objective, inputs


@dataclass(frozen=True)
class BranchingFit(LinearModelFit):
    """Its predictions are mixtures of normals."""

    method: BranchingMethod
    history: History
    spec: DataSpec
    model: BranchingModel
    ending: Convergence
    power: float | None

    @cached_property
    def objective(self) -> BranchingObjective:
        """The likelihood over all parameters."""
        model = self.model
        return BranchingObjective(model.rule, self.method.restrictions, model.sample, model.begin)

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        return None if self.ending.converged else STILL_RISING

    @property
    def caveats(self) -> list[str]:
        if self.model.rule.guide.is_exact:
            return [*super().caveats, _EXACT]
        doubts = self.model.rule.doubts(self.model) if self.ending.iterations else ()
        return [*super().caveats, *doubts]

    @property
    def is_contradicted(self) -> bool:
        return self.model.rule.guide.is_exact and not self.model.terms().min() > -1e3

    @property
    def params(self) -> dict[str, float]:
        chosen = self.power is not None and self.method.linear.boxcox == "auto"
        own = self.objective.report(self.model.values)
        return own | ({"boxcox": self.power or 0.0} if chosen else {})

    @property
    def loglik(self) -> float:
        return self.model.loglik

    @property
    def resolved(self) -> Resolved:
        return self.method.pilot.slots.resolve(self.spec)

    @property
    def linear_model(self) -> FittedModel:
        smoothing = self.model.smoothing
        return replace(smoothing, estimate=smoothing.estimate._replace(**self.ending._asdict()))

    @property
    def uses_mean(self) -> bool:
        """Whether the point forecast is the mean; `point` only speaks of a transform."""
        return self.method.linear.use_mean or self.power is None

    def predict(self, steps: Ints, origin: int, X: Table) -> BranchMixture:
        split, parts = Split.of(self.history, steps, origin, needed=max(self.model.begin, 1)), []
        if split.past.any():
            parts.append((split.past, self.model.predictions()[:, split.past_rows]))
        if split.future.any():
            future = self.model.forecast(split.seen, self.design(split, X))
            parts.append((split.future, future[:, split.future_rows]))
        width = max((part.shape[2] for _, part in parts), default=1)
        fields = np.tile(np.array([1 / width, np.nan, np.inf])[:, None, None], (len(steps), width))
        for rows, part in parts:
            copies = width // part.shape[2]
            fields[:, rows] = part.repeat(copies, axis=2)
            fields[0, rows] /= copies
        return BranchMixture(fields[0], fields[1], fields[2], self.power, self.uses_mean)

    def design(self, split: Split, X: Table) -> Floats:
        """Return the regressors from after the origin to the last step."""
        return future_design(self.model.rule.structure, self.history, split, X)

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        design = self.design(split, X)
        paths = self.model.draw(split.seen, design, check_draws(draws, 4 * len(design)), random)
        return restore(paths[:, split.future_rows], self.power)

    def components(self, kind: str) -> Moments:
        return self.model.components(kind)

    def future_components(self, split: Split, X: Table) -> Moments:
        return self.model.future_components(split.seen, self.design(split, X)).at(split.future_rows)

    def updated(self, history: History, unchanged: int) -> "BranchingFit":
        model = self.model
        sample = sample_of(model.rule.structure, history, self.power, model.sample, unchanged)
        return replace(self, history=history, model=model.extended(sample, unchanged))

    def with_interventions(self, found: Found, estimate: bool = True) -> Any:
        return self.method.fit_with(self.history, None, found)

    def coefficients(self) -> pd.DataFrame:
        return coefficient_table(self.model.coefficients())

    def nesting(self) -> Nesting:
        raise ValueError(
            "Some parameters of this model have no effect in a smaller one, so its likelihood "
            "ratio is not chi-square. Compare the bic in diagnostics().goodness_of_fit instead."
        )

    def std_errors(self) -> pd.Series:
        errors = self.objective.std_errors(self.model.values)
        return pd.Series(errors, list(self.params)[: len(errors)])

    def surface(self) -> Surface:
        return Surface(self.objective.loglik, self.objective.space, self.model.values)

    def at(self, values: Floats) -> "BranchingFit":
        return replace(self, model=self.objective.at(values))

    def residuals(self) -> Residuals:
        """Return normal scores of the one-step predictive probabilities."""
        history = self.history
        prediction = self.predict(history.steps, history.last, history.X)
        # The sample holds the values on the model's scale.
        scores = replace(prediction, power=None).scores(self.model.sample.y[..., None])[..., 0]
        diffuse = len(self.model.rule.structure.diffuse_blocks)
        found, free = predicted_residuals(self), len(self.objective.free)
        return found._replace(values=scores, estimated=free, diffuse=diffuse)

    def description(self) -> Description:
        model, free = self.model, len(self.objective.free)
        own = model.rule.description(model)
        lines = component_lines(self.resolved) | (own.lines or {})
        lines["Log-likelihood"] = f"{self.loglik:.4f}"
        lines["Convergence"] = describe_convergence(*self.ending)
        # Standard errors take a pass over all branches for each pair of parameters.
        passes = model.changes.odds.size * free**2
        slow = is_slow_for_summary(model.rule.structure, len(model.sample.y), passes)
        if slow:
            lines["Standard errors"] = "slow for a model of this size; see estimation_report()"
        errors = None if slow else self.std_errors()
        sections: dict[str, Section] = {
            "Parameters": parameter_table(self.params, errors),
            **own.sections,
            "Coefficients": self.coefficients(),
            **diagnostic_sections(self.history, self.residuals(), self.loglik),
        }
        return Description(lines, sections | {"Notes": " ".join(self._notes(errors))})

    def record(self) -> dict[str, Any]:
        model, rule = self.model, self.model.rule
        names = [parameter.name for parameter in rule.structure.parameters]
        return {
            "spec": self.spec.record(),
            "power": self.power,
            "scaling": dict(vars(rule.scaling)),
            "linear_start": tuple(rule.guide),
            "rows": rule.rows,
            "inputs": dict(zip(names, model.values.tolist(), strict=False)),
            "rule_parameters": model.own,
            "begin": model.begin,
            "convergence": tuple(self.ending),
        }

    def _notes(self, errors: pd.Series | None) -> Iterator[str]:
        if errors is not None and len(blank := errors.index[errors.isna()]):
            yield (
                f"There is no standard error for {enumerate_some(blank)}: fixed, on a bound, or "
                "not determined by the data."
            )
        if self.model.begin:
            yield f"The first {self.model.begin} rows determine the seasonal, at average variances."


def checked_restrictions(restrictions: Any) -> dict[str, Any]:
    """Return the argument `restrictions` as a dict; the names are checked against the model."""
    if restrictions is not None and not isinstance(restrictions, Mapping | pd.Series):
        raise ValueError(
            "restrictions must be a dict with a number or a (low, high) pair for some names of "
            f"params_, not {restrictions!r}."
        )
    return {} if restrictions is None else dict(restrictions.items())


def _at_scale(model: FittedModel, scale: float) -> FittedModel:
    return replace(model, estimate=model.estimate._replace(scale=scale))


def _inputs(model: FittedModel) -> dict[str, float]:
    """Return the inputs of a fit with their common scale, in the engine's units."""
    structure, (values, scale, *_) = model.structure, model.estimate
    values = values * scale ** (structure.parameter_units.degree / 2)
    return {p.name: float(x) for p, x in zip(structure.parameters, values, strict=True)}


def _guide(model: FittedModel) -> LinearStart:
    structure, scaling = model.structure, model.scaling
    reported = np.array(list(model.params.values())) / scaling.factors(structure.report_units)
    values = dict(zip(structure.report_names, reported.tolist(), strict=True))
    error = float(np.nanmin(model.predictions().variance) / scaling.unit[0] ** 2)
    slopes = trend_states(model)[1:2]
    return LinearStart(
        values, error, float(moments_of(model.state)[0][slopes[0]]) if slopes else 0.0
    )
