"""A model whose seasonal is scaled by trend and cycle, fitted to one series.

`InteractionMethod` fits the linear model, and goes on from there to an `InteractionModel`.
`InteractionFit` keeps both, and gives the forecaster its forecasts, tables and tests.

A forecast is x + s(u) gamma: gamma is the unscaled seasonal, s(u) its scaling, and x the rest.
The coefficients b and c are those of the level and the cycle in u; see `_form.py`. The *start-up*
is the first rows, which determine the level and the seasonal. A `Split` is a horizon's time steps,
cut at the forecast origin into past and future ones.

The overridden methods are documented in `base/_contract.py` and `base/_likelihood_fit.py`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import comb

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
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._std_errors import Surface
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._design import future_design, spec_of
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit, Nesting
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base.interventions._trials import search_by_trial
from sktime_uc.forecasting.base.predictions._prediction import Prediction
from sktime_uc.forecasting.interaction._filter import N_TERMS, U
from sktime_uc.forecasting.interaction._form import InteractionForm, check_structure
from sktime_uc.forecasting.interaction._model import InteractionModel
from sktime_uc.forecasting.interaction._prediction import REST, ScaledSeasonal
from sktime_uc.forecasting.interaction._search import likelihood_surface, parameter_errors
from sktime_uc.forecasting.interaction._simulation import VALUES_PER_STEP, draw_future_paths
from sktime_uc.forecasting.linear._fit import LinearFit, LinearMethod
from sktime_uc.inference._statistics import chi_square
from sktime_uc.model._boxcox import inverse_boxcox
from sktime_uc.model._data_spec import DataSpec, FoundEvents
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._sample import Estimate
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._history import History, Table

# A likelihood-ratio statistic below this counts as zero. Chosen by judgement.
_ZERO_STATISTIC = 1e-6


@dataclass(frozen=True)
class InteractionMethod(Method):
    """The linear fit, and then maximum likelihood by the extended Kalman filter."""

    linear: LinearMethod
    form: InteractionForm

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "InteractionMethod":
        """Check and keep a forecaster's arguments."""
        form = InteractionForm.of(arguments)
        linear = LinearMethod.of({**arguments, "point": "median"})  # this forecaster has no `point`
        if linear.boxcox == "auto":
            raise ValueError(
                "boxcox='auto' is chosen under the linear model, which a scaled seasonal "
                "misleads. State boxcox, or leave it out."
            )
        return cls(linear, form)

    def fit(self, history: History, previous: "InteractionFit | None" = None) -> "InteractionFit":
        """Fit the model, and then search for outliers and breaks if the user has asked for it."""
        unsearched = self.fit_with(history, previous, found=())
        return search_by_trial(unsearched, [self.linear.slots.search])

    def fit_with(
        self, history: History, previous: "InteractionFit | None", found: FoundEvents
    ) -> "InteractionFit":
        """Fit with the interventions `found` in the place of any search for them."""

        def structure_for(spec: DataSpec) -> Structure:
            return self.linear.structure(history, spec._replace(found=()))

        # An unsuitable model is refused before the linear fit. `spec` is what the data decide
        # about the model, such as its periods.
        spec = spec_of(self.linear.slots, history, structure_for)
        check_structure(structure_for(spec), self.form)
        previous_linear = previous.linear if previous else None
        linear = self.linear.fit_unsearched(history, previous_linear, found)
        longest_period = max(seasonal_periods(linear.resolved_components).values(), default=0)
        model = InteractionModel.fit(linear.model, self.form, longest_period)
        return InteractionFit(history, linear, model)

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
        """The power of any Box-Cox transform."""
        return self.linear.power

    @property
    def spec(self) -> DataSpec:  # type: ignore[override]
        return self.linear.spec

    @property
    def resolved_components(self) -> ResolvedComponents:
        return self.linear.resolved_components

    @property
    def caveats(self) -> list[str]:
        return self.linear.caveats

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        if self.model.estimate.is_on_default_bound:
            return (
                "The interaction was stopped at its default bound. If the seasonal is faint, the "
                "data do not determine the interaction: use UCForecaster. Otherwise declare any "
                "outliers as interventions, or give the coefficient wider bounds."
            )
        if self.model.estimate.has_oversized_seasonal:
            return (
                "The scaled seasonal swings further than the data, and the level cancels it. "
                "Leave the longest period out of sp, declare any outliers, or use UCForecaster."
            )
        # The linear fit's warning of an unfinished search, applied to the search made here.
        return replace(self.linear, model=self.model.additive).warning

    @property
    def params(self) -> dict[str, float]:
        return self.model.params

    @cached_property
    def loglik(self) -> float:
        """The extended filter's log-likelihood, with the term of `_adjustment.py`."""
        return self.model.loglik + float(self._adjustment @ self.model.estimate.coefficients)

    @property
    def linear_model(self) -> FittedModel:
        """The model linearised at the smoothed states; `linear` is the fit with no interaction."""
        return self.model.linearised_for_smoothing()

    @property
    def is_contradicted(self) -> bool:
        """Whether the parameters come from an exact fit, and later data depart from it."""
        return self.model.loglik == -math.inf

    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        model = self.model
        split = Split.of(self.history, steps, origin, needed=model.start_up.stop)
        # The moments of (x, u, gamma). A step is unknown unless it is filled in below.
        mean = np.zeros((len(steps), N_TERMS))
        covariance = np.zeros((len(steps), N_TERMS, N_TERMS))
        mean[:, REST] = np.nan
        covariance[:, REST, REST] = np.inf

        if split.past.any():  # a one-step prediction is normal, so x stands for all of it
            past = model.predictions().at(split.past_rows)
            mean[split.past, REST] = past.mean[:, 0]
            covariance[split.past, REST, REST] = past.variance[:, 0]

        if split.future.any():
            future = model.forecast(split.n_seen, self._future_design(split, X))
            mean[split.future] = future.mean[split.future_rows]
            covariance[split.future] = future.covariance[split.future_rows]
            largest_u = model.largest_u(future)
            is_held = split.future & (mean[:, U] > largest_u)
            if is_held.any():
                mean[is_held, U] = largest_u
                warn(
                    f"At {self.history.grid.describe(steps[is_held])} the scaling of the seasonal "
                    "is held at three times that of the first step, which the model would exceed. "
                    "Use a shorter horizon, a damped trend, or interaction='multiplicative'."
                )

        prediction = ScaledSeasonal(mean, covariance, model.form.is_exponential, self.power)
        # Without future steps there are only one-step predictions, which are normal.
        return prediction if steps[-1] > origin else prediction.normal()

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        design = self._future_design(split, X)
        n_draws = check_draws(draws, VALUES_PER_STEP * len(design))
        paths = draw_future_paths(self.model, split.n_seen, design, n_draws, random)
        return inverse_boxcox(paths[:, split.future_rows], self.power)

    def components(self, kind: str) -> Moments:
        return self.model.components(kind)

    def future_components(self, split: Split, X: Table) -> Moments:
        parts = self.model.future_components(split.n_seen, self._future_design(split, X))
        return parts.at(split.future_rows)

    def updated(self, history: History, unchanged: int) -> "InteractionFit":
        """Keep the parameters on a history whose first `unchanged` rows are as before."""
        linear = self.linear.updated(history, unchanged)
        model = self.model.extended(linear.model.sample, unchanged)
        return replace(self, history=history, linear=linear, model=model)

    def with_interventions(self, found: FoundEvents, estimate: bool = True) -> Any:
        """Fit anew with these interventions. All parameters are estimated, whatever `estimate`."""
        method = InteractionMethod(self.linear.method, self.model.form)
        return method.fit_with(self.history, previous=None, found=found)

    def surface(self) -> Surface | None:
        """Return the log-likelihood as a function of the parameters; None after an exact fit."""
        model = self.model
        return likelihood_surface(self.linear.model, model.form, model.estimate, self._adjustment)

    def at(self, values: Floats) -> "InteractionFit":
        """Return the fit at other values: the linear model's parameters, then the coefficients."""
        model = self.model
        n_parameters = len(model.estimate.additive.values)
        estimate = model.estimate._replace(
            additive=Estimate(values[:n_parameters], scale=1.0), coefficients=values[n_parameters:]
        )
        return replace(self, model=model.at(self.linear.model, model.form, estimate))

    def nesting(self) -> Nesting:
        """Describe the fit for a likelihood-ratio test, in which both must have the same traits."""
        form = self.model.form
        traits = {"start": form.is_centred, "scale_irregular": form.scales_irregular}
        if not form.is_exponential:  # no linear model is a special case of it
            return Nesting.of(self.linear.model, distribution="multiplicative", **traits)
        if not form.can_scale:  # it is the linear model, whatever its traits
            return Nesting.of(self.linear.model)
        return Nesting.of(self.linear.model, estimated=form.n_free, **traits)

    def coefficients(self) -> pd.DataFrame:
        """Return the table of the regression coefficients; `interactions` has b and c."""
        if not self.linear.model.structure.regressors:  # no need to run the smoother
            return coefficient_table(self.linear.model.coefficients())
        return coefficient_table(self.linear_model.coefficients())

    def interactions(self) -> pd.DataFrame:
        """Return the table of b and c."""
        return coefficient_table(self.model.coefficients)

    def std_errors(self) -> pd.Series:
        model = self.model
        additive = parameter_errors(self.linear.model, model.form, model.estimate, self._adjustment)
        coefficients = np.sqrt(model.coefficients.variance[0])
        return pd.Series(np.r_[additive, coefficients], list(self.params))

    def linearity_test(self) -> dict[str, float]:
        """Test the linear model against this one, on the sample of the estimation."""
        form = self.model.form
        if not form.can_test_linearity:
            raise ValueError(
                "The test needs an estimated coefficient whose bounds include zero, and no other "
                "that excludes it. Compare other models by their diagnostics or forecasts."
            )
        statistic = 2 * max(self.model.estimate.gain, 0.0)
        p_value = _linearity_p_value(statistic, form)
        return {"statistic": statistic, "df": form.n_free, "p_value": p_value}

    def residuals(self) -> Residuals:
        """Return the extended filter's standardised errors, with the linear fit's other details."""
        linear = self.linear.residuals()
        extended = predicted_residuals(self)
        return linear._replace(
            values=extended.values,
            variance=extended.variance,
            estimated=linear.estimated + self.model.form.n_free,
        )

    def description(self) -> Description:
        form = self.model.form
        lines = {
            **component_lines(self.resolved_components),
            "Seasonal scaled by": "exp(b level + c cycle)" if form.is_exponential else "the level",
            "Start": self._describe_start(),
            "Log-likelihood": f"{self.loglik:.4f}",
        }
        test: Section = self.linearity_test() if form.can_test_linearity else ""
        sections: dict[str, Section] = {
            "Parameters": parameter_table(self.params),
            "Interaction": self.interactions(),
            "Likelihood-ratio test of the linear model": test,
            "Coefficients": self.coefficients(),
        }
        sections |= diagnostic_sections(self.history, self.residuals(), self.loglik)
        return Description(lines, sections)

    def record(self) -> dict[str, Any]:
        return {"linear": self.linear.record(), "model": self.model.record()}

    @cached_property
    def _adjustment(self) -> Floats:
        """What the log-likelihood gains for each unit of each standardised coefficient."""
        return self.model.likelihood_adjustment(self.linear.model)

    def _describe_start(self) -> str:
        if self.model.form.is_centred:
            start_up = self.model.start_up
            n_rows = start_up.stop - start_up.first
            return f"centred on the first {n_rows} rows, at {start_up.reference_level:.6g}"
        if math.isnan(self.model.estimate.diffuse_term):
            return "zero"
        return "zero, with the linear model's diffuse term"

    def _future_design(self, split: Split, X: Table) -> Floats:
        return future_design(self.linear.model.structure, self.history, split, X)


def _linearity_p_value(statistic: float, form: InteractionForm) -> float:
    """Return the p-value of the likelihood-ratio statistic for b = c = 0.

    Under that hypothesis a coefficient that is bounded by zero stays there half of the time.
    The statistic is then a mixture of chi-squares, with binomial weights.
    """
    n_one_sided = sum(item.is_free and 0 in (item.low, item.high) for item in form.coefficients)
    tails = []
    for df in range(form.n_free - n_one_sided, form.n_free + 1):
        if df > 0:
            tails.append(chi_square(statistic, df).p_value)
        else:  # the statistic is zero for certain
            tails.append(1.0 if statistic < _ZERO_STATISTIC else 0.0)
    return float(np.average(tails, weights=comb(n_one_sided, range(n_one_sided + 1))))
