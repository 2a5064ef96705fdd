"""A non-Gaussian model fitted to one series, with the labels of its data.

It implements the methods that `base/_contract.py` and `base/_likelihood_fit.py` document, from a
`NonGaussianModel`.

signal        the sum of the components, on the scale of the link
size          of a row: its exposure or its number of trials
sites         Gaussian pseudo-observations of the signal, which stand in for the real ones. They
              give either its mode, or the *variational* Gaussian, the nearest to its posterior.
steady model  what `trend="auto"` may have chosen in the place of the usual model; see `steady/`
views         linear combinations of the states, such as the components
steps         times as consecutive integers. A `Split` cuts some at the forecast origin, into past
              and future ones; its `seen` is the number of rows up to the origin.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_uc._warnings import warn
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._estimation import describe_convergence, parameter_table
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.analysis._report import Description, component_lines, diagnostic_sections
from sktime_uc.analysis._summary import Section
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._std_errors import Surface
from sktime_uc.forecasting.base._design import future_design
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit, Nesting
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base._work import is_slow_for_summary
from sktime_uc.forecasting.non_gaussian._messages import (
    ADVICE_BY_TEST,
    RUNAWAY_MEAN,
    UNCERTAIN_SIGNAL,
    describe_loglik,
    fit_warning,
    summary_note,
)
from sktime_uc.forecasting.non_gaussian._model import HUGE_LOG_VARIANCE, NonGaussianModel
from sktime_uc.forecasting.non_gaussian._objective import LaplaceObjective
from sktime_uc.forecasting.non_gaussian._prediction import SignalMixture
from sktime_uc.forecasting.non_gaussian._settings import NonGaussianSettings
from sktime_uc.forecasting.non_gaussian.distributions._base import Observations
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Returns, StudentT
from sktime_uc.forecasting.non_gaussian.steady._choice import TrendChoice, usual_horizon
from sktime_uc.forecasting.non_gaussian.steady._drift import mean_preserving_drift
from sktime_uc.forecasting.non_gaussian.steady._events import has_first_events
from sktime_uc.forecasting.non_gaussian.steady._outlook import update_diverges
from sktime_uc.inference._future import ForecastErrors
from sktime_uc.model._data_spec import DataSpec, FoundEvents
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._views import Views, coefficient_views, stack
from sktime_uc.timeline._history import History, Table

# Standard errors take a mode of the signal for each pair of parameters, and a mode takes
# roughly the work of so many passes of the filter.
_PASSES_PER_MODE = 20
# Probabilities are kept this far from 0 and 1, so that their normal scores are finite.
_LEAST_TAIL = 1e-15


@dataclass(frozen=True)
class NonGaussianFit(LinearModelFit):
    """The fit of one series. Components are on the scale of the link, predictions on the data's."""

    settings: NonGaussianSettings  # of the chosen model
    history: History
    spec: DataSpec  # what the data contributed to the model, such as its periods
    model: NonGaussianModel
    choice: TrendChoice
    needs_new_estimates: bool = False  # an update has brought data that the parameters do not suit
    # Fits the chosen model with other interventions. A loaded fit has None, since the search for
    # interventions runs only right after estimation.
    refit: Callable[[History, FoundEvents], "NonGaussianFit"] | None = None

    @property
    def power(self) -> float | None:  # type: ignore[override]
        """The Box-Cox power that equals the link, if one does: zero for the logarithm."""
        return 0.0 if self.link == "log" else None

    @property
    def link(self) -> str:  # type: ignore[override]
        return self.model.distribution.link

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        return fit_warning(self.model)

    @property
    def params(self) -> dict[str, float]:
        # The bounds of the distribution's parameters are keyed by the names that users see.
        names = self.settings.limits.keys()
        values = self.model.distribution.parameters.values()
        return self.model.state_model.params | dict(zip(names, values, strict=True))

    @property
    def loglik(self) -> float:
        return self.model.loglik

    @property
    def resolved_components(self) -> ResolvedComponents:
        return self.settings.slots.resolve(self.spec)

    @property
    def linear_model(self) -> FittedModel:
        """The linear Gaussian model whose data are the sites at the mode."""
        return self.model.approximating_model(self.model.mode.sites)

    @property
    def is_contradicted(self) -> bool:
        """The base class's name for `needs_new_estimates`. If true, the series is fitted anew."""
        return self.needs_new_estimates

    # Predictions

    def predict(self, steps: Ints, origin: int, X: Table) -> SignalMixture:
        split = Split.of(self.history, steps, origin)
        mean, variance = split.join(
            width=1,
            past=partial(self._past_signal, split),
            future=partial(self._future_signal, split, X),
        )
        mean = mean[:, 0]
        variance = variance[:, 0]
        is_ahead = steps > origin
        size = self.settings.sizes(self.history, steps, X, is_needed=is_ahead)

        is_runaway = self._is_runaway(mean, variance)
        caution = None
        if (is_runaway & is_ahead).any():
            caution = RUNAWAY_MEAN.format(self.history.grid.describe(steps[is_runaway & is_ahead]))
        # Within the sample, a one-step prediction that is so uncertain is reported as unknown.
        mean[is_runaway & ~is_ahead] = np.nan
        variance[is_runaway & ~is_ahead] = np.inf
        use_mean = self.settings.use_mean
        return SignalMixture(self.model.distribution, mean, variance, size, use_mean, caution)

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        model = self.model.on_first_rows(split.n_seen)
        design = future_design(model.structure, self.history, split, X)
        mixture = self.predict(split.steps, split.origin, X)
        errors = ForecastErrors.of(
            model.forecasting_model, split.n_seen, split.future_rows, design, feedback=None
        )
        signal = mixture.signal_mean + errors.draw(draws, random)[..., 0]
        with np.errstate(over="ignore"):
            paths = model.distribution.draw(np.nan_to_num(signal), mixture.size, random)
        is_unknown = np.isnan(mixture.signal_mean)  # as in a season that was never observed
        return np.where(is_unknown, np.nan, paths)[..., None]

    def _past_signal(self, split: Split) -> Moments:
        views = self.model.signal_views(self.model.sample.design)
        return self.model.real_time(views, "predicted", split.past_rows)

    def _future_signal(self, split: Split, X: Table) -> Moments:
        """Forecast the signal from the variational Gaussian.

        A forecast of y averages over the signal's posterior, whose mode can be far from its mean.
        """
        model = self.model.on_first_rows(split.n_seen)
        design = future_design(model.structure, self.history, split, X)
        if model.variational_has_failed:  # an update can bring this about without a new fit
            warn(UNCERTAIN_SIGNAL)
        forecast = model.project(model.signal_views(design), design, is_variational=True)
        if self.choice.is_steady:
            forecast.mean[:, 0] += mean_preserving_drift(model, design)
        return forecast.at(split.future_rows)

    def _is_runaway(self, mean: Floats, variance: Floats) -> np.ndarray:
        """Tell where the far tail of a very uncertain signal lifts the mean of y above all data."""
        if self.link != "log":
            return np.zeros(len(mean), bool)
        largest_log_rate = self.model.posterior.initial_sites.centre.max()
        return (variance > HUGE_LOG_VARIANCE) & (mean + variance / 2 > largest_log_rate)

    # Components

    def components(self, kind: str) -> Moments:
        model = self.model

        def moments_of(views: Views) -> Moments:
            if kind == "smoothed":
                return model.smoothed(views)
            return model.real_time(views, kind, np.arange(len(model.size)))

        y = model.sample.y[:, 0]
        if kind == "predicted":  # a row's own value is not known yet
            y = np.full_like(y, np.nan)
        return self._decompose(moments_of, model.sample.design, Observations(y, model.size))

    def future_components(self, split: Split, X: Table) -> Moments:
        """Forecast the components so that they continue the smoothed ones.

        Without importance sampling, both come from the mode and not from the variational Gaussian.
        """
        model = self.model.on_first_rows(split.n_seen)
        design = future_design(model.structure, self.history, split, X)

        def moments_of(views: Views) -> Moments:
            forecast = model.project(views, design)
            if self.choice.is_steady:
                level_column = forecast.names.index((0, "level"))
                forecast.mean[:, level_column] += mean_preserving_drift(model, design)
            return forecast.at(split.future_rows)

        n_steps = len(split.steps)
        is_needed = np.full(n_steps, self.link == "log")  # only an exposure is a component
        size = self.settings.sizes(self.history, split.steps, X, is_needed)
        return self._decompose(moments_of, design, Observations(np.full(n_steps, np.nan), size))

    def coefficients(self) -> pd.DataFrame:
        views = coefficient_views(self.model.structure, self.model.scaling)
        if not views.names:
            return super().coefficients()
        return coefficient_table(self.model.smoothed(views))

    def on_link(self) -> Floats:
        """Return the data on the scale of the components, shaped (rows, 1)."""
        data = Observations(self.history.values[:, 0], self.model.size)
        return self.model.distribution.on_link(data)[:, None]

    def robustness_weights(self) -> Floats:
        """Return how much each observation counts under Student's t, shaped (rows, 1)."""
        model = self.model
        if not isinstance(model.distribution, StudentT):
            raise ValueError("Only distribution='student_t' and the like weigh their observations.")
        signal = model.smoothed(model.signal_views(model.sample.design)).mean
        return model.distribution.weights(Observations(model.sample.y, model.size), signal)

    def _decompose(
        self, moments_of: Callable[[Views], Moments], design: Floats, data: Observations
    ) -> Moments:
        """Return the states' components, with the irregular, scale or exposure that y adds."""
        distribution = self.model.distribution
        views = self.model.component_views(design)
        if isinstance(distribution, StudentT):
            with_signal = moments_of(stack(views, self.model.signal_views(design)))
            return _signal_to_irregular(with_signal, data.y, distribution.noise_variance)
        components = moments_of(views)
        if isinstance(distribution, Returns):  # the one component is the log-variance
            return components._replace(mean=components.mean + 2 * math.log(distribution.scale))
        has_exposure = self.settings.size != 1  # another number, or the label of a column of X
        if self.link == "log" and has_exposure:
            return _with_exposure(components, data.size)
        return components

    # Other data, interventions and parameters

    def updated(self, history: History, unchanged: int) -> "NonGaussianFit":
        """Keep the parameters on new data, and note whether they must be estimated again."""
        before = self.model
        sample, size = self.settings.sample_and_sizes(before.structure, history)
        after = replace(before, sample=sample, size=size)
        # Parameters that were estimated from next to no events cannot serve once more arrive.
        needs_new_estimates = has_first_events(before, after, self.choice)
        # Noise that was estimated as next to nothing can make the new rows all but impossible.
        if self.settings.n_free_parameters:
            needs_new_estimates |= after.rules_out_rows_from(unchanged)
        # If trend="auto" kept the usual model, the new rows may make its forecasts run away.
        # `chooses_trend` is false for a steady model, whose settings state its trend.
        if self.settings.chooses_trend and after.signal.is_observed.any():
            needs_new_estimates |= update_diverges(before, after, usual_horizon(history.grid))
        return replace(self, history=history, model=after, needs_new_estimates=needs_new_estimates)

    def with_interventions(self, found: FoundEvents, estimate: bool = True) -> Any:
        """Return a new fit with these interventions. All parameters are always estimated again."""
        assert self.refit is not None
        return self.refit(self.history, found)

    def surface(self) -> Surface:
        """Return Laplace's log-likelihood as a function of the parameters."""
        objective = self._objective()
        return Surface(objective.loglik, objective.space, objective.values)

    def at(self, values: Floats) -> "NonGaussianFit":
        """Return the fit at other parameter values, which are given as `surface` takes them."""
        return replace(self, model=self._objective().model_at(values))

    def std_errors(self) -> pd.Series:
        return pd.Series(self._objective().std_errors(), list(self.params))

    def nesting(self) -> Nesting:
        """Return what a likelihood-ratio test needs. The other fit must have the same traits."""
        data = self.model.posterior.data
        traits = {
            "distribution": self.model.distribution.title,
            "exposures or trials": data.size,
            "values, or the shrinkage of their zeros": data.y,
        }
        return Nesting.of(self.model.state_model, self.settings.n_free_parameters, **traits)

    def _objective(self) -> LaplaceObjective:
        return LaplaceObjective(self.model, self.settings.limits)

    # Reports

    def residuals(self) -> Residuals:
        """Return quantile residuals: normal scores of the one-step predictive probabilities."""
        y = self.model.sample.y
        mixture = self.predict(self.history.steps, self.history.last, self.history.X)
        rows = np.flatnonzero(np.isfinite(y[:, 0] + mixture.signal_mean + mixture.signal_variance))
        scores = np.full(y.shape, np.nan)
        scores[rows, 0] = _normal_scores(mixture, y[:, 0], rows)
        latest_variance = mixture.variance()[rows[-1:], 0] if len(rows) else np.full(1, np.nan)
        periods = seasonal_periods(self.resolved_components).values()
        whole_periods = [int(period) for period in periods if period == int(period)]
        return Residuals(
            values=scores,
            observed=y,
            variance=latest_variance,
            estimated=self.nesting().estimated,
            diffuse=self.model.structure.n_diffuse,
            period=whole_periods[0] if whole_periods else 1,
        )

    def description(self) -> Description:
        model = self.model
        lines: dict[str, object] = {"Distribution": f"{model.distribution.title}, {self.link} link"}
        if not isinstance(model.distribution, Returns):
            lines |= component_lines(self.resolved_components)
        lines["Log-likelihood"] = describe_loglik(model)
        lines["Convergence"] = describe_convergence(
            model.estimate.converged, model.estimate.iterations
        )
        n_passes = _PASSES_PER_MODE * len(self.params) ** 2
        is_slow = is_slow_for_summary(model.structure, len(model.size), n_passes)
        if is_slow:
            lines["Standard errors"] = "left out: slow for a model of this size"
        diagnostics = diagnostic_sections(self.history, self.residuals(), self.loglik)
        sections: dict[str, Section] = {
            "Parameters": parameter_table(self.params, None if is_slow else self.std_errors()),
            "Coefficients": self.coefficients(),
            # The other measures of fit assume errors of one constant variance.
            "Residual tests": diagnostics["Residual tests"],
            "Note": summary_note(model, self.choice, self.history.grid),
        }
        return Description(lines, sections, ADVICE_BY_TEST)

    def record(self) -> dict[str, Any]:
        return {
            "spec": self.spec.record(),
            "model": self.model.record(),
            "choice": self.choice._asdict(),
        }


def _signal_to_irregular(moments: Moments, y: Floats, noise_variance: float) -> Moments:
    """Replace the last column, the signal, by y less the signal. The arrays change in place."""
    names, mean, variance = moments
    is_missing = np.isnan(y)
    mean[:, -1] = np.where(is_missing, 0.0, y - mean[:, -1])
    variance[:, -1] = np.where(is_missing, noise_variance, variance[:, -1])
    return Moments([*names[:-1], (0, "irregular")], mean, variance)


def _with_exposure(components: Moments, exposure: Floats) -> Moments:
    """Add the logarithm of the exposure as a last component, which has no variance."""
    with np.errstate(divide="ignore"):
        mean = np.column_stack([components.mean, np.log(exposure)])
    variance = np.column_stack([components.variance, np.zeros(len(exposure))])
    return Moments([*components.names, (0, "exposure")], mean, variance)


def _normal_scores(mixture: SignalMixture, y: Floats, rows: Ints) -> Floats:
    """Return the normal quantiles of the cumulative probabilities of y (n,) at some rows."""
    probability = mixture.cdf_at_rows(y[rows], rows)
    if mixture.discrete:
        # The probability is uniform only if it is drawn from within the cdf's step at the count.
        # A fixed seed gives the same residuals at every call.
        share = np.random.default_rng(0).random(len(y))[rows]
        mass = probability - mixture.cdf_at_rows(y[rows] - 1, rows)
        probability -= share * mass
    return ndtri(probability.clip(_LEAST_TAIL, 1 - _LEAST_TAIL))
