"""An interaction model with its parameters and data: likelihood, forecasts and components.

    y = x + s(u) gamma,   u = b (level - origin) + c cycle

gamma is the unscaled seasonal, s(u) its scaling, and x the rest; `_form.py` has the forms of s.
The *additive* model has the same parameters, but s(u) = 1. The *start-up* is the first rows,
which determine the level and the seasonal before the extended filter takes over.

Forecasts come from the extended filter. Components come from the ordinary filter and smoother,
run on the model linearised at a *point* (u, gamma) for each row.

The filters work on the standardised data, `(y - centre) / unit`. Those two numbers are in
`additive.scaling`, which has nothing to do with s(u). A `design` holds the regressors of some rows.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._warnings import warn
from sktime_uc.engine._system import LOG_DET, SQUARES, Floats
from sktime_uc.forecasting.interaction._adjustment import adjustment
from sktime_uc.forecasting.interaction._filter import (
    DIFFUSE_TERM,
    GAMMA,
    SIGNAL,
    ExtendedState,
    Interaction,
    TermMoments,
    U,
    run_extended,
)
from sktime_uc.forecasting.interaction._form import InteractionForm, scaling_at
from sktime_uc.forecasting.interaction._linearised import (
    SCALING,
    UNSCALED_SEASONAL,
    LinearisedModel,
)
from sktime_uc.forecasting.interaction._objective import (
    EXACT_FIT_SQUARES,
    filter_inputs,
    loglik_of,
    observed_span,
    share_factor,
)
from sktime_uc.forecasting.interaction._passes import ExtendedPasses, run_passes
from sktime_uc.forecasting.interaction._prediction import REST
from sktime_uc.forecasting.interaction._search import InteractionEstimate, estimate_interaction
from sktime_uc.forecasting.interaction._smoother import SmoothingPoints, find_smoothing_points
from sktime_uc.forecasting.interaction._start_up import StartUp, interaction_views, segment
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._sample import Sample

# From the filter's terms (Z alpha, u, gamma) to (x, u, gamma), as x = Z alpha - gamma.
_TO_FORECAST_TERMS = np.array([[1.0, 0.0, -1.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
# The next two are chosen by judgement.
# A forecast of exp(u) is capped at three times its forecast one step ahead.
_MOST_U_RISE = math.log(3.0)
# A seasonal is oversized beyond this multiple of the standard deviation of the data.
_OVERSIZED = 1.5


@dataclass(frozen=True)
class InteractionModel:
    """An interaction model, filtered to the end of its sample. Never changed.

    A subclass may override `likelihood_adjustment` and `smoothing_points`.
    """

    additive: FittedModel  # holds the structure and the data; it is not filtered
    form: InteractionForm
    estimate: InteractionEstimate
    start_up: StartUp  # after an update, its `problem.rest` ends before the sample does
    state: ExtendedState  # after the last row

    @classmethod
    def fit(
        cls, linear: FittedModel, form: InteractionForm, longest_period: float
    ) -> "InteractionModel":
        """Estimate the parameters, starting from the linear fit."""
        # A start-up shorter than a period can determine a few harmonics, but hardly tells them
        # from the level.
        fewest_rows = min(math.ceil(longest_period), observed_span(linear.sample.y) // 2)
        start_up = StartUp.of(linear, form, fewest_rows)
        estimate = estimate_interaction(linear, form, start_up)
        estimate = estimate._replace(fewest_start_up_rows=fewest_rows)
        model = cls.at(linear, form, estimate, start_up)
        estimate = estimate._replace(has_oversized_seasonal=model._has_oversized_seasonal())
        return replace(model, estimate=estimate)

    @classmethod
    def at(
        cls,
        linear: FittedModel,
        form: InteractionForm,
        estimate: InteractionEstimate,
        start_up: StartUp | None = None,
    ) -> "InteractionModel":
        """Filter the sample of `linear` at the given parameters."""
        additive = replace(linear, estimate=estimate.additive, states={})
        if start_up is None:
            start_up = StartUp.of(additive, form, estimate.fewest_start_up_rows)
        inputs = filter_inputs(additive, form, start_up, estimate.values[None])
        keep_predictions = np.False_
        state = run_passes(start_up.problem, inputs, keep_predictions).state
        _check_overflow(state)
        return cls(additive, form, estimate, start_up, state)

    def extended(self, sample: Sample, unchanged: int) -> "InteractionModel":
        """Return the model on new data, whose first `unchanged` rows are as before."""
        n = self.n_rows
        additive = replace(self.additive, sample=sample)
        if unchanged < n:
            return self.at(additive, self.form, self.estimate)
        state, _ = self._filter_on(n, sample.y[n:], sample.design[n:], self.state)
        _check_overflow(state)
        return replace(self, additive=additive, state=state)

    def record(self) -> dict[str, Any]:
        """Return what `from_record` needs besides the linear model and the form."""
        return self.estimate.record(self.additive.structure)

    @classmethod
    def from_record(
        cls, linear: FittedModel, form: InteractionForm, record: dict[str, Any]
    ) -> "InteractionModel":
        """Undo `record`."""
        return cls.at(linear, form, InteractionEstimate.from_record(linear.structure, record))

    @property
    def n_rows(self) -> int:
        return len(self.additive.sample.y)

    # The estimates and the likelihood.

    @property
    def coefficients(self) -> Moments:
        """b and c per unit of the data, with their variances, as one row."""
        names = []
        positions = []  # with b = c, one coefficient is reported twice
        for k, coefficient in enumerate(self.form.coefficients):
            for component in coefficient.multiplies:
                names.append((0, f"interaction.{component}"))
                positions.append(k)
        unit = self.additive.scaling.unit[0]
        lower, upper = self.form.bounds.T
        # Clipping returns a fixed coefficient as it was typed, without the rounding of its units.
        mean = (self.estimate.coefficients / unit).clip(lower, upper)
        variance = self.estimate.variances / unit**2
        return Moments(names, mean[None, positions], variance[None, positions])

    @property
    def params(self) -> dict[str, float]:
        """The reported parameters, in the data's units."""
        fixed = {item.name for item in self.additive.structure.parameters if item.low == item.high}
        params = self.additive.params
        # The multiplicative form reports some variances relative to the squared level. The user
        # has stated the fixed ones in that way already.
        for name in params.keys() - fixed:
            params[name] *= share_factor(self.form, self.start_up, name)
        coefficients = self.coefficients
        for (_, name), value in zip(coefficients.names, coefficients.mean[0], strict=True):
            params[name] = float(value)
        return params

    @property
    def loglik(self) -> float:
        """The extended filter's log-likelihood, without the term of `likelihood_adjustment`.

        After an exact fit it is infinite, or minus infinity if later data depart from that fit.
        """
        if self.estimate.additive.scale == 0:
            is_still_exact = self.state.tally[SQUARES] < EXACT_FIT_SQUARES
            return math.inf if is_still_exact else -math.inf
        tally = self.state.tally.copy()  # the filter's sums
        if not math.isnan(self.estimate.diffuse_term):  # the search has fixed the sum of log F_inf
            tally[DIFFUSE_TERM] = self.estimate.diffuse_term
        return float(loglik_of(tally)) + self.additive.log_jacobian_of_units

    def likelihood_adjustment(self, linear: FittedModel) -> Floats:
        """Return what `loglik` is to gain for each unit of each standardised coefficient.

        That term gives the score a mean of zero under the linear model; see `_adjustment.py`.
        """
        return adjustment(linear, self.form, self.start_up)

    # Forecasts.

    def forecast(self, n_seen: int, design: Floats) -> TermMoments:
        """Forecast (x, u, gamma) over the rows of `design`, which follow the first `n_seen`.

        `n_seen` must reach past the start-up. x and gamma have the data's units. The irregular
        is part of gamma if it is scaled, and of x otherwise.
        """
        additive = self.additive
        missing = np.full((len(design), 1), np.nan)
        _, predicted = self._filter_on(n_seen, missing, design, self.state_after(n_seen))
        is_unknown = np.isinf(predicted.covariance[:, SIGNAL, SIGNAL])
        predicted.covariance[is_unknown] = 0.0  # in the products below, infinity would give NaN

        unit = additive.scaling.unit[0]
        to_terms = _TO_FORECAST_TERMS * [[unit], [1.0], [unit]]
        mean = predicted.mean @ to_terms.T
        mean[:, REST] += additive.scaling.centre[0]
        covariance = additive.estimate.scale * to_terms @ predicted.covariance @ to_terms.T
        noisy_term = GAMMA if self.form.scales_irregular else REST
        covariance[:, noisy_term, noisy_term] += additive.noise(n_seen, len(design))[:, 0]

        mean[is_unknown, REST] = np.nan
        covariance[is_unknown, REST, REST] = np.inf
        return TermMoments(mean, covariance)

    def largest_u(self, forecast: TermMoments) -> float:
        """Return the value at which the forecasts of u are capped.

        The data say nothing of the seasonal at a much larger scaling, and the exponential of
        a drifting level soon becomes absurd.
        """
        if not self.form.is_exponential:
            return math.inf
        return float(forecast.mean[0, U]) + _MOST_U_RISE

    def state_after(self, n_seen: int) -> ExtendedState:
        """Return the filter's state after the first `n_seen` rows; it must not be changed."""
        if n_seen == self.n_rows:
            return self.state
        return self._filter_from_start(n_seen).state

    def interaction_over(self, design: Floats) -> Interaction:
        """Return the interaction over the rows of `design`, as the kernels take it."""
        b, c = self._filter_inputs()[0, -2:]
        return Interaction(
            W=interaction_views(self.additive, self.start_up.level_shift, design),
            origin=self.start_up.problem.origin,
            b=b,
            c=c,
            is_exponential=self.form.is_exponential,
            is_centred=self.form.is_centred,
            scales_irregular=self.form.scales_irregular,
        )

    # Linearised models, and the predictions and components from them.

    def filter_points(self) -> Floats:
        """Return the points (n, 2) at which the filter linearises: u and the standardised gamma."""
        start_up = self.start_up
        b, _ = self._filter_inputs()[0, -2:]
        points = np.zeros((self.n_rows, 2))
        points[start_up.first : start_up.stop] = start_up.problem.points * [b, 1.0]
        predicted = self._filter_from_start(self.n_rows).predicted
        points[start_up.stop :] = predicted.mean[:, [U, GAMMA]]
        return points

    @cached_property
    def smoothing_points(self) -> SmoothingPoints:
        """The points at which the smoother linearises."""
        return find_smoothing_points(self.additive, self._sample_interaction())

    def linearised_for_smoothing(self) -> LinearisedModel:
        """Return the model linearised at the smoothed states."""
        if not self.smoothing_points.has_converged:
            warn(
                "The smoothed components did not settle, so they are only approximate. Bound the "
                "coefficients nearer zero, declare any outliers, or use UCForecaster."
            )
        return self._linearised_at(self.smoothing_points.points)

    def predictions(self) -> Moments:
        """Return the one-step predictions of which the likelihood consists."""
        points = self.filter_points()
        predictions = self._linearised_at(points).predictions()
        if self._has_additive_start_up:
            early = self._with_additive_start_up(points).predictions()
            _copy_first_rows(early, predictions, self.start_up.stop)
        return predictions

    def components(self, kind: str, largest_u: float = math.inf) -> Moments:
        """Return the "smoothed", "filtered" or "predicted" components at every row.

        The last two columns are gamma and s(u), in which u is capped at `largest_u`.
        """
        interaction = self._sample_interaction()
        if kind == "smoothed":
            parts = self.linearised_for_smoothing().scaled_components(interaction, kind, largest_u)
        else:
            points = self.filter_points()
            parts = self._linearised_at(points).scaled_components(interaction, kind, largest_u)
            if self._has_additive_start_up:
                no_interaction = interaction._replace(b=0.0, c=0.0)
                model = self._with_additive_start_up(points)
                early = model.scaled_components(no_interaction, kind, largest_u)
                _copy_first_rows(early, parts, self.start_up.stop)

        if not self.form.is_exponential:
            # gamma is reported as a share of the level, and s(u) as the level itself.
            level = self.start_up.reference_level
            sizes = np.array([1 / level, level])
            parts.mean[:, [UNSCALED_SEASONAL, SCALING]] *= sizes
            parts.variance[:, [UNSCALED_SEASONAL, SCALING]] *= sizes**2
        return parts

    def future_components(self, n_seen: int, design: Floats) -> Moments:
        """Forecast the components over the rows of `design`, which follow the first `n_seen`."""
        if n_seen < self.start_up.stop:
            raise FitError("The cutoff lies before the level and the seasonal are determined.")
        sample = self.additive.sample
        padded_sample = sample._replace(
            y=np.vstack([sample.y[:n_seen], np.full((len(design), 1), np.nan)]),
            design=np.vstack([sample.design[:n_seen], design]),
        )
        padded = replace(self, additive=replace(self.additive, sample=padded_sample))
        parts = padded.components("predicted", self.largest_u(self.forecast(n_seen, design)))
        return Moments(parts.names, parts.mean[n_seen:], parts.variance[n_seen:])

    @property
    def _has_additive_start_up(self) -> bool:
        """Whether there is a start-up, and the likelihood takes it from the additive model."""
        return self.form.is_exponential and self.start_up.stop > 0

    def _with_additive_start_up(self, points: Floats) -> LinearisedModel:
        """Linearise at `points`, but in the start-up at zero, which gives the additive model."""
        points = points.copy()
        points[: self.start_up.stop] = 0.0
        return self._linearised_at(points)

    def _linearised_at(self, points: Floats) -> LinearisedModel:
        return LinearisedModel.of(self.additive, self._sample_interaction(), points)

    def _sample_interaction(self) -> Interaction:
        return self.interaction_over(self.additive.sample.design)

    def _has_oversized_seasonal(self) -> bool:
        """Tell whether the predicted seasonal varies more than the data, once it is well known."""
        y = self.additive.scaling.standardise(self.additive.sample.y)[:, 0]
        observed = np.flatnonzero(~np.isnan(y))
        after_start_up = observed[observed >= self.start_up.stop]
        second_half = after_start_up[len(after_start_up) // 2 :]
        u, gamma = self.filter_points()[second_half].T
        s, _ = scaling_at(u, self.form.is_exponential)
        data_std = max(y[observed].std(), y[second_half].std())
        return bool(data_std > 0 and np.std(s * gamma) > _OVERSIZED * data_std)

    # Running the extended filter.

    def _filter_inputs(self) -> Floats:
        """Return one row that holds the additive parameters, and then b and c."""
        return filter_inputs(self.additive, self.form, self.start_up, self.estimate.values[None])

    def _filter_from_start(self, n_rows: int) -> ExtendedPasses:
        """Filter the first `n_rows`, and keep the predictions of those after the start-up."""
        start_up = self.start_up
        y = self.additive.sample.y[start_up.stop : n_rows]
        design = self.additive.sample.design[start_up.stop : n_rows]
        rest = segment(self.additive, start_up.level_shift, start_up.stop, y, design)
        return run_passes(start_up.problem._replace(rest=rest), self._filter_inputs(), np.True_)

    def _filter_on(
        self, first: int, y: Floats, design: Floats, state: ExtendedState
    ) -> tuple[ExtendedState, TermMoments]:
        """Filter rows that begin at the row `first`, from a copy of the state before them.

        Return the state after them, and their standardised predictions.
        """
        system = self.additive.system(first, design)
        standardised = self.additive.scaling.standardise(y)
        state = ExtendedState(*map(np.copy, state))
        interaction = self.interaction_over(design)
        predicted = run_extended(system, interaction, standardised, state, np.True_)
        return state, predicted


def _copy_first_rows(source: Moments, target: Moments, n_rows: int) -> None:
    target.mean[:n_rows] = source.mean[:n_rows]
    target.variance[:n_rows] = source.variance[:n_rows]


def _check_overflow(state: ExtendedState) -> None:
    if math.isnan(state.tally[LOG_DET]):
        raise FitError(
            "The scaling of the seasonal overflows on these data at the present parameters. "
            "Look for a mistyped value, or estimate again with update_params=True."
        )
