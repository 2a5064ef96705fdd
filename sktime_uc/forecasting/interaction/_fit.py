"""A model whose seasonal is scaled by trend and cycle, fitted to one series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import comb

from sktime_uc._arguments import check_option
from sktime_uc._limits import check_draws
from sktime_uc._warnings import warn
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._estimation import parameter_table
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.analysis._report import (
    Description,
    component_lines,
    diagnostic_sections,
)
from sktime_uc.analysis._summary import Section
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.components.base._parameter import bounds
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._std_errors import Surface
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._design import future_design, spec_of
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit, Nesting
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base.interventions._trials import search_by_trial
from sktime_uc.forecasting.base.predictions._prediction import Prediction
from sktime_uc.forecasting.interaction._model import InteractionModel
from sktime_uc.forecasting.interaction._prediction import ScaledSeasonal
from sktime_uc.forecasting.interaction._search import parameter_errors, surface_of
from sktime_uc.forecasting.interaction._structure import (
    Coefficient,
    InteractionForm,
    check_structure,
)
from sktime_uc.forecasting.linear._fit import LinearFit, LinearMethod
from sktime_uc.inference._statistics import chi_square
from sktime_uc.model._boxcox import restore
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._sample import Estimate
from sktime_uc.model._slots import Resolved
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._history import History, Table

# The coefficients of each interaction, by what they multiply.
_INTERACTIONS: dict[str, list[tuple[str, ...]]] = {
    "trend": [("trend",)],
    "cycle": [("cycle",)],
    "both": [("trend",), ("cycle",)],
    "equal": [("trend", "cycle")],
    "multiplicative": [],
}
_HELD = (
    "At {} the scaling of the seasonal is held at three times that of the first step, "
    "which the model would exceed. Use a shorter horizon, a damped trend, or "
    "interaction='multiplicative'."
)


@dataclass(frozen=True)
class InteractionMethod(Method):
    """The linear fit, and then maximum likelihood by the extended Kalman filter."""

    linear: LinearMethod
    form: InteractionForm

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "InteractionMethod":
        """Check and keep a forecaster's arguments."""
        kind, start = arguments["interaction"], arguments["start"]
        check_option("interaction", kind, _INTERACTIONS)
        check_option("start", start, ("centred", "zero"))
        scale_irregular = arguments["scale_irregular"]
        check_option("scale_irregular", scale_irregular, (False, True))
        if (kind, start) == ("multiplicative", "zero"):
            raise ValueError("A level of zero has no multiplicative seasonal. Use start='centred'.")
        linear = LinearMethod.of({**arguments, "point": "median"})
        if linear.boxcox == "auto":
            raise ValueError(
                "boxcox='auto' is chosen under the linear model, which a scaled seasonal "
                "misleads. State boxcox, or leave it out."
            )
        used = {f"{roles[0]}_coefficient": roles for roles in _INTERACTIONS[kind]}
        for name in ("trend_coefficient", "cycle_coefficient"):
            if arguments[name] is not None and name not in used:
                cure = "Give trend_coefficient for both" if kind == "equal" else "Leave it out"
                raise ValueError(
                    f"{name} has no effect with interaction={kind!r}. {cure}, or use "
                    "interaction='both'."
                )
        coefficients = tuple(
            Coefficient(roles, *bounds(name, arguments[name], (-math.inf, math.inf)))
            for name, roles in used.items()
        )
        return cls(linear, InteractionForm(coefficients, start == "centred", scale_irregular))

    def fit(self, history: History, previous: "InteractionFit | None" = None) -> "InteractionFit":
        return search_by_trial(self.fit_with(history, previous, ()), [self.linear.slots.search])

    def fit_with(
        self, history: History, previous: "InteractionFit | None", found: Found
    ) -> "InteractionFit":
        """Fit with these interventions in the place of any search."""

        def build(spec: DataSpec) -> Structure:
            return self.linear.structure(history, spec._replace(found=()))

        check_structure(build(spec_of(self.linear.slots, history, build)), self.form)
        linear = self.linear.fit_unsearched(history, previous.linear if previous else None, found)
        period = max(seasonal_periods(linear.resolved).values(), default=0)
        return InteractionFit(
            history, linear, InteractionModel.fit(linear.model, self.form, period)
        )

    def restore(self, history: History, record: dict[str, Any]) -> "InteractionFit":
        linear = self.linear.restore(history, record["linear"])
        model = InteractionModel.from_record(linear.model, self.form, record["model"])
        return InteractionFit(history, linear, model)


@dataclass(frozen=True)
class InteractionFit(LinearModelFit):
    """A fitted interaction model, and the linear fit that it started from."""

    history: History
    linear: LinearFit
    model: InteractionModel

    @property
    def power(self) -> float | None:  # type: ignore[override]
        return self.linear.power

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        if self.model.estimate.runaway:
            return (
                "The interaction was stopped at its default bound. If the seasonal is faint, the "
                "data do not determine the interaction: use UCForecaster. Otherwise declare any "
                "outliers as interventions, or give the coefficient wider bounds."
            )
        if self.model.estimate.outgrown:
            return (
                "The scaled seasonal swings further than the data, and the level cancels it. "
                "Leave the longest period out of sp, declare any outliers, or use UCForecaster."
            )
        return replace(self.linear, model=self.model.additive).warning

    @property
    def params(self) -> dict[str, float]:
        return self.model.params

    @cached_property
    def loglik(self) -> float:
        model, estimate = self.model, self.model.estimate
        return model.loglik + float(self._adjustment @ estimate.coefficients)

    @cached_property
    def _adjustment(self) -> Floats:
        return self.model.likelihood_adjustment(self.linear.model)

    @property
    def resolved(self) -> Resolved:
        return self.linear.resolved

    @property
    def linear_model(self) -> FittedModel:
        return self.model.smoothing_tangent()

    @property
    def spec(self) -> DataSpec:  # type: ignore[override]
        return self.linear.spec

    @property
    def caveats(self) -> list[str]:
        return self.linear.caveats

    @property
    def is_contradicted(self) -> bool:
        return self.model.loglik == -math.inf

    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        model = self.model
        split = Split.of(self.history, steps, origin, needed=model.start_up.begin)
        mean, covariance = np.zeros((len(steps), 3)), np.zeros((len(steps), 3, 3))
        mean[:, 0], covariance[:, 0, 0] = np.nan, np.inf
        if split.past.any():
            past = model.predictions().at(split.past_rows)
            mean[split.past, :1], covariance[split.past, 0, :1] = past.mean, past.variance
        if split.future.any():
            future = model.forecast(split.seen, self._design(split, X))
            mean[split.future], covariance[split.future] = (x[split.future_rows] for x in future)
            ceiling = model.ceiling(future)
            if (held := split.future & (mean[:, 1] > ceiling)).any():
                mean[held, 1] = ceiling
                warn(_HELD.format(self.history.grid.describe(steps[held])))
        prediction = ScaledSeasonal(mean, covariance, model.form.exponential, self.power)
        return prediction if steps[-1] > origin else prediction.normal()

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        design = self._design(split, X)
        paths = self.model.draw(split.seen, design, check_draws(draws, 8 * len(design)), random)
        return restore(paths[:, split.future_rows], self.power)

    def components(self, kind: str) -> Moments:
        return self.model.components(kind)

    def future_components(self, split: Split, X: Table) -> Moments:
        parts = self.model.future_components(split.seen, self._design(split, X))
        return parts.at(split.future_rows)

    def updated(self, history: History, unchanged: int) -> "InteractionFit":
        linear = self.linear.updated(history, unchanged)
        model = self.model.extended(linear.model.sample, unchanged)
        return replace(self, history=history, linear=linear, model=model)

    def with_interventions(self, found: Found, estimate: bool = True) -> Any:
        method = InteractionMethod(self.linear.method, self.model.form)
        return method.fit_with(self.history, None, found)

    def surface(self) -> Surface | None:
        return surface_of(self.linear.model, self.model.form, self.model.estimate, self._adjustment)

    def at(self, values: Floats) -> "InteractionFit":
        linear, model, k = self.linear.model, self.model, len(self.model.estimate.additive.values)
        moved = model.estimate._replace(additive=Estimate(values[:k], 1.0), coefficients=values[k:])
        return replace(self, model=model.at(linear, model.form, moved))

    def coefficients(self) -> pd.DataFrame:
        model = self.linear_model if self.linear.model.structure.regressors else self.linear.model
        return coefficient_table(model.coefficients())

    def interactions(self) -> pd.DataFrame:
        """Return the table of b and c."""
        return coefficient_table(self.model.coefficients)

    def nesting(self) -> Nesting:
        form = self.model.form
        traits = {"start": form.centred, "scale_irregular": form.scale_irregular}
        if not form.exponential:  # no linear model is a special case of it
            return Nesting.of(self.linear.model, distribution="multiplicative", **traits)
        return Nesting.of(self.linear.model, form.free, **(traits if form.limits.any() else {}))

    def std_errors(self) -> pd.Series:
        linear, model = self.linear.model, self.model
        errors = parameter_errors(linear, model.form, model.estimate, self._adjustment)
        return pd.Series(np.r_[errors, np.sqrt(model.coefficients.variance[0])], list(self.params))

    def linearity_test(self) -> dict[str, float]:
        """Test the linear model against this one, on the sample of the estimation."""
        form = self.model.form
        if not (form.nests_linear and form.free):
            raise ValueError(
                "The test needs an estimated coefficient whose bounds include zero, and no other "
                "that excludes it. Compare other models by their diagnostics or forecasts."
            )
        statistic = 2 * max(self.model.estimate.gain, 0.0)
        p_value = chi_square(statistic, form.free).p_value
        on_edge = sum(c.low < c.high and 0 in (c.low, c.high) for c in form.coefficients)
        if on_edge:  # a one-sided coefficient stays at zero half of the time
            counts = range(form.free - on_edge, form.free + 1)
            tails = [chi_square(statistic, df).p_value if df else statistic < 1e-6 for df in counts]
            p_value = float(np.average(tails, weights=comb(on_edge, range(on_edge + 1))))
        return {"statistic": statistic, "df": form.free, "p_value": p_value}

    def residuals(self) -> Residuals:
        linear, own = self.linear.residuals(), predicted_residuals(self)
        estimated = linear.estimated + self.model.form.free
        return linear._replace(values=own.values, variance=own.variance, estimated=estimated)

    def description(self) -> Description:
        form, start_up, estimate = self.model.form, self.model.start_up, self.model.estimate
        rows = start_up.begin - start_up.lead
        start = f"centred on the first {rows} rows, at {start_up.reference:.6g}"
        if not form.centred:
            replaced = not math.isnan(estimate.diffuse_term)
            start = "zero, with the linear model's diffuse term" if replaced else "zero"
        lines = {
            **component_lines(self.resolved),
            "Seasonal scaled by": "exp(b level + c cycle)" if form.exponential else "the level",
            "Start": start,
            "Log-likelihood": f"{self.loglik:.4f}",
        }
        tested = form.nests_linear and form.free
        sections: dict[str, Section] = {
            "Parameters": parameter_table(self.params),
            "Interaction": self.interactions(),
            "Likelihood-ratio test of the linear model": self.linearity_test() if tested else "",
            "Coefficients": self.coefficients(),
        }
        sections |= diagnostic_sections(self.history, self.residuals(), self.loglik)
        return Description(lines, sections)

    def record(self) -> dict[str, Any]:
        return {"linear": self.linear.record(), "model": self.model.record()}

    def _design(self, split: Split, X: Table) -> Floats:
        return future_design(self.linear.model.structure, self.history, split, X)
