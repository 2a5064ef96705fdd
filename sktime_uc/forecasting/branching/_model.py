"""A changing model with its parameters and data: likelihood, components and forecasts."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._limits import check_draws
from sktime_uc.engine._filter import PREDICTED
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import Floats, State
from sktime_uc.engine._tape import run_tape
from sktime_uc.forecasting.branching._contract import Changes, Rule, SmoothedSystem
from sktime_uc.forecasting.branching._feedback import NOISE
from sktime_uc.forecasting.branching._kernels import Hypotheses, Plan, Record
from sktime_uc.forecasting.branching._passes import (
    NO_NOISE,
    branch_weights,
    hypotheses_of,
    run_pass,
)
from sktime_uc.forecasting.branching._varying import Varying, loglik_so_far
from sktime_uc.inference._auxiliary import trend_states
from sktime_uc.model._fitted import KINDS, FittedModel, Moments
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure
from sktime_uc.model._views import Views, coefficient_views

_PATHS = 1000  # behind forecasts that need simulation


class _Linear(NamedTuple):
    """The system as a linear function of the variances of the sources."""

    typical: Floats  # the inputs of the tape
    Q: Floats  # (1 + sources, entries): without them, and for a unit of each
    H: Floats  # (1 + sources, seasons)


@dataclass(frozen=True)
class BranchingModel:
    """Never changed. `values` are the inputs of the structure, and then the rule's unknowns."""

    rule: Rule
    names: tuple[str, ...]  # of the rule's unknowns
    values: Floats
    sample: Sample
    # The exact diffuse step loses all digits on slow harmonics. So these first rows go through
    # the augmented filter, with the typical system.
    begin: int = 0
    _earlier: tuple[int, Hypotheses, float] | None = field(default=None, kw_only=True, repr=False)

    @cached_property
    def own(self) -> dict[str, float]:
        """The values of the rule's unknowns."""
        return dict(zip(self.names, self.values[-len(self.names) :].tolist(), strict=True))

    @cached_property
    def changes(self) -> Changes:
        """What they mean."""
        if (changes := self.rule.changes(self.own)) is None:
            raise FitError("The restrictions leave the model no valid parameters. Loosen them.")
        return changes

    @cached_property
    def typical(self) -> FittedModel:
        """The linear model with the average system; not filtered."""
        found = Estimate(self._linear.typical, 1.0)
        return FittedModel(self.rule.structure, self.rule.scaling, found, self.sample, {})

    @cached_property
    def level(self) -> int:
        """The position of the level, or any other if there is none."""
        return (trend_states(self.typical) or [0])[0]

    def terms(self) -> Floats:
        """Return what each row adds to the log-likelihood, in the engine's units."""
        terms = self._run(self.begin, len(self.sample.y), self._start[0])[0].loglik[0]
        return np.append(self._start[1], terms)

    @property
    def loglik(self) -> float:
        """The log-likelihood, with the diffuse states treated as in a linear model."""
        return self._end[1] + self.typical.unit_term

    def extended(self, sample: Sample, unchanged: int) -> "BranchingModel":
        """Return the model on new data, whose first `unchanged` rows are as before."""
        n = len(self.sample.y)
        earlier = (n, *self._end) if unchanged == n else None
        begin = self.begin + self.sample.first - sample.first if self.begin else 0
        return replace(self, sample=sample, begin=begin, _earlier=earlier)

    @cached_property
    def past(self) -> Record:
        """The record of the rows from `begin` on."""
        return self._run(self.begin, len(self.sample.y), self._start[0], keep=True)[0]

    def by_row(self, values: Floats, first: Floats) -> Floats:
        """Return a field of `past` for all rows, with `first` in those before `begin`."""
        return np.vstack([np.tile(first, (self.begin, 1)), values[0]])

    def predictions(self) -> Floats:
        """Return the weights, means and variances of the one-step mixtures, (3, n, members)."""
        later = self._mixtures(self.past)
        if not self.begin:
            return later
        _, mean, variance = self._head.predictions()
        mean += self._climb(self.begin)
        early = np.stack([np.full(mean.shape, 1 / later.shape[2]), mean, variance])
        return np.hstack([early.repeat(later.shape[2], axis=2), later])

    def forecast(self, seen: int, design: Floats) -> Floats:
        """Return the same over the rows of `design`, which follow the first `seen`."""
        return self._mixtures(self._ahead(seen, design, self._own_noise(len(design)), keep=True))

    def draw(self, seen: int, design: Floats, draws: int, random: np.random.Generator) -> Floats:
        """Return paths over such rows, shaped (draws, rows, 1)."""
        shape = draws, len(design)
        noise = np.dstack([random.random(shape), random.normal(size=shape)])
        scaling, y = self.rule.scaling, self._ahead(seen, design, noise).y
        return scaling.centre + scaling.unit * y[..., None]

    def future_memory(self, seen: int, design: Floats) -> Floats:
        """Return the expected memory of the filter over such rows."""
        record = self._ahead(seen, design, self._own_noise(len(design)), keep=True)
        return record.memory.mean(axis=0)

    def moments(self, views: Views, kind: str) -> Moments:
        """Return the filtered or predicted views at every row."""
        W = views.W[self.begin :] if len(views.W) > 1 else views.W
        record = self._run(self.begin, len(self.sample.y), self._start[0], W, KINDS[kind])[0]
        names, mean, variance = self._views(views, record)
        if not self.begin:
            return Moments(names, mean, variance)
        early = self._head.moments(views._replace(W=views.W[: self.begin]), kind)
        early.mean[:] += self._climb(self.begin) * views.W[0, :, self.level]
        return Moments(names, np.vstack([early.mean, mean]), np.vstack([early.variance, variance]))

    def components(self, kind: str) -> Moments:
        """Return the components at every row."""
        if kind == "smoothed":
            parts, drift = self.smoothing.components(kind), self.course.drift
            if drift is not None:
                parts.mean[:, [parts.names.index((0, "level"))]] += self._expected_climb
            return self._with_slope(parts, drift)
        y, design, _ = self.sample
        y = np.full_like(y, np.nan) if kind == "predicted" else y
        noise = self.by_row(self._noise(self.past, self.begin)[None], self._linear_noise)
        parts = self._noisy(noise).decompose(partial(self.moments, kind=kind), 0, y, design)
        weights = self.past.weight if kind == "filtered" else branch_weights(self.past)
        return self._with_slope(parts, self._drift(self.by_row(weights, self.changes.first)))

    def future_components(self, seen: int, design: Floats) -> Moments:
        """Forecast the components over the rows of `design`."""
        ahead = partial(self._ahead, seen, design, self._own_noise(len(design)))
        record, blank = ahead(keep=True), np.full((len(design), 1), np.nan)
        parts = self._noisy(self._noise(record, seen)).decompose(
            lambda views: self._views(views, ahead(views.W)), 0, blank, design
        )
        return self._with_slope(parts, self._drift(branch_weights(record)[0]))

    def coefficients(self) -> Moments:
        """Return the coefficients at the last row."""
        views = coefficient_views(self.rule.structure, self.rule.scaling)
        if not views.names:
            return self.typical.coefficients()
        return self.moments(views, "filtered").at(np.array([-1]))

    @cached_property
    def course(self) -> SmoothedSystem:
        """The system of each row, given all the data."""
        return self.rule.course(self)

    @cached_property
    def smoothing(self) -> Varying:
        """The linear model of that course. Its data are less the expected drift."""
        varying = self.varying(self.course)
        if self.course.drift is None:
            return varying
        y = self.sample.y - self._expected_climb
        return replace(varying, sample=self.sample._replace(y=y))

    def varying(self, course: SmoothedSystem) -> Varying:
        """Return the linear model of a course."""
        (y, design, first), linear, typical = self.sample, self._linear, self.typical
        system = typical.system(0, design[:1])
        weights = np.column_stack([np.ones(len(y)), course.variances])
        H = (weights * linear.H[:, (first + np.arange(len(y))) % linear.H.shape[1]].T).sum(axis=1)
        onward = np.minimum(np.arange(len(y)) + 1, len(y) - 1)
        Q, T = weights[onward] @ linear.Q, system.T.value[None]
        if course.drift is not None:
            own = (system.Q.at[:, :2] == self.level).all(axis=1)
            Q[:, own] += course.drift[onward, 1:] / max(own.sum(), 1)
        if course.wave is not None:
            T, (frequency, damping) = T.repeat(len(y), axis=0), course.wave[onward].T
            i, j = (system.T.at[:, :2] - self.changes.feedback.cycle).T
            for e in np.flatnonzero((i // 2 == 0) & (j // 2 == 0)):
                T[:, e] = damping * np.cos(frequency + (i[e] - j[e]) * np.pi / 2)
        return Varying(*_fields(typical), Q, H[:, None], T)

    def _drift(self, weights: Floats) -> Floats | None:
        return None if self.changes.drift is None else drift_moments(weights, self.changes.drift)

    def _with_slope(self, parts: Moments, drift: Floats | None) -> Moments:
        if drift is None:
            return parts
        (names, mean, variance), unit = parts, self.rule.scaling.unit[0]
        at = names.index((0, "level")) + 1
        return Moments(
            [*names[:at], (0, "slope"), *names[at:]],
            np.insert(mean, at, unit * drift[:, 0], axis=1),
            np.insert(variance, at, unit**2 * drift[:, 1], axis=1),
        )

    @property
    def _expected_climb(self) -> Floats:
        assert self.course.drift is not None
        return self.course.drift[:, :1].cumsum(axis=0) * self.rule.scaling.unit

    def _climb(self, rows: int) -> Floats:
        """Return how far the typical drift takes the level in the first rows."""
        drift = 0.0 if self.changes.drift is None else self.changes.first @ self.changes.drift
        return drift * self.rule.scaling.unit * np.arange(1, rows + 1)[:, None]

    @cached_property
    def _head(self) -> FittedModel:
        y, design, first = self.sample
        sample = Sample(y[: self.begin] - self._climb(self.begin), design[: self.begin], first)
        return replace(self.typical, sample=sample)

    @cached_property
    def _linear(self) -> _Linear:
        structure, typical = self.rule.structure, self.changes.typical
        system_map, names = structure.system_map, [p.name for p in structure.parameters]
        values = np.array(
            [typical.get(name, x) for name, x in zip(names, self.values, strict=False)]
        )
        sources = [names.index(name) for name in self.rule.sources]
        wanted, values[sources] = values[sources], 0.0
        nodes = [run_tape(system_map.tape, values)]
        for k in sources:
            own = run_tape(system_map.tape, values + (np.arange(len(values)) == k))
            # A stationary component is searched by its own variance, not its disturbance's.
            share = own[structure.report_nodes[structure.report_names.index(names[k])]]
            nodes.append((own - nodes[0]) / share)
            wanted[sources.index(k)] /= share
        values[sources], stacked = wanted, np.array(nodes)
        return _Linear(values, stacked[:, system_map.Q[:, 2]], stacked[:, system_map.H[:, 0]])

    @property
    def _linear_noise(self) -> Floats:
        return self.typical.noise(0, 1)[0] / self.rule.scaling.unit**2

    @cached_property
    def _start(self) -> tuple[Hypotheses, float]:
        """The filter's state at `begin`, and the log-likelihood so far."""
        y, design, _ = self._head.sample
        system = self.typical.system(0, self.sample.design[:1])
        state = self._head.run(0, y, design, None)[0] if self.begin else initial_state(system)
        start = hypotheses_of(system, state, self.changes.first, self.changes.memory)
        if self.begin:
            start.a[:, self.level] += self._climb(self.begin)[-1] / self.rule.scaling.unit
        return start, loglik_so_far(state)

    @cached_property
    def _end(self) -> tuple[Hypotheses, float]:
        row, state, loglik = self._earlier or (self.begin, *self._start)
        record, state = self._run(row, len(self.sample.y), state)
        return state, loglik + float(record.loglik.sum())

    def _plan(self, row: int, design: Floats) -> Plan:
        system, changes = self.typical.system(row, design), self.changes
        weights = np.column_stack([np.ones(len(changes.variances)), changes.variances])
        H = np.roll((weights @ self._linear.H).T, -(self.sample.first + row), axis=0)
        Q = system.Q._replace(value=(weights @ self._linear.Q).ravel())
        drift = np.zeros(len(weights)) if changes.drift is None else changes.drift
        system = system._replace(Q=Q, H=np.ascontiguousarray(H))
        return Plan(system, changes.odds, changes.to, drift, self.level, changes.feedback)

    def _run(
        self,
        start: int,
        stop: int,
        state: Hypotheses,
        W: Floats | None = None,
        kind: int = PREDICTED,
        keep: bool = False,
    ) -> tuple[Record, Hypotheses]:
        y, design, _ = self.sample
        y = self.rule.scaling.standardise(y[start:stop])[:, 0]
        return run_pass(self._plan(start, design[start:stop]), state, y, NO_NOISE, W, kind, keep)

    def _ahead(
        self, seen: int, design: Floats, noise: Floats, W: Floats | None = None, keep: bool = False
    ) -> Record:
        if seen < self.begin:
            raise FitError("The cutoff lies before the seasonal is determined. Give more data.")
        whole = seen == len(self.sample.y)
        state = self._end[0] if whole else self._run(self.begin, seen, self._start[0])[1]
        blank = np.full(len(design), np.nan)
        return run_pass(self._plan(seen, design), state, blank, noise, W, PREDICTED, keep)[0]

    def _own_noise(self, rows: int) -> Floats:
        """Return the draws behind forecasts: the same for every origin and length."""
        if not self.rule.simulates:
            return NO_NOISE
        check_draws(_PATHS, 20 * rows)
        normal = np.random.default_rng(0).normal(size=(rows, _PATHS // 2)).T
        return np.dstack([np.zeros((_PATHS, rows)), np.vstack([normal, -normal])]).copy()

    def _mixtures(self, record: Record) -> Floats:
        paths, rows = record.y.shape
        weight, mean, variance = record.branches.transpose(2, 1, 0, 3, 4).reshape(3, rows, -1)
        unknown, scaling = ~np.isfinite(variance[:, :1]), self.rule.scaling
        mean = np.where(unknown, np.nan, scaling.centre + scaling.unit * mean)
        return np.stack(
            [weight / paths, mean, np.where(unknown, np.inf, scaling.unit**2 * variance)]
        )

    def _views(self, views: Views, record: Record) -> Moments:
        mean, variance = record.views.transpose(2, 0, 1, 3)
        variance = variance.mean(axis=0) + np.nan_to_num(mean.var(axis=0))
        return self.typical.in_units(views, Moments(views.names, mean.mean(axis=0), variance))

    def _noise(self, record: Record, row: int) -> Floats:
        """Return the expected variance of the irregular in the rows of a record."""
        H, weights = self._plan(row, self.sample.design[:1]).system.H, branch_weights(record)
        own = (weights * H[np.arange(weights.shape[1]) % len(H)]).sum(axis=2)
        return (own + record.memory[..., NOISE]).mean(axis=0)[:, None]

    def _noisy(self, H: Floats) -> Varying:
        """Return a model that knows only the variance of its irregular."""
        return Varying(*_fields(self.typical), np.zeros((0, 0)), H, np.zeros((0, 0)))


def drift_moments(weights: Floats, drift: Floats) -> Floats:
    """Return the mean and variance of the drift, given the regimes' probabilities in each row."""
    mean = weights @ drift
    return np.column_stack([mean, (weights * (drift - mean[:, None]) ** 2).sum(axis=1)])


def _fields(model: FittedModel) -> tuple[Structure, Scaling, Estimate, Sample, dict[int, State]]:
    return model.structure, model.scaling, model.estimate, model.sample, {}
