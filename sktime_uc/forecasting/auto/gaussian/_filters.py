"""Two filters of many draws at once, with equal results and different costs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import TALLIES, Floats, Ints
from sktime_uc.forecasting.auto._structure import AutoForm, AutoStructure
from sktime_uc.forecasting.auto.gaussian._kernels import States, nodes_at, run_draws
from sktime_uc.forecasting.auto.gaussian._recursion import (
    Recursion,
    begin,
    run_ahead,
    run_recursion,
    widened,
)
from sktime_uc.model._scaling import Scaling

# The recursion keeps the square of this number for each draw.
_MOST_COLUMNS = 400


class Draws(NamedTuple):
    """The models to filter."""

    form: AutoForm
    scaling: Scaling
    values: Floats  # (draws, inputs)
    version: Ints  # the row of the data that each one sees
    breaks: int


class Filter(ABC):
    """Draws that have seen some rows. Never changed; variances are before the common scale.

    The first row must be observed. `steps` has a column for each break.
    """

    @classmethod
    @abstractmethod
    def of(cls, draws: Draws) -> Self:
        """Return one that has seen nothing."""

    @staticmethod
    @abstractmethod
    def cost(form: AutoForm, shocks: int) -> float:
        """Guess the nanoseconds for a row and a draw, with so many gaps and breaks."""

    @abstractmethod
    def past(self, z: Floats, design: Floats, steps: Floats) -> tuple[Self, Floats, Floats]:
        """Move past z (versions, n); add the one-step means and variances (draws, n).

        No prediction knows of a break in its own row.
        """

    @abstractmethod
    def ahead(self, design: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """Return the means and variances of the next rows."""


@dataclass(frozen=True)
class GeneralFilter(Filter):
    """The engine's Kalman filter."""

    draws: Draws
    states: States
    steps: Floats | None = None  # at the last row

    @classmethod
    def of(cls, draws: Draws) -> Self:
        size, d = draws.form.structure(draws.breaks).size, 1 + draws.breaks
        shapes = [(d + 1, size), (size, size), (d, d + 1), (TALLIES,)]
        return cls(draws, States(*(np.zeros((len(draws.values), *shape)) for shape in shapes)))

    @staticmethod
    def cost(form: AutoForm, shocks: int) -> float:
        return 60 + 0.8 * form.structure().size ** 2

    def past(self, z: Floats, design: Floats, steps: Floats) -> tuple[Self, Floats, Floats]:
        before = np.vstack([steps[:1] if self.steps is None else self.steps, steps[:-1]])
        states, mean, variance = self._run(z, design, steps, before)
        return replace(self, states=states, steps=steps[-1:]), mean, variance

    def ahead(self, design: Floats, steps: Floats) -> tuple[Floats, Floats]:
        blank = np.full((self.draws.version.max() + 1, len(design)), np.nan)
        return self._run(blank, design, steps, steps)[1:]

    def _run(
        self, z: Floats, design: Floats, steps: Floats, known: Floats
    ) -> tuple[States, Floats, Floats]:
        form, scaling, values, version, breaks = self.draws
        structure, scaling = form.structure(breaks), scaling_with_breaks(scaling, breaks)
        Z = scaling.loadings(structure, np.hstack([design, steps]))
        W = scaling.loadings(structure, np.hstack([design, known])) if breaks else Z
        states, fresh = States(*map(np.copy, self.states)), np.bool_(self.steps is None)
        y = np.ascontiguousarray(z[..., None])
        return states, *run_draws(structure.system_map, values, Z, W, y, version, states, fresh)


@dataclass(frozen=True)
class FastFilter(Filter):
    """The recursion of `_recursion.py`, which works on differences."""

    draws: Draws
    state: Recursion
    sources: Ints  # of each column that has joined: its break, or -1 for a gap
    z: Floats | None = None  # the last row, in which a gap repeats the value before
    X: Floats | None = None  # all its columns

    @classmethod
    def of(cls, draws: Draws) -> Self:
        moments = change_moments(draws.form.structure(), draws.values)
        return cls(draws, begin(*moments), np.zeros(0, np.int64))

    @staticmethod
    def cost(form: AutoForm, shocks: int) -> float:
        structure = form.structure()
        if not form.has_stationary_changes or shocks > _MOST_COLUMNS:
            return np.inf
        columns = structure.n_coefficients + shocks / 2
        return (
            10
            + len(structure.autocovariance_nodes.terms) * (0.6 + 0.35 * columns)
            + 0.15 * columns**2
        )

    def past(self, z: Floats, design: Floats, steps: Floats) -> tuple[Self, Floats, Floats]:
        gaps, waiting = np.isnan(z[0]), np.arange(steps.shape[1]) > self.sources.max(initial=-1)
        source, starts = np.full(len(gaps), -1), np.flatnonzero(waiting & (steps[-1] > 0))
        source[steps[:, starts].argmax(axis=0)] = starts
        joins = gaps | (source >= 0)
        sources = np.concatenate([self.sources, source[joins]])
        X = self._columns(design, steps, sources)
        X[gaps, X.shape[1] - joins.sum() + np.flatnonzero(gaps[joins])] = 1.0

        z = np.hstack([z[:, :1] if self.z is None else self.z, z])
        z = z[:, np.maximum.accumulate(np.arange(len(gaps) + 1) * np.append(True, ~gaps))]
        dX = _differences(X, X[0] if self.X is None else self.X)
        state, version = widened(self.state, int(joins.sum())), self.draws.version
        first = int(self.z is None)  # the level takes up the first value
        dz = np.ascontiguousarray(np.diff(z[:, first:]))
        v, F = run_recursion(state, dz, version, dX[first:], joins[first:])
        mean, variance = np.empty((2, len(version), len(gaps)))
        mean[:, :first], variance[:, :first], variance[:, first:] = np.nan, np.inf, F[: len(mean)]
        np.subtract(z[version, 1 + first :], v[: len(mean)], out=mean[:, first:])
        return replace(self, state=state, sources=sources, z=z[:, -1:], X=X[-1]), mean, variance

    def ahead(self, design: Floats, steps: Floats) -> tuple[Floats, Floats]:
        assert self.z is not None
        assert self.X is not None
        dX = _differences(self._columns(design, steps, self.sources), self.X)
        version = self.draws.version
        change, variance = (x[: len(version)] for x in run_ahead(widened(self.state, 0), dX))
        return self.z[version] + change, variance

    def gap_errors(self) -> Floats:
        """Return by how much the value before each gap exceeds the first draw's estimate of it."""
        joined = self.state.b[0, ::LANES][len(self.state.P[0]) - len(self.sources) :]
        return joined[self.sources < 0]

    def _columns(self, design: Floats, steps: Floats, sources: Ints) -> Floats:
        """Return the regressors and the steps, and zeros in the place of the pulses."""
        regressors = self.draws.form.standardised_regressors(self.draws.scaling, design)
        return np.hstack([regressors, np.column_stack([steps, np.zeros(len(steps))])[:, sources]])


def cheapest_filter(form: AutoForm, shocks: int) -> type[Filter]:
    """Return the filter to use for data with so many gaps and breaks."""
    fast = FastFilter.cost(form, shocks) < GeneralFilter.cost(form, shocks)
    return FastFilter if fast else GeneralFilter


class ChangeMoments(NamedTuple):
    """The second moments of the changes of y, with a first axis for the draws.

    At a lag k >= 1 the autocovariance is the real part of the sum of `weights * roots**(k - 1)`.
    """

    roots: np.ndarray  # (draws, terms), complex
    weights: np.ndarray  # (draws, terms), complex
    variance: Floats  # (draws,)
    coefficient_sizes: Floats  # (draws, regressors): the prior variances of the coefficients

    def autocovariances(self, count: int) -> Floats:
        """Return the first draw's autocovariances at so many lags, from zero."""
        roots = np.broadcast_to(self.roots[0], (max(count - 2, 0), self.roots.shape[1]))
        by_lag = np.vstack([self.weights[0], roots]).cumprod(axis=0)
        return np.append(self.variance[0], by_lag.real.sum(axis=1))[:count]


def change_moments(structure: AutoStructure, values: Floats) -> ChangeMoments:
    """Return the second moments of the changes of y at each row of inputs."""
    terms, is_slope, level_variance, coefficient_sizes = structure.autocovariance_nodes
    chosen = np.concatenate([terms.T.ravel(), [level_variance], coefficient_sizes])
    nodes = nodes_at(structure.system_map.tape, values, chosen)
    n_terms = len(terms)
    ends = [n_terms, 2 * n_terms, 3 * n_terms, 3 * n_terms + 1]
    real, imaginary, sizes, of_level, of_coefficients = np.hsplit(nodes, ends)
    roots = real + 1j * imaginary
    # A slope is part of the change already. Every other term has to be differenced.
    weights = sizes * np.where(is_slope, roots, -((1 - roots) ** 2))
    variances = sizes * np.where(is_slope, 1.0, 2 * (1 - real))
    return ChangeMoments(roots, weights, of_level[:, 0] + variances.sum(axis=1), of_coefficients)


def scaling_with_breaks(scaling: Scaling, count: int) -> Scaling:
    """Return the scaling of the structure with so many breaks."""
    centre = np.append(scaling.block_centre, [0.0] * count)
    unit = np.append(scaling.block_unit, [1.0] * count)
    return replace(scaling, block_centre=centre, block_unit=unit)


def _differences(X: Floats, last: Floats) -> Floats:
    dX = X.copy()
    dX[1:] -= X[:-1]
    dX[0, : len(last)] -= last
    return dX
