"""A non-Gaussian model at given parameters: likelihood, components and predictions.

Every result comes from an *approximating model*. That is a linear Gaussian model whose data are
*sites*, pseudo-observations of the signal with a variance each. `_approximation.py` finds them,
either at the mode of the signal or for the *variational* Gaussian, the nearest to its posterior.

The *signal* is the sum of the components. The engine works on `(signal - centre) / unit`, and the
*scaling* holds those two numbers. The *structure* is the model of the states, without parameter
values or data. *Views* are linear combinations of the states, such as the components.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sktime_uc.components.base._builder import ModelBuilder
from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import Floats, Ints, State, System
from sktime_uc.forecasting.non_gaussian._approximation import Approximation, Posterior, Signal
from sktime_uc.forecasting.non_gaussian._importance import ImportanceSample, ImportanceSampler
from sktime_uc.forecasting.non_gaussian._laplace import laplace_loglik
from sktime_uc.forecasting.non_gaussian._zeros import Regularised, regularise_counts
from sktime_uc.forecasting.non_gaussian.distributions._base import Distribution, Observations, Sites
from sktime_uc.forecasting.non_gaussian.distributions._counts import Counts
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._feedback import lag_columns_of_y
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Slots
from sktime_uc.model._state import filter_in_place
from sktime_uc.model._structure import Structure, declare
from sktime_uc.model._views import Views, component_views, signal_views

# The numbers below are chosen by judgement.
# Above this variance of a logarithm, its far tail decides the mean.
HUGE_LOG_VARIANCE = 9.0
# Filtering finds all earlier sites anew whenever the sample has grown by this factor.
_RESTART_GROWTH = 1.3
# A squared change of this many times its variance is beyond even Student's t.
_IMPOSSIBLE_SQUARE = 1e10


@dataclass(frozen=True)
class _ApproximatingModel(FittedModel):
    """A linear Gaussian model whose data are sites."""

    H: Floats  # (n, 1): the variances of the standardised sites

    def system(self, row: int, design: Floats) -> System:
        """Return the system from `row` on, with the variances of the sites as its H."""
        system = super().system(row, design)
        if row >= len(self.H):  # a forecast has no sites
            return system
        return system._replace(H=self.H[row:])


@dataclass(frozen=True)
class NonGaussianModel:
    """Linear Gaussian states, observed through a distribution. It is never changed."""

    structure: Structure
    scaling: Scaling
    estimate: Estimate  # of the states' parameters
    distribution: Distribution
    sample: Sample
    size: Floats  # (n,): the exposure or the number of trials
    sampler: ImportanceSampler
    # How counts with many zeros are shrunk, so that the signal has a mode; see `_zeros.py`.
    has_long_run: bool = False  # a long run of zeros would let the level fall without limit
    shrinks_evenly: bool = False  # always to the overall rate; only fits saved in format 1 do

    # The prior and the data

    @cached_property
    def state_model(self) -> FittedModel:
        """The states' parameters and system. Its data are not Gaussian, so do not filter it."""
        return FittedModel(self.structure, self.scaling, self.estimate, self.sample, states={})

    @cached_property
    def signal(self) -> Signal:
        """The prior of the signal."""
        system = self.state_model.system(row=0, design=self.sample.design)
        is_observed = ~np.isnan(self.sample.y[:, 0])
        return Signal(system, is_observed, self.scaling.centre[0], self.scaling.unit[0])

    @cached_property
    def posterior(self) -> Posterior:
        """The prior together with the observations, after any shrinkage of counts."""
        return Posterior(self.signal, self.distribution, self._regularised.data)

    @property
    def is_shrunk(self) -> bool:
        """Whether counts were changed to give the signal a mode."""
        return self._regularised.is_shrunk

    def data_at(self, rows: np.ndarray) -> Observations:
        """Return some rows as they were given, before any shrinkage."""
        return Observations(self.sample.y[rows, 0], self.size[rows])

    def on_first_rows(self, n_rows: int) -> "NonGaussianModel":
        """Return the model with the same parameters, and the first rows alone as its data."""
        y, design, first_step = self.sample
        if n_rows == len(y):
            return self
        sample = Sample(y[:n_rows], design[:n_rows], first_step)
        return replace(self, sample=sample, size=self.size[:n_rows])

    def signal_views(self, design: Floats) -> Views:
        """Return the view of the signal, at the regressors (rows, regressors) in `design`."""
        return signal_views(self.structure, self.scaling, design)

    def component_views(self, design: Floats) -> Views:
        """Return the views of the components, at the regressors (rows, regressors) in `design`."""
        return component_views(self.structure, self.scaling, design)

    # The approximations and the likelihood

    @cached_property
    def mode(self) -> Approximation:
        """The approximation at the most probable signal."""
        return self.posterior.mode()

    @cached_property
    def variational(self) -> Approximation:
        """The approximation to forecast and to sample from."""
        return self.posterior.variational()

    @property
    def variational_has_failed(self) -> bool:
        """Whether the variational iteration failed, as it does for a very uncertain signal.

        Without log-concavity it may stall at the best point found, and that is no failure.
        """
        should_converge = self.distribution.is_log_concave and bool(self.signal.is_observed.any())
        return should_converge and not self.variational.has_converged

    @cached_property
    def importance_sample(self) -> ImportanceSample:
        """The weighted draws of the signal. The sampler must have draws."""
        return self.sampler.sample(self.posterior, self.variational.sites)

    @property
    def loglik(self) -> float:
        """The log-likelihood, with the diffuse states treated as in a linear model."""
        if self.sampler.draws:
            loglik = self.importance_sample.loglik
        else:
            loglik = laplace_loglik(self.posterior, self.mode)
        # So far the flat prior is on the standardised diffuse states. Add the log Jacobian to their
        # own units: those of the signal, which for a coefficient are per unit of its regressor.
        diffuse_units = (
            self.scaling.unit / self.scaling.block_unit[self.structure.block_of_diffuse_state]
        )
        return loglik + float(np.log(diffuse_units).sum())

    def rules_out_rows_from(self, row: int) -> bool:
        """Tell whether the data from a row on move far more than the variances allow.

        That happens after an exact fit, which leaves next to no noise.
        """
        if self.distribution.is_discrete:
            return False
        sites = self.posterior.initial_sites
        n_earlier = np.count_nonzero(self.signal.is_observed[:row])
        changes = np.diff(sites.centre[max(n_earlier - 1, 0) :])
        largest_change = np.abs(changes).max(initial=0.0)
        state_variance = self.signal.system.Q.value.max(initial=0.0) * self.signal.unit**2
        noise_variance = 1 / sites.precision.min()
        return bool(largest_change**2 > _IMPOSSIBLE_SQUARE * (state_variance + noise_variance))

    # Moments of the views

    def approximating_model(self, sites: Sites) -> FittedModel:
        """Return the linear Gaussian model whose data are the sites."""
        y = np.full_like(self.sample.y, np.nan)
        y[self.signal.is_observed, 0] = sites.centre
        sample = self.sample._replace(y=y)
        system, _ = self.signal.system_and_data(sites)
        return _ApproximatingModel(
            self.structure, self.scaling, self.estimate, sample, states={}, H=system.H
        )

    @property
    def forecasting_model(self) -> FittedModel:
        """The approximating model to forecast the signal from."""
        return self.approximating_model(self._sites(is_variational=True))

    def smoothed(self, views: Views, is_variational: bool = False) -> Moments:
        """Return the moments of the views given all data.

        With importance sampling they are weighted moments. Without it, they are those at the mode,
        unless `is_variational` asks for those of the variational Gaussian.
        """
        sites = self._sites(is_variational)
        moments = self.approximating_model(sites).moments(views, "smoothed")
        if not self.sampler.draws:
            return moments
        errors = self.sampler.errors(self.signal, sites, views.W)
        mean_shift, variance_ratio = self.importance_sample.corrections(errors)
        mean = moments.mean + views.unit * mean_shift
        return Moments(moments.names, mean, moments.variance * variance_ratio)

    def project(self, views: Views, design: Floats, is_variational: bool = False) -> Moments:
        """Forecast the views over the rows of `design`, which follow the sample."""
        model = self.approximating_model(self._sites(is_variational))
        return model.project(views, seen=len(self.size), design=design)

    def real_time(self, views: Views, kind: str, rows: Ints) -> Moments:
        """Return the "filtered" or "predicted" moments of the views at increasing rows.

        The sites of the whole sample depend on later data, and finding all sites anew for each
        row would be slow. So that is done only at a few restarts, and in between each new row
        adds its site to the earlier ones.
        """
        mean = np.empty((len(rows), len(views.names)))
        variance = np.empty_like(mean)
        for restart, next_restart in itertools.pairwise(_restarts(len(self.size))):
            is_inside = (restart <= rows) & (rows < next_restart)
            if not is_inside.any():
                continue
            wanted = rows[is_inside]
            past = self.on_first_rows(int(wanted[-1]) + 1)
            moments = past.approximating_model(past._sequential_sites(restart)).moments(views, kind)
            mean[is_inside] = moments.mean[wanted]
            variance[is_inside] = moments.variance[wanted]
        return Moments(views.names, mean, variance)

    # Saving

    def record(self) -> dict[str, Any]:
        """Return the parameters as plain data; all else follows from them and the data."""
        return {
            "estimate": self.estimate.record(self.structure),
            "scaling": dict(vars(self.scaling)),
            "distribution": self.distribution.parameters,
            "sampler": self.sampler._asdict(),
            "shrink": self.has_long_run,
            "evenly": self.shrinks_evenly,
        }

    @classmethod
    def from_record(
        cls,
        structure: Structure,
        family: type[Distribution],
        sample: Sample,
        size: Floats,
        record: dict[str, Any],
    ) -> "NonGaussianModel":
        """Rebuild a model from its `record` and its data."""
        return cls(
            structure=structure,
            scaling=Scaling(**record["scaling"]),
            estimate=Estimate.from_record(structure, record["estimate"]),
            distribution=family(**record["distribution"]),
            sample=sample,
            size=size,
            sampler=ImportanceSampler(**record["sampler"]),
            has_long_run=record["shrink"],
            shrinks_evenly=record["evenly"],
        )

    @cached_property
    def _regularised(self) -> Regularised:
        data = self.distribution.for_likelihood(self.data_at(self.signal.is_observed))
        if not isinstance(self.distribution, Counts):
            return Regularised(data, is_shrunk=False)
        return regularise_counts(
            self.signal,
            self.distribution,
            data,
            slope_states=_slope_states(self.structure),
            has_long_run=self.has_long_run,
            shrinks_evenly=self.shrinks_evenly,
        )

    def _sites(self, is_variational: bool) -> Sites:
        """Return the variational sites if they are asked for or drawn from, and else the mode's."""
        if not self.signal.is_observed.any():
            return Sites(np.zeros(0), np.zeros(0))
        if is_variational or self.sampler.draws:
            return self.variational.sites
        return self.mode.sites

    def _sequential_sites(self, restart: int) -> Sites:
        """Return sites that are found jointly before the row `restart`, and then one at a time."""
        past = self.on_first_rows(restart)
        parts = [past._sites(is_variational=True)]
        system, y = past.signal.system_and_data(parts[0])
        state = filter_in_place(system, y, initial_state(system))
        Z = self.signal.system.Z
        for t in range(restart, len(self.size)):
            # Z has a single row if there are no regressors.
            row_system = self.signal.system._replace(Z=Z[t % len(Z)][None])
            is_observed = self.signal.is_observed[t : t + 1]
            row_signal = replace(self.signal, system=row_system, is_observed=is_observed)
            data = Observations(self.sample.y[t][is_observed], self.size[t : t + 1][is_observed])
            site = self._next_site(row_signal, state, data)
            parts.append(site)
            system, y = row_signal.system_and_data(site)
            filter_in_place(system, y, state)
        return Sites(
            centre=np.concatenate([part.centre for part in parts]),
            precision=np.concatenate([part.precision for part in parts]),
        )

    def _next_site(self, row_signal: Signal, state: State, data: Observations) -> Sites:
        """Return the site of one row, given the filter's state before it; none for a gap."""
        system = row_signal.system
        # Filtering a missing value from a copy of the state predicts the signal, the view Z.
        missing = np.full((1, 1), np.nan)
        predicted = run_filter(system, missing, State(*map(np.copy, state)), system.Z, PREDICTED)
        is_diffuse = not np.isfinite(predicted.variance[0, 0])
        if is_diffuse or not len(data.y):
            return self.distribution.initial_sites(data)
        mean = row_signal.centre + row_signal.unit * predicted.mean[0, 0]
        variance = row_signal.unit**2 * max(predicted.variance[0, 0], 0.0)
        prior = Signal.of_one_row(mean, variance)
        return Posterior(prior, self.distribution, data).variational().sites


@lru_cache(maxsize=64)
def signal_structure(slots: Slots, spec: DataSpec) -> Structure:
    """Return the structure of the signal, from the stated components and what the data add."""
    return lay_out_signal(declare(slots.resolve(spec), spec))


def lay_out_signal(builder: ModelBuilder) -> Structure:
    """Return the structure of a declared signal. An irregular is part of it, and so a state."""
    irregular_variances = builder.noise.get(0, [])  # of the only series; one for each season
    if len(irregular_variances) > 1:
        raise ValueError(
            "The irregular of a non-Gaussian model cannot have a period. Leave it out."
        )
    if builder.noise:
        builder.move_noise_to_state()
    structure = Structure(builder)
    if lag_columns_of_y(structure):
        raise ValueError("LaggedY needs a Gaussian model. Use arma=(p, 0) for the signal instead.")
    return structure


def _slope_states(structure: Structure) -> Ints | None:
    """Return the positions of the trend's states after its level; None if there is no trend."""
    for block, positions in zip(structure.blocks, structure.positions, strict=True):
        if block.intercept:  # only the trend's block has a level
            return positions[1:]
    return None


def _restarts(n_rows: int) -> Iterator[int]:
    """Yield 0 and ever more distant rows, the last of them `n_rows` or more."""
    row = 0
    while row < n_rows:
        yield row
        row = math.ceil(_RESTART_GROWTH * row) + 1
    yield row
