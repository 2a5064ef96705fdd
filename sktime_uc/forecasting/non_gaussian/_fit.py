"""A non-Gaussian model fitted to one series, with the labels of its data."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_uc._warnings import warn
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._estimation import describe_convergence, parameter_table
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
from sktime_uc.forecasting.base._design import future_design
from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit, Nesting
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base._work import is_slow_for_summary
from sktime_uc.forecasting.non_gaussian._model import WIDE, NonGaussianModel
from sktime_uc.forecasting.non_gaussian._prediction import SignalMixture
from sktime_uc.forecasting.non_gaussian._search import LaplaceObjective, parameter_errors
from sktime_uc.forecasting.non_gaussian._settings import NonGaussianSettings
from sktime_uc.forecasting.non_gaussian._steady import (
    Choice,
    has_woken,
    holding_drift,
    is_derailed,
    usual_horizon,
)
from sktime_uc.forecasting.non_gaussian.distributions._continuous import (
    Observations,
    Returns,
    StudentT,
)
from sktime_uc.inference._future import ForecastErrors
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._slots import Resolved
from sktime_uc.model._views import Views, coefficient_views, component_views, signal_views, stack
from sktime_uc.timeline._history import History, Table

# Standard errors take a mode of the signal for each pair of parameters, and a mode takes
# roughly the work of so many passes of the filter.
_PASSES_PER_MODE = 20
_SHRUNK = (
    "Events are too few, or a season, a regressor or a long stretch has only zeros (or only "
    "full counts), so an estimate would run off to infinity. The counts were shrunk by "
    "fractions of an event, and all results refer to those."
)
_CURES = {
    "doornik_hansen": "Try interventions='auto', or a distribution with a dispersion.",
    "heteroskedasticity": "Try another distribution, or a shorter sample.",
}
_JUMPS = "The level jumps at {}."
_STEADY = (
    "The usual trend would leave the size of the forecasts open, so trend='auto' chose the "
    "steady model: a level of bounded variance, shrunk seasonals, and for counts a dispersion. "
    "State a trend to have plain maximum likelihood."
)
_VAGUE = (
    "The signal is too uncertain to be approximated well, so forecasts are rough. "
    "Bound the variances, or simplify the model."
)
_RUNAWAY = (
    "At {} the signal is so uncertain that its far tail lifts the mean above all data. "
    "Use point='median' and the quantiles, or a steadier model, such as trend='level'."
)


@dataclass(frozen=True)
class NonGaussianFit(LinearModelFit):
    """Its components are on the scale of the link, and its predictions on the data's."""

    settings: NonGaussianSettings
    history: History
    spec: DataSpec
    model: NonGaussianModel
    choice: Choice
    outgrown: bool = False  # an update has brought data that the parameters cannot serve
    # Fits the same choice with other interventions; only a search, and so a new fit, needs it.
    refit: Callable[[History, Found], "NonGaussianFit"] | None = None

    @property
    def power(self) -> float | None:  # type: ignore[override]
        return 0.0 if self.model.distribution.link == "log" else None

    @property
    def link(self) -> str:  # type: ignore[override]
        return self.model.distribution.link

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        model = self.model
        if not model.mode.settled:
            return (
                "The most probable signal was not found. Look for extreme values in y, "
                "free a parameter that is fixed, or simplify the model."
            )
        if model.vague:
            return _VAGUE
        if model.sampler.draws and model.weighted.degenerate:
            return (
                f"The importance weights are degenerate: {model.sampler.draws} draws are worth "
                f"{model.weighted.effective:.1f}, so the likelihood and the components are "
                "unreliable. Use more draws, or draws=0 for the Laplace approximation."
            )
        if not model.estimate.converged:
            return (
                "The search stopped before the maximum of the likelihood. Simplify the "
                "model, or fix or bound a parameter that the data do not determine."
            )
        return None

    @property
    def params(self) -> dict[str, float]:
        own = zip(self.settings.limits, vars(self.model.distribution).values(), strict=True)
        return self.model.linear.params | dict(own)

    @property
    def loglik(self) -> float:
        return self.model.loglik

    @property
    def resolved(self) -> Resolved:
        return self.settings.slots.resolve(self.spec)

    @property
    def linear_model(self) -> FittedModel:
        return self.model.surrogate(self.model.mode.sites)

    @property
    def is_contradicted(self) -> bool:
        return self.outgrown

    def predict(self, steps: Ints, origin: int, X: Table) -> SignalMixture:
        model, history = self.model, self.history
        split, ahead = Split.of(history, steps, origin), steps > origin

        def past() -> Moments:
            views = signal_views(model.structure, model.scaling, model.sample.design)
            return model.running(views, "predicted", split.past_rows)

        def future() -> Moments:
            design, known = (
                future_design(model.structure, history, split, X),
                model.until(split.seen),
            )
            if known.vague:  # an update can bring this about without a new fit
                warn(_VAGUE)
            views = signal_views(model.structure, model.scaling, design)
            names, mean, variance = known.project(views, design, averaged=True)
            if self.choice.trend:
                mean[:, 0] += holding_drift(known, design)
            return Moments(names, mean, variance).at(split.future_rows)

        mean, variance = (x[:, 0] for x in split.join(1, past, future))
        size = self.settings.sizes(history, steps, X, ahead)
        wild, caution = self._runaway(mean, variance), None
        if (wild & ahead).any():
            caution = _RUNAWAY.format(history.grid.describe(steps[wild & ahead]))
        # In the sample, such a signal is as good as unknown yet.
        mean[wild & ~ahead], variance[wild & ~ahead] = np.nan, np.inf
        use_mean = self.settings.use_mean
        return SignalMixture(model.distribution, mean, variance, size, use_mean, caution)

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        known = self.model.until(split.seen)
        design = future_design(self.model.structure, self.history, split, X)
        mixture = self.predict(split.steps, split.origin, X)
        future = ForecastErrors.of(known.averaged, split.seen, split.future_rows, design, None)
        signal = mixture.signal_mean + future.draw(draws, random)[..., 0]
        closed = np.isnan(mixture.signal_mean)
        with np.errstate(over="ignore"):
            paths = known.distribution.draw(np.nan_to_num(signal), mixture.size, random)
        return np.where(closed, np.nan, paths)[..., None]

    def components(self, kind: str) -> Moments:
        model = self.model

        def moments(views: Views) -> Moments:
            if kind == "smoothed":
                return model.smoothed(views)
            return model.running(views, kind, np.arange(len(model.size)))

        y = model.sample.y[:, 0] + (np.nan if kind == "predicted" else 0.0)
        return self._decompose(moments, model.sample.design, Observations(y, model.size))

    def future_components(self, split: Split, X: Table) -> Moments:
        design, steps = future_design(self.model.structure, self.history, split, X), split.steps

        def moments(views: Views) -> Moments:
            known = self.model.until(split.seen)
            names, mean, variance = known.project(views, design)
            if self.choice.trend:
                mean[:, names.index((0, "level"))] += holding_drift(known, design)
            return Moments(names, mean, variance).at(split.future_rows)

        needed = np.full(len(steps), self.link == "log")
        size = self.settings.sizes(self.history, steps, X, needed)
        return self._decompose(moments, design, Observations(np.full(len(steps), np.nan), size))

    def on_link(self) -> Floats:
        """Return the data on the scale of the components, shaped (rows, 1)."""
        data = Observations(self.history.values[:, 0], self.model.size)
        return self.model.distribution.on_link(data)[:, None]

    def robustness_weights(self) -> Floats:
        """Return how much each observation counts under Student's t."""
        model = self.model
        if not isinstance(model.distribution, StudentT):
            raise ValueError("Only distribution='student_t' and the like weigh their observations.")
        signal = model.smoothed(
            signal_views(model.structure, model.scaling, model.sample.design)
        ).mean
        return model.distribution.weights(Observations(model.sample.y, model.size), signal)

    def updated(self, history: History, unchanged: int) -> "NonGaussianFit":
        sample, size = self.settings.sample(self.model.structure, history)
        model = replace(self.model, sample=sample, size=size)
        outgrown = has_woken(self.model, model, self.choice)
        if any(low < high for low, high in self.settings.limits.values()):
            outgrown |= model.rules_out(unchanged)
        if self.settings.chooses and model.signal.seen.any():  # a steady fit states its trend
            outgrown |= is_derailed(self.model, model, usual_horizon(history.grid))
        return replace(self, history=history, model=model, outgrown=outgrown)

    def with_interventions(self, found: Found, estimate: bool = True) -> Any:
        assert self.refit is not None
        return self.refit(self.history, found)

    def coefficients(self) -> pd.DataFrame:
        views = coefficient_views(self.model.structure, self.model.scaling)
        if not views.names:
            return super().coefficients()
        return coefficient_table(self.model.smoothed(views))

    def nesting(self) -> Nesting:
        model, data = self.model, self.model.posterior.data
        own = sum(low < high for low, high in self.settings.limits.values())
        traits = {
            "exposures or trials": data.size,
            "values, or the shrinkage of their zeros": data.y,
        }
        return Nesting.of(model.linear, own, distribution=model.distribution.title, **traits)

    def residuals(self) -> Residuals:
        """Return normal scores of the one-step predictive probabilities."""
        model, history = self.model, self.history
        mixture, y = self.predict(history.steps, history.last, history.X), model.sample.y
        rows = np.flatnonzero(np.isfinite(y[:, 0] + mixture.signal_mean + mixture.signal_variance))
        level = mixture.cdf_at_rows(y[rows, 0], rows)
        if model.distribution.discrete:
            # Uniform only if spread over the step at the count; always by the same draws.
            share = np.random.default_rng(0).random(len(y))[rows]
            level -= share * (level - mixture.cdf_at_rows(y[rows, 0] - 1, rows))
        scores = np.full(y.shape, np.nan)
        scores[rows, 0] = ndtri(level.clip(1e-15, 1 - 1e-15))
        latest = mixture.variance()[rows[-1:], 0] if len(rows) else np.full(1, np.nan)
        estimated = self.nesting().estimated
        period = next((int(p) for p in seasonal_periods(self.resolved).values() if p == int(p)), 1)
        return Residuals(scores, y, latest, estimated, len(model.structure.diffuse_blocks), period)

    def std_errors(self) -> pd.Series:
        return pd.Series(parameter_errors(self.model, self.settings.limits), list(self.params))

    def surface(self) -> Surface:
        objective = LaplaceObjective(self.model, self.settings.limits)
        return Surface(objective.loglik, objective.space, objective.values)

    def at(self, values: Floats) -> "NonGaussianFit":
        return replace(
            self, model=LaplaceObjective(self.model, self.settings.limits).model_at(values)
        )

    def description(self) -> Description:
        model = self.model
        lines: dict[str, object] = {"Distribution": f"{model.distribution.title}, {self.link} link"}
        if not isinstance(model.distribution, Returns):
            lines |= component_lines(self.resolved)
        how = "Laplace approximation"
        if model.sampler.draws:
            how = f"{model.sampler.draws} draws, worth {model.weighted.effective:.0f}"
        lines["Log-likelihood"] = f"{self.loglik:.4f} ({how})"
        lines["Convergence"] = describe_convergence(
            model.estimate.converged, model.estimate.iterations
        )
        passes = _PASSES_PER_MODE * len(self.params) ** 2
        slow = is_slow_for_summary(model.structure, len(model.size), passes)
        if slow:
            lines["Standard errors"] = "left out: slow for a model of this size"
        checks = diagnostic_sections(self.history, self.residuals(), self.loglik)
        sections: dict[str, Section] = {
            "Parameters": parameter_table(self.params, None if slow else self.std_errors()),
            "Coefficients": self.coefficients(),
            # The other measures of fit assume errors of one constant variance.
            "Residual tests": checks["Residual tests"],
            "Note": " ".join(self._notes()),
        }
        return Description(lines, sections, _CURES)

    def record(self) -> dict[str, Any]:
        return {
            "spec": self.spec.record(),
            "model": self.model.record(),
            "choice": self.choice._asdict(),
        }

    def _notes(self) -> Iterator[str]:
        if self.choice.breaks:
            yield _JUMPS.format(self.history.grid.describe(np.array(self.choice.breaks)))
        if self.choice.trend:
            yield _STEADY
        if self.model.shrunk:
            yield _SHRUNK

    def _runaway(self, mean: Floats, variance: Floats) -> np.ndarray:
        """Tell where the far tail of a vague signal lifts the mean above all data."""
        if self.link != "log":
            return np.zeros(len(mean), bool)
        highest = self.model.posterior.guess.centre.max()
        return (variance > WIDE) & (mean + variance / 2 > highest)

    def _decompose(
        self, moments: Callable[[Views], Moments], design: Floats, data: Observations
    ) -> Moments:
        """Return the states' components, and what the distribution adds to them."""
        structure, scaling, distribution = (
            self.model.structure,
            self.model.scaling,
            self.model.distribution,
        )
        parts = component_views(structure, scaling, design)
        if isinstance(distribution, StudentT):
            names, mean, variance = moments(stack(parts, signal_views(structure, scaling, design)))
            missing, noise = np.isnan(data.y), distribution.moments(*np.zeros((3, 1)))[1]
            mean[:, -1] = np.where(missing, 0.0, data.y - mean[:, -1])
            variance[:, -1] = np.where(missing, noise, variance[:, -1])
            return Moments([*parts.names, (0, "irregular")], mean, variance)
        names, mean, variance = moments(parts)
        if isinstance(distribution, Returns):
            mean += 2 * math.log(distribution.scale)
        elif self.link == "log" and self.settings.size != 1:
            with np.errstate(divide="ignore"):
                mean = np.column_stack([mean, np.log(data.size)])
            names, variance = [*names, (0, "exposure")], np.pad(variance, [(0, 0), (0, 1)])
        return Moments(names, mean, variance)
