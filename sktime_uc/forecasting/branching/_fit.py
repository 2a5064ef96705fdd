"""A branching model fitted to one series: what the forecaster asks of it.

The model is run by a Gaussian-sum filter, which carries the state as a mixture of normals.
A *rule* says how the system of a linear model changes with time. The filter keeps a normal state
for each of several *hypotheses* about the past, and at each step each of them *branches* into the
systems that the rule allows. The first rows, the *start-up*, may go through a linear model instead.

`BranchingModel` counts rows, and knows nothing of a Box-Cox transform. `BranchingFit` adds the time
steps, the transform, the summary and the saved record. `_method.py` makes and restores it.
A `Split` is a horizon's time steps, cut at the forecast origin into past and future ones.

Four names refer to linear models:

    method.linear       the user's components and transform, as settings of a linear fit
    method.pilot        the settings of the linear fit that starts the search; usually the same
    rule.linear_start   what that fit found: its parameters, and whether it was exact
    linear_model        a time-varying linear model that stands in for this fit in smoothing

The overridden methods are documented in `base/_contract.py` and `base/_likelihood_fit.py`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc._limits import check_draws
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._estimation import describe_convergence, parameter_table
from sktime_uc.analysis._report import Description, component_lines, diagnostic_sections
from sktime_uc.analysis._summary import Section
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._std_errors import Surface
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit, Nesting
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base._work import is_slow_for_summary
from sktime_uc.forecasting.branching._components import (
    forecast_components,
    last_coefficients,
    past_components,
)
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.branching._prediction import BranchMixture, MixtureMembers
from sktime_uc.forecasting.branching._search import BranchingObjective, Convergence
from sktime_uc.forecasting.linear._fit import NOT_CONVERGED_WARNING, LinearMethod
from sktime_uc.model._boxcox import inverse_boxcox
from sktime_uc.model._data_spec import DataSpec, FoundEvents
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.timeline._history import History, Table

# After an exact fit, a row whose log-likelihood is this low departs from that fit.
# Chosen by judgement.
_CONTRADICTING_LOGLIK = -1e3
# The numbers that a simulated path holds for each row: two draws, y and its log-likelihood.
_VALUES_PER_DRAWN_ROW = 4

_EXACT_FIT_CAVEAT = (
    "The linear model fits y with no error, so the data cannot determine what changes. The "
    "forecasts are those of UCForecaster."
)


class _FittingMethod(Protocol):
    """What a fit needs of the `BranchingMethod` that made it."""

    @property
    def linear(self) -> LinearMethod:
        """The components of the model, its transform and its kind of point forecast."""

    @property
    def pilot(self) -> LinearMethod:
        """How the linear model was fitted from which the search started."""

    @property
    def restrictions(self) -> Mapping[str, Any]:
        """The values and bounds that the user has given for the rule's parameters."""

    def fit_with(self, history: History, previous: None, found: FoundEvents) -> "BranchingFit":
        """Fit anew, with the interventions in `found`."""


@dataclass(frozen=True)
class BranchingFit(LinearModelFit):
    """The fit of a switching, ARCH or heavy-tailed model. It predicts mixtures of normals."""

    method: _FittingMethod
    history: History
    spec: DataSpec  # what the data have decided about the model, such as its periods
    model: BranchingModel
    convergence: Convergence
    power: float | None  # of any Box-Cox transform

    @cached_property
    def objective(self) -> BranchingObjective:
        """The likelihood of the fit's data, as a function of all parameters."""
        model = self.model
        restrictions = self.method.restrictions
        return BranchingObjective(model.rule, restrictions, model.sample, model.n_start_up)

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        return None if self.convergence.converged else NOT_CONVERGED_WARNING

    @property
    def caveats(self) -> list[str]:
        rule = self.model.rule
        caveats = list(super().caveats)
        if rule.linear_start.is_exact:
            caveats.append(_EXACT_FIT_CAVEAT)
        elif self.convergence.iterations:  # without a search, the data had nothing to determine
            caveats.extend(rule.caveats(self.model))
        return caveats

    @property
    def is_contradicted(self) -> bool:
        """Whether the parameters come from an exact fit, and later data depart from it."""
        if not self.model.rule.linear_start.is_exact:
            return False
        # Written so that NaN counts as a contradiction.
        return not self.model.loglik_terms().min() > _CONTRADICTING_LOGLIK

    @property
    def params(self) -> dict[str, float]:
        params = self.objective.report(self.model.values)
        if self.power is not None and self.method.linear.boxcox == "auto":
            params["boxcox"] = self.power or 0.0  # never minus zero
        return params

    @property
    def loglik(self) -> float:
        return self.model.loglik

    @property
    def resolved_components(self) -> ResolvedComponents:
        return self.method.pilot.slots.resolve(self.spec)

    @property
    def linear_model(self) -> FittedModel:
        """A linear model whose matrices at each row are their estimates given all the data."""
        model = self.model.smoothing_model
        estimate = model.estimate._replace(
            converged=self.convergence.converged, iterations=self.convergence.iterations
        )
        return replace(model, estimate=estimate)

    @property
    def uses_mean(self) -> bool:
        """Whether the point forecast is the mean.

        With no Box-Cox transform it is always the mean, even if the user has set point="median".
        """
        return self.method.linear.use_mean or self.power is None

    def predict(self, steps: Ints, origin: int, X: Table) -> BranchMixture:
        model = self.model
        split = Split.of(self.history, steps, origin, needed=max(model.n_start_up, 1))
        parts = []
        if split.past.any():
            parts.append((split.past, model.predictions().at(split.past_rows)))
        if split.future.any():
            forecasts = model.forecast(split.n_seen, self.design(split, X))
            parts.append((split.future, forecasts.at(split.future_rows)))
        members = MixtureMembers.joined(len(steps), parts)
        return BranchMixture(
            members.weights, members.means, members.variances, self.power, self.uses_mean
        )

    def design(self, split: Split, X: Table) -> Floats:
        """Return the regressors from after the origin to the last step."""
        return future_design(self.model.rule.structure, self.history, split, X)

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        design = self.design(split, X)
        n_paths = check_draws(draws, _VALUES_PER_DRAWN_ROW * len(design))
        paths = self.model.draw(split.n_seen, design, n_paths, random)
        return inverse_boxcox(paths[:, split.future_rows], self.power)

    def components(self, kind: str) -> Moments:
        return past_components(self.model, kind)

    def future_components(self, split: Split, X: Table) -> Moments:
        components = forecast_components(self.model, split.n_seen, self.design(split, X))
        return components.at(split.future_rows)

    def updated(self, history: History, unchanged: int) -> "BranchingFit":
        """Keep the parameters on a history whose first `unchanged` rows are as before."""
        model = self.model
        sample = sample_of(model.rule.structure, history, self.power, model.sample, unchanged)
        return replace(self, history=history, model=model.extended(sample, unchanged))

    def with_interventions(self, found: FoundEvents, estimate: bool = True) -> Any:
        """Fit anew with these interventions. It ignores `estimate`, and always estimates."""
        return self.method.fit_with(self.history, previous=None, found=found)

    def coefficients(self) -> pd.DataFrame:
        return coefficient_table(last_coefficients(self.model))

    def nesting(self) -> Nesting:
        """Raise an error: the likelihood-ratio test that calls this is invalid for these models."""
        raise ValueError(
            "Some parameters of this model have no effect in a smaller one, so its likelihood "
            "ratio is not chi-square. Compare the bic in diagnostics().goodness_of_fit instead."
        )

    def std_errors(self) -> pd.Series:
        errors = self.objective.std_errors(self.model.values)
        # An estimated Box-Cox power comes last in `params`, and has no standard error.
        return pd.Series(errors, list(self.params)[: len(errors)])

    def surface(self) -> Surface:
        """Return the log-likelihood as a function of the parameters, with their estimates."""
        return Surface(self.objective.loglik, self.objective.space, self.model.values)

    def at(self, values: Floats) -> "BranchingFit":
        """Return the fit at other values of the parameters of `surface`."""
        return replace(self, model=self.objective.at(values))

    def residuals(self) -> Residuals:
        """Return the normal quantiles of the one-step predictive probabilities, P(Y <= y)."""
        history = self.history
        prediction = self.predict(history.steps, history.last, history.X)
        # The sample holds the values after any transform, so the prediction must not repeat it.
        on_model_scale = replace(prediction, power=None)
        scores = on_model_scale.scores(self.model.sample.y[..., None])[..., 0]
        return predicted_residuals(self)._replace(
            values=scores,
            estimated=len(self.objective.free),
            diffuse=self.model.rule.structure.n_diffuse,
        )

    def description(self) -> Description:
        of_rule = self.model.rule.description(self.model)
        lines = component_lines(self.resolved_components) | (of_rule.lines or {})
        lines["Log-likelihood"] = f"{self.loglik:.4f}"
        lines["Convergence"] = describe_convergence(
            self.convergence.converged, self.convergence.iterations
        )
        errors = None
        if self._has_slow_std_errors():
            lines["Standard errors"] = "slow for a model of this size; see estimation_report()"
        else:
            errors = self.std_errors()
        sections: dict[str, Section] = {
            "Parameters": parameter_table(self.params, errors),
            **of_rule.sections,
            "Coefficients": self.coefficients(),
            **diagnostic_sections(self.history, self.residuals(), self.loglik),
            "Notes": " ".join(self._notes(errors)),
        }
        return Description(lines, sections)

    def record(self) -> dict[str, Any]:
        model = self.model
        rule = model.rule
        return {
            "spec": self.spec.record(),
            "power": self.power,
            "scaling": dict(vars(rule.scaling)),
            "linear_start": tuple(rule.linear_start),
            "rows": rule.n_rows,
            "inputs": dict(zip(rule.input_names, model.inputs.tolist(), strict=True)),
            "rule_parameters": model.rule_values,
            "begin": model.n_start_up,
            "convergence": tuple(self.convergence),
        }

    def _has_slow_std_errors(self) -> bool:
        """Tell whether standard errors would take too long for the summary."""
        model = self.model
        # They take a pass over all branches of all hypotheses, for each pair of parameters.
        n_passes = model.branches.probabilities.size * len(self.objective.free) ** 2
        return is_slow_for_summary(model.rule.structure, len(model.sample.y), n_passes)

    def _notes(self, errors: pd.Series | None) -> Iterator[str]:
        if errors is not None and errors.isna().any():
            names = enumerate_some(errors.index[errors.isna()])
            yield (
                f"There is no standard error for {names}: fixed, on a bound, or "
                "not determined by the data."
            )
        n_start_up = self.model.n_start_up
        if n_start_up:
            yield f"The first {n_start_up} rows determine the seasonal, at average variances."
