"""A model with its parameters and data: likelihood, components and forecasts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._limits import MAX_PASS_VALUES
from sktime_uc.engine._diffuse import log_determinant, log_likelihood
from sktime_uc.engine._filter import FILTERED, PREDICTED, SMOOTHED, Trace, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._likelihood import system_at
from sktime_uc.engine._smoother import Smoothed
from sktime_uc.engine._system import COLLAPSED, COUNT, LOG_DET, SQUARES, Floats, Ints, State, System
from sktime_uc.engine._tape import run_tape
from sktime_uc.model._sample import Estimate, Sample, check_identified, in_season
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._simulation import smooth
from sktime_uc.model._structure import Exponents, Structure
from sktime_uc.model._views import Views, coefficient_views, component_views, signal_views, stack

KINDS = {"smoothed": SMOOTHED, "filtered": FILTERED, "predicted": PREDICTED}
# States are kept this many rows apart near the end, and ever more sparsely before.
CHECKPOINT = 256


class Moments(NamedTuple):
    """Means and variances in the data's units; NaN and infinity where unknown."""

    names: list[tuple[int, str]]  # series and name
    mean: Floats  # (rows, names)
    variance: Floats

    def at(self, rows: Ints) -> "Moments":
        """Return those of some rows."""
        return Moments(self.names, self.mean[rows], self.variance[rows])


@dataclass(frozen=True)
class FittedModel:
    """A linear Gaussian model, filtered to the end of its sample. Never changed."""

    structure: Structure
    scaling: Scaling
    estimate: Estimate
    sample: Sample
    states: Mapping[int, State]  # by the number of rows seen; the last is among them

    @classmethod
    def at(
        cls, structure: Structure, scaling: Scaling, estimate: Estimate, sample: Sample
    ) -> "FittedModel":
        """Filter a sample at the given parameters."""
        return cls(structure, scaling, estimate, sample, {}).extended(sample, 0)

    def moved(self, values: Floats) -> Any:
        """Return the model at other inputs, which have no common scale."""
        return replace(self, estimate=Estimate(values, 1.0), states={}).extended(self.sample, 0)

    def extended(self, sample: Sample, unchanged: int) -> "FittedModel":
        """Return the model on new data, whose first `unchanged` rows are as before."""
        n = len(sample.y)
        model = FittedModel(self.structure, self.scaling, self.estimate, sample, {})
        states = {row: state for row, state in self.states.items() if row <= unchanged}
        row = max(states, default=0)
        state = states.get(row)
        for stop in _checkpoints(n):
            if stop > row:
                state, _ = model.run(row, sample.y[row:stop], sample.design[row:stop], state)
                row, states[stop] = stop, state
        last = states[n]
        if math.isnan(last.tally[LOG_DET]):
            raise FitError(
                "The model has no valid likelihood at these parameters: it predicts "
                "an observation with no error, or its ARMA part is not stationary. "
                "Add an irregular, or free a parameter that is fixed."
            )
        if len(last.R) and not last.tally[COLLAPSED] and unchanged < len(self.sample.y):
            check_identified(self.structure, last)
        kept = {row: states[row] for row in _checkpoints(n) if row in states}
        return FittedModel(self.structure, self.scaling, self.estimate, sample, kept)

    @property
    def state(self) -> State:
        """The state after the last row."""
        return self.states[len(self.sample.y)]

    @property
    def nodes(self) -> Floats:
        """The values of the tape's nodes, before the common scale."""
        return run_tape(self.structure.system_map.tape, self.estimate.values)

    @property
    def inputs(self) -> dict[str, float]:
        """The coordinates of the search, in the data's units."""
        values = self.estimate.values * self._factors(self.structure.parameter_units)
        return {p.name: float(v) for p, v in zip(self.structure.parameters, values, strict=True)}

    @property
    def params(self) -> dict[str, float]:
        """The reported parameters, in the data's units."""
        structure = self.structure
        values = self.nodes[structure.report_nodes] * self._factors(structure.report_units)
        params = dict(zip(structure.report_names, values.tolist(), strict=True))
        # What the user fixed comes back as typed, not rescaled twice.
        fixed = {p.name: p.low for p in structure.parameters if p.low == p.high}
        return params | {name: value for name, value in fixed.items() if name in params}

    @property
    def loglik(self) -> float:
        """The diffuse log-likelihood; infinite if the model fits exactly."""
        tally = self.state.tally
        if self.estimate.scale == 0:
            return math.inf if tally[SQUARES] < 1e-12 else -math.inf
        d, log_det = len(self.state.R), log_determinant(self.state)
        standard = log_likelihood(tally[COUNT], d, log_det, tally[SQUARES], self.estimate.scale)
        return standard + self.unit_term

    @property
    def is_contradicted(self) -> bool:
        """Whether it allows no error, after an exact fit, and yet has met one."""
        return self.estimate.scale == 0 and self.loglik < 0

    @property
    def unit_term(self) -> float:
        """What takes a log-likelihood from the engine's units to the data's."""
        structure, scaling = self.structure, self.scaling
        counts = (~np.isnan(self.sample.y)).sum(axis=0) - structure.diffuse_counts
        regressors = np.log(scaling.block_unit[structure.diffuse_blocks]).sum()
        return float(-counts @ np.log(scaling.unit) - regressors)

    def system(self, row: int, design: Floats) -> System:
        """Return the standardised system, before the common scale, from `row` on."""
        system_map = in_season(self.structure.system_map, self.sample.first + row)
        return system_at(
            system_map, self.estimate.values, self.scaling.loadings(self.structure, design)
        )

    def run(
        self,
        row: int,
        y: Floats,
        design: Floats,
        state: State | None,
        W: Floats | None = None,
        kind: int = PREDICTED,
    ) -> tuple[State, Trace]:
        """Filter the rows from `row` on, from a copy of `state` or from the start."""
        system = self.system(row, design)
        state = initial_state(system) if state is None else State(*map(np.copy, state))
        W = np.zeros((1, 0, self.structure.size)) if W is None else W
        return state, run_filter(system, self.scaling.standardise(y), state, W, kind)

    def smooth(self, W: Floats | None = None) -> tuple[Trace, Smoothed]:
        """Return the engine's smoothed views and disturbances, before the scale."""
        y, design, _ = self.sample
        return smooth(self.system(0, design), self.scaling.standardise(y), W)[1:]

    def moments(self, views: Views, kind: str) -> Moments:
        """Return the smoothed, filtered or predicted views at every row."""
        y, design, _ = self.sample
        if kind == "smoothed":
            large = len(y) * self.structure.values_per_step(len(views.names)) > MAX_PASS_VALUES
            if not large:
                return self.in_units(views, self.smooth(views.W)[0])
            mean, variance = np.empty((2, len(y), len(views.names)))
            for c in range(len(views.names)):
                mean[:, [c]], variance[:, [c]] = self.smooth(views.W[:, [c]].copy())[0][:2]
            return self.in_units(views, Moments(views.names, mean, variance))
        return self.in_units(views, self.run(0, y, design, None, views.W, KINDS[kind])[1])

    def project(self, views: Views, seen: int, design: Floats) -> Moments:
        """Forecast the views over the rows of `design`, which follow the first `seen`."""
        blank = np.full((len(design), self.structure.series), np.nan)
        trace = self.run(seen, blank, design, self.state_after(seen), views.W)[1]
        return self.in_units(views, trace)

    def state_after(self, seen: int) -> State:
        """Return the filter's state after the first `seen` rows; it must not be changed."""
        if seen in self.states:
            return self.states[seen]
        row, (y, design, _) = max((r for r in self.states if r < seen), default=0), self.sample
        return self.run(row, y[row:seen], design[row:seen], self.states.get(row))[0]

    def noise(self, row: int, rows: int) -> Floats:
        """Return the variance of the irregular, shaped (rows, p)."""
        seasons = self.structure.system_map.H
        at = seasons[(self.sample.first + row + np.arange(rows)) % len(seasons)]
        return self.nodes[at] * (self.estimate.scale * self.scaling.unit**2)

    def predictions(self) -> Moments:
        """Return the one-step predictions of the sample."""
        views = signal_views(self.structure, self.scaling, self.sample.design)
        names, mean, variance = self.moments(views, "predicted")
        return Moments(names, mean, variance + self.noise(0, len(mean)))

    def forecast(self, seen: int, design: Floats) -> Moments:
        """Forecast the series over the rows of `design`, which follow the first `seen`."""
        views = signal_views(self.structure, self.scaling, design)
        names, mean, variance = self.project(views, seen, design)
        return Moments(names, mean, variance + self.noise(seen, len(design)))

    def components(self, kind: str) -> Moments:
        """Return the components at every row of the sample."""
        y = np.full_like(self.sample.y, np.nan) if kind == "predicted" else self.sample.y
        return self.decompose(lambda views: self.moments(views, kind), 0, y, self.sample.design)

    def future_components(self, seen: int, design: Floats) -> Moments:
        """Forecast the components over the rows of `design`."""
        blank = np.full((len(design), self.structure.series), np.nan)
        return self.decompose(lambda views: self.project(views, seen, design), seen, blank, design)

    def coefficients(self) -> Moments:
        """Return the coefficients at the last row."""
        views = coefficient_views(self.structure, self.scaling)
        if not views.names:
            return Moments([], np.zeros((1, 0)), np.zeros((1, 0)))
        names, mean, variance = self.moments(views, "filtered")
        return Moments(names, mean[-1:], variance[-1:])

    def record(self) -> dict[str, Any]:
        """Return what `from_record` needs besides the structure and the data."""
        return {
            "estimate": self.estimate.record(self.structure),
            "scaling": dict(vars(self.scaling)),
            "state": self.state._asdict(),
        }

    @classmethod
    def from_record(
        cls, structure: Structure, sample: Sample, record: dict[str, Any]
    ) -> "FittedModel":
        """Undo `record`."""
        states = {len(sample.y): State(**{k: np.array(v) for k, v in record["state"].items()})}
        found = Estimate.from_record(structure, record["estimate"])
        return cls(structure, Scaling(**record["scaling"]), found, sample, states)

    def _factors(self, exponents: Exponents) -> Floats:
        return self.scaling.factors(exponents) * self.estimate.scale ** (exponents.degree / 2)

    def in_units(self, views: Views, trace: Trace | Moments) -> Moments:
        """Take the engine's moments of some views to the data's units."""
        # Rounding can leave a variance that is truly zero just below it.
        variance = np.maximum(trace.variance, 0.0)
        factor = self.estimate.scale * views.unit**2
        np.multiply(variance, factor, out=variance, where=variance < np.inf)
        return Moments(views.names, views.offset + views.unit * trace.mean, variance)

    def decompose(
        self, moments_of: Callable[[Views], Moments], row: int, y: Floats, design: Floats
    ) -> Moments:
        """Add the irregular: what the signal leaves of y, or zero where y is unknown."""
        structure = self.structure
        parts = component_views(structure, self.scaling, design)
        _, mean, variance = moments_of(stack(parts, signal_views(structure, self.scaling, design)))
        count, missing = len(parts.names), np.isnan(y)
        mean[:, count:] = np.where(missing, 0.0, y - mean[:, count:])
        variance[:, count:] = np.where(missing, self.noise(row, len(y)), variance[:, count:])
        names = parts.names + [(i, "irregular") for i, has in enumerate(structure.noisy) if has]
        kept = [True] * count + structure.noisy
        return Moments(names, mean[:, kept], variance[:, kept])


def _checkpoints(n: int) -> list[int]:
    """Return the rows at which to keep the state: about log(n) of them."""
    rows, spacing = {n}, CHECKPOINT
    while spacing < n:
        latest = n // spacing * spacing
        rows.update((latest, latest - spacing))
        spacing *= 4
    return sorted(rows - {0})
