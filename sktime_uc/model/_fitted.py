"""A linear Gaussian model with its parameters and data: likelihood, components and forecasts.

`FittedModel` runs the engine's filter and smoother, and translates between two kinds of units.
The *engine's units* are those of standardised data (`_scaling.py`), with all variances yet to be
multiplied by the common factor `Estimate.scale`. The *data's units* are those of the sample.

structure    the model without data. Its matrices are formulas of the parameters, recorded on a
             *tape*, where each formula is a *node*
tally        the sums that the filter accumulates, from which the likelihood follows
row          a position in the sample, from 0 to n - 1; later rows lie in the future
seen         the number of rows whose values a forecast may use
design       the regressors of some rows, shaped (rows, regressors)
views        linear combinations of the states, such as the components (`_views.py`)
checkpoint   a number of rows after which the filter's state is kept, so that an update or a
             forecast from an earlier origin need not filter from the start

The letters are those of `engine/_system.py`.
"""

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
from sktime_uc.model._sample import Estimate, Sample, check_identified, starting_at_step
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._simulation import smooth
from sktime_uc.model._structure import Exponents, Structure
from sktime_uc.model._views import Views, coefficient_views, component_views, signal_views, stack

# The values of the public argument `kind`, with the engine's code for each.
KINDS = {"smoothed": SMOOTHED, "filtered": FILTERED, "predicted": PREDICTED}

# The remaining constants are chosen by judgement.
# Checkpoints are so many rows apart near the end of the sample.
CHECKPOINT_SPACING = 256
# Further back, their spacing grows again and again by this factor.
_CHECKPOINT_GROWTH = 4
# A fit is still exact while its sum of squared errors, in the engine's units, is below this.
_EXACT_SQUARES = 1e-12


class Moments(NamedTuple):
    """Means and variances of some quantities over time, in the data's units."""

    names: list[tuple[int, str]]  # the position of each quantity's series, and its name
    mean: Floats  # (rows, names); NaN where the data do not determine it
    variance: Floats  # (rows, names); infinite there

    def at(self, rows: Ints) -> "Moments":
        """Return the means and variances of some rows only."""
        return Moments(self.names, self.mean[rows], self.variance[rows])


@dataclass(frozen=True)
class FittedModel:
    """A linear Gaussian model, filtered to the end of its sample. It is never changed."""

    structure: Structure
    scaling: Scaling
    estimate: Estimate
    sample: Sample
    states: Mapping[int, State]  # the filter's, by checkpoint; the sample's end is among them

    # Making a model.

    @classmethod
    def at(
        cls, structure: Structure, scaling: Scaling, estimate: Estimate, sample: Sample
    ) -> "FittedModel":
        """Filter a sample at the given parameters."""
        return cls(structure, scaling, estimate, sample, states={}).extended(sample, unchanged=0)

    def moved(self, values: Floats) -> Any:
        """Return the model filtered at other `Estimate.values`, with a scale of one.

        The result is of the class that `extended` returns, which a subclass may change.
        """
        unfiltered = replace(self, estimate=Estimate(values, scale=1.0), states={})
        return unfiltered.extended(self.sample, unchanged=0)

    def extended(self, sample: Sample, unchanged: int) -> "FittedModel":
        """Return the model with the same parameters on new data.

        The first `unchanged` rows are as before, so the filter resumes at the last checkpoint
        among them.
        """
        n = len(sample.y)
        unfiltered = FittedModel(self.structure, self.scaling, self.estimate, sample, states={})
        states = {row: state for row, state in self.states.items() if row <= unchanged}
        row = max(states, default=0)
        checkpoints = _checkpoints(n)
        for stop in checkpoints:
            if stop > row:
                y = sample.y[row:stop]
                states[stop], _ = unfiltered.run(row, y, sample.design[row:stop], states.get(row))
                row = stop

        last = states[n]
        if math.isnan(last.tally[LOG_DET]):
            raise FitError(
                "The model has no valid likelihood at these parameters: it predicts "
                "an observation with no error, or its ARMA part is not stationary. "
                "Add an irregular, or free a parameter that is fixed."
            )
        # The filter collapses to an ordinary one only when the data determine the diffuse states.
        # If it has not, they need a check, unless rows were only added, which loses no information.
        is_still_diffuse = len(last.R) > 0 and not last.tally[COLLAPSED]
        if is_still_diffuse and unchanged < len(self.sample.y):
            check_identified(self.structure, last)
        kept = {row: states[row] for row in checkpoints if row in states}
        return FittedModel(self.structure, self.scaling, self.estimate, sample, kept)

    # The parameters and the likelihood.

    @property
    def nodes(self) -> Floats:
        """The value of every formula on the structure's tape, in the engine's units."""
        return run_tape(self.structure.system_map.tape, self.estimate.values)

    @property
    def inputs(self) -> dict[str, float]:
        """The parameters as the search sees them, by name and in the data's units."""
        values = self.estimate.values * self._unit_factors(self.structure.parameter_units)
        pairs = zip(self.structure.parameters, values, strict=True)
        return {parameter.name: float(value) for parameter, value in pairs}

    @property
    def params(self) -> dict[str, float]:
        """The parameters as `params_` reports them, by name and in the data's units."""
        structure = self.structure
        values = self.nodes[structure.report_nodes] * self._unit_factors(structure.report_units)
        params = dict(zip(structure.report_names, values.tolist(), strict=True))
        # What the user fixed comes back as typed, without the rounding of two changes of units.
        for parameter in structure.parameters:
            if parameter.low == parameter.high and parameter.name in params:
                params[parameter.name] = parameter.low
        return params

    @property
    def loglik(self) -> float:
        """The diffuse log-likelihood in the data's units; infinite if the model fits exactly.

        For N standardised observations with the sum of squared residuals S, it is -1/2 times

            N log(2 pi) + sum of log F + log|R'R| + (N - d) log(scale) + S / scale
        """
        state = self.state
        squares = state.tally[SQUARES]
        scale = self.estimate.scale
        if scale == 0:
            return math.inf if squares < _EXACT_SQUARES else -math.inf
        d = len(state.R)
        standardised = log_likelihood(state.tally[COUNT], d, log_determinant(state), squares, scale)
        return standardised + self.log_jacobian_of_units

    @property
    def is_contradicted(self) -> bool:
        """Whether the parameters come from an exact fit, and later data depart from it."""
        return self.estimate.scale == 0 and self.loglik < 0

    @property
    def log_jacobian_of_units(self) -> float:
        """What to add to the log-likelihood of the standardised data to get that of the sample.

        It is the log Jacobian of the scaling. Each observation adds -log(unit) of its series, and
        each diffuse state takes one such term back. A diffuse state that has a regressor also adds
        -log(unit) of that regressor.
        """
        structure = self.structure
        n_observed = (~np.isnan(self.sample.y)).sum(axis=0)
        n_effective = n_observed - structure.diffuse_counts
        of_regressors = np.log(self.scaling.block_unit[structure.block_of_diffuse_state]).sum()
        return float(-n_effective @ np.log(self.scaling.unit) - of_regressors)

    def noise(self, row: int, rows: int) -> Floats:
        """Return the irregular's variance (rows, p) in the data's units, from `row` on."""
        nodes_by_season = self.structure.system_map.H
        steps = self.sample.first + row + np.arange(rows)
        H = self.nodes[nodes_by_season[steps % len(nodes_by_season)]]
        return H * (self.estimate.scale * self.scaling.unit**2)

    def _unit_factors(self, exponents: Exponents) -> Floats:
        """Return the factors that take some quantities from the engine's units to the data's."""
        # A variance has degree 2 and takes the whole scale; a standard deviation takes its root.
        return self.scaling.factors(exponents) * self.estimate.scale ** (exponents.degree / 2)

    # Passes of the engine. Their results are in the engine's units.

    @property
    def state(self) -> State:
        """The filter's state after the last row."""
        return self.states[len(self.sample.y)]

    def state_after(self, seen: int) -> State:
        """Return the filter's state after the first `seen` rows. It must not be changed."""
        if seen in self.states:
            return self.states[seen]
        checkpoint = max((row for row in self.states if row < seen), default=0)
        y = self.sample.y[checkpoint:seen]
        design = self.sample.design[checkpoint:seen]
        state, _ = self.run(checkpoint, y, design, self.states.get(checkpoint))
        return state

    def system(self, row: int, design: Floats) -> System:
        """Return the system matrices for the rows of `design`, of which the first is `row`."""
        system_map = starting_at_step(self.structure.system_map, self.sample.first + row)
        Z = self.scaling.loadings(self.structure, design)
        return system_at(system_map, self.estimate.values, Z)

    def run(
        self,
        row: int,
        y: Floats,
        design: Floats,
        state: State | None,
        W: Floats | None = None,
        kind: int = PREDICTED,
    ) -> tuple[State, Trace]:
        """Filter y, which is in the data's units and begins at `row`.

        The pass starts from a copy of `state`, or from the initial state if that is None. It
        returns its last state, and a trace with the moments of the views W of this `kind`.
        """
        system = self.system(row, design)
        state = initial_state(system) if state is None else State(*map(np.copy, state))
        if W is None:
            W = np.zeros((1, 0, self.structure.n_states))
        trace = run_filter(system, self.scaling.standardise(y), state, W, kind)
        return state, trace

    def smooth(self, W: Floats | None = None) -> tuple[Trace, Smoothed]:
        """Smooth the sample. Return the moments of the views W, and the smoother's u, D, r, N."""
        system = self.system(row=0, design=self.sample.design)
        output = smooth(system, self.scaling.standardise(self.sample.y), W)
        return output.trace, output.smoothed

    # The moments of any views, in the data's units.

    def moments(self, views: Views, kind: str) -> Moments:
        """Return the "smoothed", "filtered" or "predicted" views at every row of the sample."""
        if kind != "smoothed":
            _, trace = self.run(
                row=0,
                y=self.sample.y,
                design=self.sample.design,
                state=None,
                W=views.W,
                kind=KINDS[kind],
            )
            return self.in_units(views, trace)
        n_values = len(self.sample.y) * self.structure.values_per_step(len(views.names))
        if n_values > MAX_PASS_VALUES:
            return self._smooth_one_by_one(views)
        trace, _ = self.smooth(views.W)
        return self.in_units(views, trace)

    def _smooth_one_by_one(self, views: Views) -> Moments:
        """Smooth each view in a pass of its own, which takes longer but needs less memory."""
        mean = np.empty((len(self.sample.y), len(views.names)))
        variance = np.empty_like(mean)
        for column in range(len(views.names)):
            trace, _ = self.smooth(views.W[:, [column]].copy())
            mean[:, column] = trace.mean[:, 0]
            variance[:, column] = trace.variance[:, 0]
            del trace  # frees its memory before the next pass takes as much
        return self.in_units(views, Moments(views.names, mean, variance))

    def project(self, views: Views, seen: int, design: Floats) -> Moments:
        """Forecast the views over the rows of `design`, which follow the first `seen`."""
        missing_y = np.full((len(design), self.structure.n_series), np.nan)
        _, trace = self.run(seen, missing_y, design, self.state_after(seen), views.W)
        return self.in_units(views, trace)

    def in_units(self, views: Views, trace: Trace | Moments) -> Moments:
        """Take the means and variances of some views from the engine's units to the data's."""
        mean = views.offset + views.unit * trace.mean
        # Rounding can leave a variance that is truly zero just below it.
        variance = np.maximum(trace.variance, 0.0)
        # An infinite variance stays so, even if the scale is zero.
        factor = self.estimate.scale * views.unit**2
        np.multiply(variance, factor, out=variance, where=variance < np.inf)
        return Moments(views.names, mean, variance)

    # The series, the components and the coefficients, in the data's units.

    def predictions(self) -> Moments:
        """Return the one-step predictions of the series at every row of the sample."""
        views = signal_views(self.structure, self.scaling, self.sample.design)
        signal = self.moments(views, "predicted")
        variance = signal.variance + self.noise(row=0, rows=len(signal.mean))
        return Moments(signal.names, signal.mean, variance)

    def forecast(self, seen: int, design: Floats) -> Moments:
        """Forecast the series over the rows of `design`, which follow the first `seen`."""
        views = signal_views(self.structure, self.scaling, design)
        signal = self.project(views, seen, design)
        variance = signal.variance + self.noise(seen, len(design))
        return Moments(signal.names, signal.mean, variance)

    def components(self, kind: str) -> Moments:
        """Return the "smoothed", "filtered" or "predicted" components at every row."""
        y = self.sample.y
        if kind == "predicted":  # the irregular of a row is predicted without that row's value
            y = np.full_like(y, np.nan)
        return self.decompose(
            lambda views: self.moments(views, kind), row=0, y=y, design=self.sample.design
        )

    def future_components(self, seen: int, design: Floats) -> Moments:
        """Forecast the components over the rows of `design`, which follow the first `seen`."""
        missing_y = np.full((len(design), self.structure.n_series), np.nan)
        return self.decompose(
            lambda views: self.project(views, seen, design), row=seen, y=missing_y, design=design
        )

    def decompose(
        self, moments_of: Callable[[Views], Moments], row: int, y: Floats, design: Floats
    ) -> Moments:
        """Return the components and the irregulars for the rows of y, which begin at `row`.

        `moments_of` gives the moments of any views at those rows. Where y is observed, the
        irregular is what the signal leaves of it, and so has the signal's variance. Elsewhere
        it has a mean of zero and its own variance.
        """
        structure = self.structure
        components = component_views(structure, self.scaling, design)
        signals = signal_views(structure, self.scaling, design)
        moments = moments_of(stack(components, signals))
        mean = moments.mean
        variance = moments.variance

        # The columns of the signals become those of the irregulars.
        n_components = len(components.names)
        irregulars = slice(n_components, None)
        is_missing = np.isnan(y)
        mean[:, irregulars] = np.where(is_missing, 0.0, y - mean[:, irregulars])
        variance[:, irregulars] = np.where(
            is_missing, self.noise(row, len(y)), variance[:, irregulars]
        )

        noisy_series = [
            series for series in range(structure.n_series) if structure.has_irregular[series]
        ]
        names = components.names + [(series, "irregular") for series in noisy_series]
        is_kept = [True] * n_components + structure.has_irregular
        return Moments(names, mean[:, is_kept], variance[:, is_kept])

    def coefficients(self) -> Moments:
        """Return the coefficients of regressors and interventions at the last row, as one row."""
        views = coefficient_views(self.structure, self.scaling)
        if not views.names:
            return Moments([], np.zeros((1, 0)), np.zeros((1, 0)))
        filtered = self.moments(views, "filtered")
        return Moments(filtered.names, filtered.mean[-1:], filtered.variance[-1:])

    # Saving.

    def record(self) -> dict[str, Any]:
        """Return, as plain data, what `from_record` needs besides the structure and the sample."""
        return {
            "estimate": self.estimate.record(self.structure),
            "scaling": dict(vars(self.scaling)),
            "state": self.state._asdict(),
        }

    @classmethod
    def from_record(
        cls, structure: Structure, sample: Sample, record: dict[str, Any]
    ) -> "FittedModel":
        """Rebuild a model from the plain data that `record` returns, without filtering again."""
        state = State(**{name: np.array(value) for name, value in record["state"].items()})
        estimate = Estimate.from_record(structure, record["estimate"])
        scaling = Scaling(**record["scaling"])
        return cls(structure, scaling, estimate, sample, {len(sample.y): state})


def _checkpoints(n: int) -> list[int]:
    """Return the increasing checkpoints of a sample of n rows: n, and about log(n) earlier ones.

    They are the last two multiples of each spacing, so most of them stay as the sample grows.
    """
    checkpoints = {n}
    spacing = CHECKPOINT_SPACING
    while spacing < n:
        last_multiple = n // spacing * spacing
        checkpoints.update((last_multiple, last_multiple - spacing))
        spacing *= _CHECKPOINT_GROWTH
    return sorted(checkpoints - {0})
