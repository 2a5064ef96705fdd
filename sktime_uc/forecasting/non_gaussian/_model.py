"""A non-Gaussian model at given parameters: likelihood, components and predictions."""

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
from sktime_uc.forecasting.non_gaussian._approximation import (
    Approximation,
    Posterior,
    Signal,
)
from sktime_uc.forecasting.non_gaussian._importance import ImportanceSampler, Weighted
from sktime_uc.forecasting.non_gaussian._laplace import laplace
from sktime_uc.forecasting.non_gaussian._zeros import workable
from sktime_uc.forecasting.non_gaussian.distributions._continuous import (
    Distribution,
    Observations,
    Sites,
)
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._feedback import own_lags
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Slots
from sktime_uc.model._state import pass_over
from sktime_uc.model._structure import Structure, declare
from sktime_uc.model._views import Views

# A pass through the sample takes all sites anew whenever it has grown by this factor.
_GROWTH = 1.3
# Above this variance of a logarithm, its far tail decides the mean.
WIDE = 9.0
# A squared change this many times the variances is beyond even Student's t.
_IMPOSSIBLE = 1e10


@dataclass(frozen=True)
class _Surrogate(FittedModel):
    """A linear model of sites, each with its own variance."""

    H: Floats

    def system(self, row: int, design: Floats) -> System:
        system = super().system(row, design)
        return system._replace(H=self.H[row:]) if row < len(self.H) else system


@dataclass(frozen=True)
class NonGaussianModel:
    """Linear Gaussian states, seen through a distribution. Never changed."""

    structure: Structure
    scaling: Scaling
    estimate: Estimate  # of the states' parameters
    distribution: Distribution
    sample: Sample
    size: Floats  # (n,): exposures or trials
    sampler: ImportanceSampler
    shrink: bool = False  # the counts, even if they have a mode
    evenly: bool = False  # shrink all rows alike, as fits in older files did

    @cached_property
    def linear(self) -> FittedModel:
        """The states' parameters and system. It must not be filtered."""
        return FittedModel(self.structure, self.scaling, self.estimate, self.sample, {})

    @cached_property
    def signal(self) -> Signal:
        """The prior of the signal."""
        system, seen = self.linear.system(0, self.sample.design), ~np.isnan(self.sample.y[:, 0])
        return Signal(system, seen, self.scaling.centre[0], self.scaling.unit[0])

    def data_at(self, rows: np.ndarray) -> Observations:
        """Return some rows as they were given, before any shrinkage."""
        return Observations(self.sample.y[rows, 0], self.size[rows])

    @cached_property
    def _workable(self) -> tuple[Observations, bool]:
        data = self.data_at(self.signal.seen)
        blocks = zip(self.structure.blocks, self.structure.positions, strict=True)
        slopes = next((at[1:] for block, at in blocks if block.intercept), None)
        return workable(self.signal, slopes, self.distribution, data, self.shrink, self.evenly)

    @property
    def shrunk(self) -> bool:
        """Whether the counts were shrunk to give them a mode."""
        return self._workable[1]

    @cached_property
    def posterior(self) -> Posterior:
        """The prior with the observations."""
        return Posterior(self.signal, self.distribution, self._workable[0])

    @cached_property
    def mode(self) -> Approximation:
        """The approximation at the mode."""
        return self.posterior.mode()

    @cached_property
    def average(self) -> Approximation:
        """The approximation to forecast and to sample from."""
        return self.posterior.average()

    @cached_property
    def weighted(self) -> Weighted:
        """The importance sample; there must be draws."""
        return self.sampler.weigh(self.signal, self.posterior, self.average.sites)

    @property
    def loglik(self) -> float:
        """The log-likelihood, with the diffuse states treated as in a linear model."""
        value = self.weighted.loglik if self.sampler.draws else laplace(self.posterior, self.mode)
        units = self.scaling.unit / self.scaling.block_unit[self.structure.diffuse_blocks]
        return value + float(np.log(units).sum())

    @property
    def vague(self) -> bool:
        """Whether the iteration for `average` failed where it should succeed.

        Without concavity it may stall, and is left at the best point found.
        """
        expected = self.distribution.concave and bool(self.signal.seen.any())
        return expected and not self.average.settled

    def rules_out(self, row: int) -> bool:
        """Tell whether the data from a row on move, where an exact fit allows next to no noise."""
        if self.distribution.discrete:
            return False
        sites, seen = self.posterior.guess, self.signal.seen
        moves = np.diff(sites.centre[max(np.count_nonzero(seen[:row]) - 1, 0) :])
        shocks = self.signal.system.Q.value.max(initial=0.0) * self.signal.unit**2
        return bool(
            np.abs(moves).max(initial=0.0) ** 2 > _IMPOSSIBLE * (shocks + 1 / sites.precision.min())
        )

    def until(self, rows: int) -> "NonGaussianModel":
        """Return the model of the first rows alone."""
        y, design, first = self.sample
        if rows == len(y):
            return self
        return replace(self, sample=Sample(y[:rows], design[:rows], first), size=self.size[:rows])

    def smoothed(self, views: Views, averaged: bool = False) -> Moments:
        """Return the views given all data: at the mode, unless averaged or sampled."""
        sites = self._sites(averaged)
        names, mean, variance = self.surrogate(sites).moments(views, "smoothed")
        if not self.sampler.draws:
            return Moments(names, mean, variance)
        shift, ratio = self.weighted.corrections(self.sampler.errors(self.signal, sites, views.W))
        return Moments(names, mean + views.unit * shift, variance * ratio)

    @property
    def averaged(self) -> FittedModel:
        """The linear model to forecast the signal from."""
        return self.surrogate(self._sites(averaged=True))

    def project(self, views: Views, design: Floats, averaged: bool = False) -> Moments:
        """Forecast the views over the rows of `design`, which follow the sample."""
        return self.surrogate(self._sites(averaged)).project(views, len(self.size), design)

    def running(self, views: Views, kind: str, rows: Ints) -> Moments:
        """Return the filtered or predicted views at increasing rows, from no later data.

        The sites of the whole sample would bring in the future.
        """
        mean, variance = np.empty((2, len(rows), len(views.names)))
        for start, stop in itertools.pairwise(_restarts(len(self.size))):
            if (inside := (start <= rows) & (rows < stop)).any():
                past = self.until(int(rows[inside][-1]) + 1)
                moments = past.surrogate(past._continued(start)).moments(views, kind)
                mean[inside] = moments.mean[rows[inside]]
                variance[inside] = moments.variance[rows[inside]]
        return Moments(views.names, mean, variance)

    def record(self) -> dict[str, Any]:
        """Return the parameters as plain data; all else follows from them."""
        return {
            "estimate": self.estimate.record(self.structure),
            "scaling": dict(vars(self.scaling)),
            "distribution": dict(vars(self.distribution)),
            "sampler": self.sampler._asdict(),
            "shrink": self.shrink,
            "evenly": self.evenly,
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
        """Undo `record`."""
        found = Estimate.from_record(structure, record["estimate"])
        distribution = family(**record["distribution"])
        scaling, sampler = Scaling(**record["scaling"]), ImportanceSampler(**record["sampler"])
        shrinkage = record["shrink"], record["evenly"]
        return cls(structure, scaling, found, distribution, sample, size, sampler, *shrinkage)

    def _sites(self, averaged: bool) -> Sites:
        if not self.signal.seen.any():
            return Sites(np.zeros(0), np.zeros(0))
        return (self.average if averaged or self.sampler.draws else self.mode).sites

    def surrogate(self, sites: Sites) -> _Surrogate:
        """Return the linear model whose data are the sites."""
        y = np.full_like(self.sample.y, np.nan)
        y[self.signal.seen, 0] = sites.centre
        sample, H = self.sample._replace(y=y), self.signal.observing(sites)[0].H
        return _Surrogate(self.structure, self.scaling, self.estimate, sample, {}, H)

    def _continued(self, start: int) -> Sites:
        """Return the sites of the first rows, and then one at a time those of the rest."""
        past, signal = self.until(start), self.signal
        found = [past._sites(averaged=True)]
        system, y = past.signal.observing(found[0])
        state = pass_over(system, y, initial_state(system))
        for t in range(start, len(self.size)):
            Z = signal.system.Z[t % len(signal.system.Z)][None]
            row = replace(signal, system=signal.system._replace(Z=Z), seen=signal.seen[t : t + 1])
            data = Observations(self.sample.y[t][row.seen], self.size[t : t + 1][row.seen])
            found.append(self._next_site(row, state, data))
            pass_over(*row.observing(found[-1]), state)
        return Sites(*map(np.concatenate, zip(*found, strict=True)))

    def _next_site(self, row: Signal, state: State, data: Observations) -> Sites:
        blank, copy = np.full((1, 1), np.nan), State(*map(np.copy, state))
        ahead = run_filter(row.system, blank, copy, row.system.Z, PREDICTED)
        if not len(data.y) or not np.isfinite(ahead.variance[0, 0]):
            return self.distribution.guess(data)
        variance = row.unit**2 * max(ahead.variance[0, 0], 0.0)
        prior = Signal.of_one_row(row.centre + row.unit * ahead.mean[0, 0], variance)
        return Posterior(prior, self.distribution, data).average().sites


@lru_cache(maxsize=64)
def signal_structure(slots: Slots, spec: DataSpec) -> Structure:
    """Return the structure of the signal."""
    return signal_of(declare(slots.resolve(spec), spec))


def signal_of(builder: ModelBuilder) -> Structure:
    """Lay out a declared signal. An irregular is part of it, and so a state."""
    if len(builder.noise.get(0, [])) > 1:
        raise ValueError(
            "The irregular of a non-Gaussian model cannot have a period. Leave it out."
        )
    if builder.noise:
        builder.move_noise_to_state()
    structure = Structure(builder)
    if own_lags(structure):
        raise ValueError("LaggedY needs a Gaussian model. Use arma=(p, 0) for the signal instead.")
    return structure


def _restarts(n: int) -> Iterator[int]:
    """Yield 0 and ever more distant rows, the last of them n or more."""
    row = 0
    while row < n:
        yield row
        row = math.ceil(_GROWTH * row) + 1
    yield row
