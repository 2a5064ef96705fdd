"""Two filters of many draws at once, with equal results and different costs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import TALLIES, Floats, Ints
from sktime_uc.forecasting.auto._structure import AutoStructure, Form, auto_structure, standardised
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

    form: Form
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
    def cost(form: Form, shocks: int) -> float:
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
        size, d = auto_structure(draws.form, draws.breaks).size, 1 + draws.breaks
        shapes = [(d + 1, size), (size, size), (d, d + 1), (TALLIES,)]
        return cls(draws, States(*(np.zeros((len(draws.values), *shape)) for shape in shapes)))

    @staticmethod
    def cost(form: Form, shocks: int) -> float:
        return 60 + 0.8 * auto_structure(form).size ** 2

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
        structure, scaling = auto_structure(form, breaks), with_breaks(scaling, breaks)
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
        roots = roots_at(auto_structure(draws.form), draws.values)
        return cls(draws, begin(*roots), np.zeros(0, np.int64))

    @staticmethod
    def cost(form: Form, shocks: int) -> float:
        roots = auto_structure(form).roots
        if not form.stationary or form.spec.clock or shocks > _MOST_COLUMNS:
            return np.inf
        columns = len(roots.coefficients) + shocks / 2
        return 10 + len(roots.terms) * (0.6 + 0.35 * columns) + 0.15 * columns**2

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
        regressors = standardised(self.draws.form, self.draws.scaling, design)
        return np.hstack([regressors, np.column_stack([steps, np.zeros(len(steps))])[:, sources]])


def cheapest(form: Form, shocks: int) -> type[Filter]:
    """Return the filter to use for data with so many gaps and breaks."""
    fast = FastFilter.cost(form, shocks) < GeneralFilter.cost(form, shocks)
    return FastFilter if fast else GeneralFilter


def roots_at(
    structure: AutoStructure, values: Floats
) -> tuple[np.ndarray, np.ndarray, Floats, Floats]:
    """Return a, G and r of `_recursion.py`, and the variances of the coefficients."""
    terms, summed, level, coefficients = structure.roots
    chosen = np.concatenate([terms.T.ravel(), [level], coefficients])
    nodes, m = nodes_at(structure.system_map.tape, values, chosen), len(terms)
    a, size = nodes[:, :m] + 1j * nodes[:, m : 2 * m], nodes[:, 2 * m : 3 * m]
    G = size * np.where(summed, a, -((1 - a) ** 2))
    r = nodes[:, 3 * m] + (size * np.where(summed, 1.0, 2 * (1 - a.real))).sum(axis=1)
    return a, G, r, nodes[:, 3 * m + 1 :]


def with_breaks(scaling: Scaling, count: int) -> Scaling:
    """Return the scaling of the structure with so many breaks."""
    centre = np.append(scaling.block_centre, [0.0] * count)
    unit = np.append(scaling.block_unit, [1.0] * count)
    return replace(scaling, block_centre=centre, block_unit=unit)


def _differences(X: Floats, last: Floats) -> Floats:
    dX = X.copy()
    dX[1:] -= X[:-1]
    dX[0, : len(last)] -= last
    return dX
