"""An interaction model with its parameters and data: components and forecasts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._warnings import warn
from sktime_uc.engine._system import LOG_DET, SQUARES, Floats
from sktime_uc.forecasting.interaction._adjustment import adjustment
from sktime_uc.forecasting.interaction._kernels import (
    CYCLE,
    DIFFUSE_TERM,
    LEVEL,
    SEASONAL,
    ExtendedState,
    Interaction,
    Predicted,
    run_extended,
    run_passes,
)
from sktime_uc.forecasting.interaction._scaled_seasonal import scaling_at
from sktime_uc.forecasting.interaction._search import (
    InteractionEstimate,
    engine_inputs,
    estimate_interaction,
    share_factor,
    standard_loglik,
)
from sktime_uc.forecasting.interaction._smoother import Settled, settle
from sktime_uc.forecasting.interaction._structure import (
    InteractionForm,
    StartUp,
    segment,
    start_up_of,
)
from sktime_uc.forecasting.interaction._tangent import Tangent
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._simulation import draw_paths, root

# From (Z alpha, u, gamma) to (x, u, gamma), where x is the signal without the seasonal.
_APART = np.array([[1.0, 0.0, -1.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
# A forecast scaling is held at three times that of the first step ahead.
_HEADROOM = math.log(3.0)
_WIDEST_SWING = 1.5  # the standard deviation of the seasonal, over that of the data
_UNSETTLED = (
    "The smoothed components did not settle, so they are only approximate. Bound the "
    "coefficients nearer zero, declare any outliers, or use UCForecaster."
)


@dataclass(frozen=True)
class InteractionModel:
    """An interaction model, filtered to the end of its sample. Never changed."""

    additive: FittedModel  # the same parameters and data with no interaction; not filtered
    form: InteractionForm
    estimate: InteractionEstimate
    start_up: StartUp  # its `problem.rest` may end before the sample does
    state: ExtendedState

    @classmethod
    def fit(cls, linear: FittedModel, form: InteractionForm, period: float) -> "InteractionModel":
        """Estimate the parameters, starting from the linear fit with this longest period."""
        # Less than a period can determine a few harmonics, but hardly tells them from the level.
        span = np.ptp(np.flatnonzero(~np.isnan(linear.sample.y))) + 1
        least = min(math.ceil(period), int(span) // 2)
        start_up = start_up_of(linear, form, least)
        estimate = estimate_interaction(linear, form, start_up)._replace(least_start=least)
        model = cls.at(linear, form, estimate, start_up)
        return replace(model, estimate=estimate._replace(outgrown=model._outgrows_data()))

    @classmethod
    def at(
        cls,
        linear: FittedModel,
        form: InteractionForm,
        estimate: InteractionEstimate,
        start_up: StartUp | None = None,
    ) -> "InteractionModel":
        """Filter the sample of `linear` with the given parameters."""
        additive = replace(linear, estimate=estimate.additive, states={})
        start_up = start_up or start_up_of(additive, form, estimate.least_start)
        inputs = _inputs(additive, form, estimate, start_up)
        state = run_passes(start_up.problem, inputs, np.False_)[1]
        return cls(additive, form, estimate, start_up, _checked(state))

    def extended(self, sample: Sample, unchanged: int) -> "InteractionModel":
        """Return the model on new data, whose first `unchanged` rows are as before."""
        n, additive = len(self.additive.sample.y), replace(self.additive, sample=sample)
        if unchanged < n:
            return self.at(additive, self.form, self.estimate)
        state, _ = self._run(n, sample.y[n:], sample.design[n:], self.state)
        return replace(self, additive=additive, state=_checked(state))

    @property
    def coefficients(self) -> Moments:
        """b and c in the data's units, with their variances."""
        form, unit = self.form, self.additive.scaling.unit[0]
        named = [(role, k) for k, item in enumerate(form.coefficients) for role in item.roles]
        # What the user fixed comes back as typed, not rescaled twice.
        mean = (self.estimate.coefficients / unit).clip(*form.limits.T)
        names, rows = [(0, f"interaction.{role}") for role, _ in named], [k for _, k in named]
        return Moments(names, mean[None, rows], self.estimate.variances[None, rows] / unit**2)

    @property
    def params(self) -> dict[str, float]:
        """The reported parameters, in the data's units."""
        fixed = {p.name for p in self.additive.structure.parameters if p.low == p.high}
        params = {
            name: value * (1.0 if name in fixed else share_factor(self.form, self.start_up, name))
            for name, value in self.additive.params.items()
        }
        names, mean, _ = self.coefficients
        return params | {name: float(v) for (_, name), v in zip(names, mean[0], strict=True)}

    @property
    def loglik(self) -> float:
        """The extended filter's log-likelihood; infinite if the model fits exactly."""
        if self.estimate.additive.scale == 0:
            return math.inf if self.state.tally[SQUARES] < 1e-12 else -math.inf
        tally = self.state.tally.copy()
        if not math.isnan(self.estimate.diffuse_term):
            tally[DIFFUSE_TERM] = self.estimate.diffuse_term
        return float(standard_loglik(tally)) + self.additive.unit_term

    def predictions(self) -> Moments:
        """Return the one-step predictions of which the likelihood consists."""
        return self._spliced(lambda tangent, _: tangent.predictions())

    def forecast(self, seen: int, design: Floats) -> Predicted:
        """Return the moments of (y less what is scaled, u, gamma) after the first `seen` rows.

        `seen` must reach past the start-up. A scaled irregular is part of gamma.
        """
        rows = len(design)
        state = self.state if seen == len(self.additive.sample.y) else self._from_start(seen)[0]
        future = self._run(seen, np.full((rows, 1), np.nan), design, state)[1]
        return self._in_units(seen, future)

    def draw(self, seen: int, design: Floats, draws: int, random: np.random.Generator) -> Floats:
        """Return paths (draws, rows, 1) after the first `seen` rows, on the scale of the model."""
        model, rows, future = self.additive, len(design), self.forecast(seen, design)
        state = self.state if seen == len(model.sample.y) else self._from_start(seen)[0]
        system, blank = model.system(seen, design), np.full((rows, 1), np.nan)
        interaction = self._interaction(segment(model, self.start_up.shift, seen, blank, design).W)
        W, first = interaction.W, random.normal(size=(draws, len(state.a))) @ root(state.P)
        views = np.stack(
            [interaction.b * W[:, LEVEL] + interaction.c * W[:, CYCLE], W[:, SEASONAL]], 1
        )
        signal, errors = draw_paths(system._replace(H=0 * system.H), views, rows, first, random)
        spread, unit = math.sqrt(model.estimate.scale), model.scaling.unit[0]
        x = future.mean[:, 0] + spread * unit * (signal[..., 0] - errors[..., 1])
        u = np.minimum(future.mean[:, 1], self.ceiling(future)) + spread * errors[..., 0]
        gamma = future.mean[:, 2] + spread * unit * errors[..., 1]
        noise = np.sqrt(model.noise(seen, rows)[:, 0]) * random.normal(size=x.shape)
        scaling = scaling_at(u, self.form.exponential)[0]
        return (x + scaling * gamma + noise * (scaling if self.form.scale_irregular else 1))[
            ..., None
        ]

    def ceiling(self, future: Predicted) -> float:
        """Return the most that the forecasts of u may count for.

        The data say nothing of the present pattern at a much larger scaling, and an
        exponential of a drifting level soon gives an absurd one.
        """
        return float(future.mean[0, 1]) + _HEADROOM if self.form.exponential else math.inf

    def tangent(self, flat_start: bool = False) -> Tangent:
        """Return the filter's linear model; with `flat_start`, its start-up is additive."""
        interaction = self._interaction()
        return Tangent.through(self.additive, interaction, self._points(interaction, flat_start))

    @cached_property
    def settled(self) -> Settled:
        """Where the smoother is linearised."""
        return settle(self.additive, self._interaction())

    def likelihood_adjustment(self, linear: FittedModel) -> Floats:
        """Return what the log-likelihood gains for each unit of each coefficient."""
        return adjustment(linear, self.form, self.start_up)

    def smoothing_tangent(self) -> Tangent:
        """Return the linear model that touches this one at the smoothed states."""
        if not self.settled.converged:
            warn(_UNSETTLED)
        return Tangent.through(self.additive, self._interaction(), self.settled.points)

    def components(self, kind: str, ceiling: float = math.inf) -> Moments:
        """Return the components at every row; the last two do not count towards the sum."""
        full = self._interaction()

        def decompose(tangent: Tangent, flat: bool) -> Moments:
            interaction = full._replace(b=0.0, c=0.0) if flat else full
            return tangent.scaled_components(interaction, kind, ceiling)

        smoothed = kind == "smoothed"
        parts = decompose(self.smoothing_tangent(), False) if smoothed else self._spliced(decompose)
        if not self.form.exponential:  # a share and the level, not measures of the start
            sizes = np.array([1 / self.start_up.reference, self.start_up.reference])
            parts.mean[:, -2:] *= sizes
            parts.variance[:, -2:] *= sizes**2
        return parts

    def future_components(self, seen: int, design: Floats) -> Moments:
        """Forecast the components over the rows of `design`."""
        y, known, first = self.additive.sample
        y = np.vstack([y[:seen], np.full((len(design), 1), np.nan)])
        longer = replace(self.additive, sample=Sample(y, np.vstack([known[:seen], design]), first))
        if seen < self.start_up.begin:
            raise FitError("The cutoff lies before the level and the seasonal are determined.")
        ceiling = self.ceiling(self.forecast(seen, design))
        names, mean, variance = replace(self, additive=longer).components("predicted", ceiling)
        return Moments(names, mean[seen:], variance[seen:])

    def record(self) -> dict[str, Any]:
        """Return what `from_record` needs besides the linear model and the form."""
        additive = self.estimate.additive.record(self.additive.structure)
        return self.estimate._asdict() | {"additive": additive}

    @classmethod
    def from_record(
        cls, linear: FittedModel, form: InteractionForm, record: dict[str, Any]
    ) -> "InteractionModel":
        """Undo `record`."""
        found = Estimate.from_record(linear.structure, record["additive"])
        return cls.at(linear, form, InteractionEstimate(**record)._replace(additive=found))

    def _outgrows_data(self) -> bool:
        """Tell whether the predicted seasonal varies more than the data, once it is well known."""
        y = self.additive.scaling.standardise(self.additive.sample.y)[:, 0]
        seen = np.flatnonzero(~np.isnan(y))
        after = seen[seen >= self.start_up.begin]
        later = after[len(after) // 2 :]
        u, gamma = self._points(self._interaction(), False)[later].T
        swing = np.std(scaling_at(u, self.form.exponential)[0] * gamma)
        return bool(swing > _WIDEST_SWING * max(y[seen].std(), y[later].std()) > 0)

    def _spliced(self, moments_of: Callable[[Tangent, bool], Moments]) -> Moments:
        """Return a filter's moments, with an additive start-up if the likelihood has one."""
        names, mean, variance = moments_of(self.tangent(), False)
        if self.form.exponential and (begin := self.start_up.begin):
            early = moments_of(self.tangent(flat_start=True), True)
            mean[:begin], variance[:begin] = early.mean[:begin], early.variance[:begin]
        return Moments(names, mean, variance)

    def _points(self, interaction: Interaction, flat_start: bool) -> Floats:
        """Return the (u, gamma) at which the filter linearises each row."""
        start_up, n = self.start_up, len(self.additive.sample.y)
        points = np.zeros((n, 2))
        if not flat_start:
            points[start_up.lead : start_up.begin] = start_up.problem.points * [interaction.b, 1.0]
        points[start_up.begin :] = self._from_start(n)[1].mean[:, 1:]
        return points

    def _interaction(self, W: Floats | None = None) -> Interaction:
        """Return the interaction over the rows of W, or else over the sample."""
        if W is None:
            W = segment(self.additive, self.start_up.shift, 0, *self.additive.sample[:2]).W
        b, c = _inputs(self.additive, self.form, self.estimate, self.start_up)[0, -2:]
        return Interaction(W, self.start_up.problem.origin, b, c, *self.form.switches)

    def _from_start(self, stop: int) -> tuple[ExtendedState, Predicted]:
        """Filter the rows before `stop`, and predict those after the start-up."""
        model, start_up, rows = self.additive, self.start_up, slice(self.start_up.begin, stop)
        y, design, _ = model.sample
        rest = segment(model, start_up.shift, start_up.begin, y[rows], design[rows])
        inputs = _inputs(model, self.form, self.estimate, start_up)
        return run_passes(start_up.problem._replace(rest=rest), inputs, np.True_)[1:]

    def _run(
        self, row: int, y: Floats, design: Floats, state: ExtendedState
    ) -> tuple[ExtendedState, Predicted]:
        """Filter the rows from `row` on, from a copy of `state`."""
        rows = segment(self.additive, self.start_up.shift, row, y, design)
        system, state = self.additive.system(row, design), ExtendedState(*map(np.copy, state))
        return state, run_extended(system, self._interaction(rows.W), rows.y, state, np.True_)

    def _in_units(self, row: int, predicted: Predicted) -> Predicted:
        model, (mean, C) = self.additive, predicted
        unknown, unit = np.isinf(C[:, 0, 0]), model.scaling.unit[0]
        C[unknown] = 0.0
        apart = _APART * [[unit], [1.0], [unit]]
        mean, C = mean @ apart.T, model.estimate.scale * apart @ C @ apart.T
        mean[:, 0] += np.where(unknown, np.nan, model.scaling.centre[0])
        noisy = 2 if self.form.scale_irregular else 0  # the term that the irregular is added to
        C[:, noisy, noisy] += model.noise(row, len(mean))[:, 0]
        C[unknown, 0, 0] = np.inf
        return Predicted(mean, C)


def _inputs(
    model: FittedModel, form: InteractionForm, estimate: InteractionEstimate, start_up: StartUp
) -> Floats:
    values = np.concatenate([estimate.additive.values, estimate.coefficients])
    return engine_inputs(model, form, start_up, values[None])


def _checked(state: ExtendedState) -> ExtendedState:
    if math.isnan(state.tally[LOG_DET]):
        raise FitError(
            "The scaling of the seasonal overflows on these data at the present parameters. "
            "Look for a mistyped value, or estimate again with update_params=True."
        )
    return state
