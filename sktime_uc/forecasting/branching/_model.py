"""A branching model with its parameters and data: likelihood, forecasts and smoothing.

A `Rule` says how the system of a linear model changes with time (`_contract.py`). The filter keeps
a normal state for each of several *hypotheses* about the past, and at each step each of them
*branches* into the systems that the rule allows (`_kernels.py`). Two linear models go with it:

typical    has the rule's average system in every row. It supplies the matrices that the rule
           leaves alone, and filters the first rows where a *start-up* is needed (`_start_up.py`).
smoothing  has in each row the system that the rule infers from all the data (`_varying.py`).

A forecast starts after the first `seen` rows, and covers the rows of `design`, its regressors.
*Inputs* are the linear model's parameters as the search moves them, and *views* W are linear
combinations of the states. The *engine's units* are those of the standardised data.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.engine._filter import PREDICTED
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._basis import VarianceBasis, basis_weights
from sktime_uc.forecasting.branching._contract import Branches, Rule, SmoothedSystem
from sktime_uc.forecasting.branching._passes import NO_DRAWS, fixed_draws, random_draws, run_pass
from sktime_uc.forecasting.branching._prediction import MixtureMembers
from sktime_uc.forecasting.branching._start_up import hypotheses_of, loglik_so_far
from sktime_uc.forecasting.branching._system import BranchingSystem, BranchingTrace, Hypotheses
from sktime_uc.forecasting.branching._varying import TimeVaryingModel, time_varying_model
from sktime_uc.inference._auxiliary import trend_states
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample


class _Checkpoint(NamedTuple):
    """Where the filter stands after some rows."""

    n_rows: int
    state: Hypotheses
    loglik: float  # of those rows, in the engine's units


@dataclass(frozen=True)
class BranchingModel:
    """A rule at given parameters, with its data. It is never changed, and filters when asked."""

    rule: Rule
    rule_names: tuple[str, ...]  # of the rule's parameters
    values: Floats  # the linear model's inputs and then the rule's parameters; engine's units
    sample: Sample
    n_start_up: int = 0  # the first rows, which the typical model filters
    # After an update, the end of the earlier sample, from which the filter can go on.
    _resume_from: _Checkpoint | None = field(default=None, kw_only=True, repr=False)

    @property
    def inputs(self) -> Floats:
        """The linear model's inputs. Those that the rule replaces have no effect."""
        return self.values[: len(self.rule.input_names)]

    @cached_property
    def rule_values(self) -> dict[str, float]:
        """The rule's parameters, by name."""
        values = self.values[len(self.rule.input_names) :]
        return dict(zip(self.rule_names, values.tolist(), strict=True))

    @cached_property
    def branches(self) -> Branches:
        """The variances, drifts and probabilities of the branches, and any feedback."""
        branches = self.rule.branches(self.rule_values)
        if branches is None:
            raise FitError("The restrictions leave the model no valid parameters. Loosen them.")
        return branches

    @cached_property
    def typical(self) -> FittedModel:
        """The linear model with the rule's average system. It has not been filtered."""
        estimate = Estimate(self._basis.typical_inputs, scale=1.0)
        return FittedModel(self.rule.structure, self.rule.scaling, estimate, self.sample, states={})

    @cached_property
    def level_state(self) -> int:
        """The position of the level. Without a level it is 0, and nothing is added there."""
        states = trend_states(self.typical)
        return states[0] if states else 0

    def system(self, row: int, design: Floats) -> BranchingSystem:
        """Return the standardised system from `row` on, for the regressors in `design`."""
        typical = self.typical.system(row, design)
        branches = self.branches
        # Q and H are linear in the variances that the rule sets.
        weights = basis_weights(branches.variances)
        Q = typical.Q._replace(value=(weights @ self._basis.Q).ravel())
        H_by_season = (weights @ self._basis.H).T
        H = np.roll(H_by_season, -(self.sample.first + row), axis=0)  # the season of `row` first
        return BranchingSystem(
            matrices=typical._replace(Q=Q, H=np.ascontiguousarray(H)),
            probabilities=branches.probabilities,
            successors=branches.successors,
            drift=np.zeros(len(weights)) if branches.drift is None else branches.drift,
            level_state=self.level_state,
            feedback=branches.feedback,
        )

    # The sample.

    @property
    def loglik(self) -> float:
        """The log-likelihood of the data, with the diffuse states treated as in a linear model."""
        return self._end.loglik + self.typical.log_jacobian_of_units

    def loglik_terms(self) -> Floats:
        """Return the standardised log-likelihood of the start-up, and then of each later row."""
        trace = self.filter_sample()
        return np.append(self._start.loglik, trace.loglik[0])

    def filter_sample(self, W: Floats | None = None, kind: int = PREDICTED) -> BranchingTrace:
        """Filter the rows after the start-up, with the views W as `run_pass` takes them."""
        trace, _ = self._filter(self._start, len(self.sample.y), W, kind)
        return trace

    @cached_property
    def trace(self) -> BranchingTrace:
        """The filter's results in every row after the start-up. It has one path."""
        trace, _ = self._filter(self._start, len(self.sample.y), keep_rows=True)
        return trace

    def with_start_up(self, later: Floats, initial: Floats) -> Floats:
        """Return values for all rows: `initial` in each row of the start-up, and then `later`."""
        return np.vstack([np.tile(initial, (self.n_start_up, 1)), later])

    def memory(self) -> Floats:
        """Return the filter's memory, such as GARCH's variances, as it is in force in each row."""
        return self.with_start_up(self.trace.memory[0], self.branches.initial_memory)

    def predictions(self) -> MixtureMembers:
        """Return the one-step predictions of every row."""
        later = MixtureMembers.of(self.trace, self.rule.scaling)
        if not self.n_start_up:
            return later
        normal = self.start_up_model.predictions()
        mean = normal.mean + self.start_up_drift()
        early = MixtureMembers(np.ones(mean.shape), mean, normal.variance)
        is_early = np.arange(len(self.sample.y)) < self.n_start_up
        return MixtureMembers.joined(len(is_early), [(is_early, early), (~is_early, later)])

    def extended(self, sample: Sample, unchanged: int) -> "BranchingModel":
        """Return the model on new data, whose first `unchanged` rows are as before."""
        resume_from = self._end if unchanged == len(self.sample.y) else None
        n_start_up = self.n_start_up
        if n_start_up:
            # The start-up ends at the same time step, even if the new data begin earlier.
            n_start_up += self.sample.first - sample.first
        return replace(self, sample=sample, n_start_up=n_start_up, _resume_from=resume_from)

    # Forecasts.

    def forecast(self, seen: int, design: Floats) -> MixtureMembers:
        """Return the predictions of the rows of `design`, given the first `seen` rows."""
        return MixtureMembers.of(self.forecast_trace(seen, design), self.rule.scaling)

    def forecast_trace(self, seen: int, design: Floats, W: Floats | None = None) -> BranchingTrace:
        """Return the filter's results in the rows of `design`, with the predicted views W."""
        draws = fixed_draws(len(design)) if self.rule.needs_simulation else NO_DRAWS
        return self._filter_ahead(seen, design, draws, W, keep_rows=True)

    def future_memory(self, seen: int, design: Floats) -> Floats:
        """Return the filter's expected memory (`_feedback.py`) in each row of `design`."""
        return self.forecast_trace(seen, design).memory.mean(axis=0)

    def draw(self, seen: int, design: Floats, n_paths: int, random: np.random.Generator) -> Floats:
        """Return random values of y in the rows of `design`, shaped (paths, rows, 1)."""
        trace = self._filter_ahead(seen, design, random_draws(n_paths, len(design), random))
        scaling = self.rule.scaling
        return scaling.centre + scaling.unit * trace.y[..., None]

    # The linear models of the smoother and of the start-up. Neither has a drift, so the sum of
    # the expected drifts is taken out of their data, and must be added to their level.

    @cached_property
    def smoothed_system(self) -> SmoothedSystem:
        """The system of each row, given all the data."""
        return self.rule.smoothed_system(self)

    @cached_property
    def smoothing_model(self) -> TimeVaryingModel:
        """The linear model with the smoothed system, on the data less `smoothed_drift()`."""
        model = self.linear_model_with(self.smoothed_system)
        if self.smoothed_system.drift is None:
            return model
        y = self.sample.y - self.smoothed_drift()
        return replace(model, sample=self.sample._replace(y=y))

    def linear_model_with(self, smoothed: SmoothedSystem) -> TimeVaryingModel:
        """Return the linear model that has the given system in each row."""
        cycle_state = self.branches.feedback.cycle_state
        return time_varying_model(
            self.typical, self._basis, smoothed, self.level_state, cycle_state
        )

    def smoothed_drift(self) -> Floats:
        """Return the sum of the smoothed drifts up to each row, (n, 1), in the data's units."""
        drift = self.smoothed_system.drift
        assert drift is not None
        return drift.mean.cumsum()[:, None] * self.rule.scaling.unit

    @cached_property
    def start_up_model(self) -> FittedModel:
        """The typical model on the rows of the start-up, less `start_up_drift()`."""
        rows = slice(self.n_start_up)
        y = self.sample.y[rows] - self.start_up_drift()
        return replace(self.typical, sample=Sample(y, self.sample.design[rows], self.sample.first))

    def start_up_drift(self) -> Floats:
        """Return the sum of the average drift up to each row of the start-up; the data's units."""
        branches = self.branches
        average = 0.0 if branches.drift is None else branches.initial_weights @ branches.drift
        return average * self.rule.scaling.unit * np.arange(1, self.n_start_up + 1)[:, None]

    @cached_property
    def _basis(self) -> VarianceBasis:
        return VarianceBasis.of(self.rule, self.inputs, self.branches.typical)

    @cached_property
    def _start(self) -> _Checkpoint:
        """Where the branching filter takes over, after the start-up."""
        system = self.typical.system(row=0, design=self.sample.design[:1])
        if self.n_start_up:
            early = self.start_up_model.sample
            augmented, _ = self.start_up_model.run(
                row=0, y=early.y, design=early.design, state=None
            )
            state = hypotheses_of(system, augmented, self.branches)
            state.a[:, self.level_state] += self.start_up_drift()[-1] / self.rule.scaling.unit
        else:
            augmented = initial_state(system)
            state = hypotheses_of(system, augmented, self.branches)
        return _Checkpoint(self.n_start_up, state, loglik_so_far(augmented))

    @cached_property
    def _end(self) -> _Checkpoint:
        """Where the filter stands after the last row."""
        start = self._resume_from or self._start
        n_rows = len(self.sample.y)
        trace, state = self._filter(start, n_rows)
        return _Checkpoint(n_rows, state, start.loglik + float(trace.loglik.sum()))

    def _filter(
        self,
        start: _Checkpoint,
        stop: int,
        W: Floats | None = None,
        kind: int = PREDICTED,
        keep_rows: bool = False,
    ) -> tuple[BranchingTrace, Hypotheses]:
        """Filter the sample from a checkpoint up to the row `stop`, which is left out."""
        rows = slice(start.n_rows, stop)
        y = self.rule.scaling.standardise(self.sample.y[rows])[:, 0]
        system = self.system(start.n_rows, self.sample.design[rows])
        return run_pass(system, start.state, y, NO_DRAWS, W, kind, keep_rows)

    def _filter_ahead(
        self,
        seen: int,
        design: Floats,
        draws: Floats,
        W: Floats | None = None,
        keep_rows: bool = False,
    ) -> BranchingTrace:
        """Filter the rows of `design` as missing values, which any `draws` fill in."""
        if seen < self.n_start_up:
            raise FitError("The cutoff lies before the seasonal is determined. Give more data.")
        if seen == len(self.sample.y):
            state = self._end.state
        else:
            _, state = self._filter(self._start, seen)
        missing = np.full(len(design), np.nan)
        system = self.system(seen, design)
        trace, _ = run_pass(system, state, missing, draws, W, PREDICTED, keep_rows)
        return trace
