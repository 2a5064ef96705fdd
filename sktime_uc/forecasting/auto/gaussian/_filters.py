"""Two Kalman filters of many draws at once, with equal results and different costs.

    GeneralFilter   the engine's filter, which takes O(m^2) a row for m states
    FastFilter      the recursion of `_recursion.py`, which takes O(m) a row, but needs stationary
                    differences and a further regressor for each gap and each break

A *draw* is one value of a model's parameters, its *inputs*, and of its Box-Cox power. Many draws
share a power, so y comes as an array (transforms, rows), with the same gaps in each transform.
A break is a free shift of the level, whose regressor is its *step*: zero before the break, and
one from then on.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._structure import AutoForm, AutoStructure
from sktime_uc.forecasting.auto.gaussian._kernels import (
    StackedStates,
    blank_states,
    filter_draws,
    nodes_at,
)
from sktime_uc.forecasting.auto.gaussian._recursion import (
    Recursion,
    copy_with_room,
    filter_differences,
    forecast_changes,
    start_recursion,
)
from sktime_uc.model._scaling import Scaling

# The fast filter takes at most so many gaps and breaks, as its memory grows with their square.
_MOST_DUMMIES = 400
# In `FastFilter.dummies`, this marks the pulse of a gap.
_GAP = -1

# Rough costs in nanoseconds, for one row and one draw. They are fixed numbers and no timings, so
# that the choices which rest on them are the same on every machine.
_GENERAL_PER_ROW = 60
_GENERAL_PER_SQUARED_STATE = 0.8
_FAST_PER_ROW = 10
_FAST_PER_ROOT = 0.6
_FAST_PER_ROOT_AND_REGRESSOR = 0.35
_FAST_PER_SQUARED_REGRESSOR = 0.15


class Draws(NamedTuple):
    """The models to filter."""

    form: AutoForm  # which components the model has
    scaling: Scaling  # the centres and units of y and of the regressors, without the breaks
    values: Floats  # (draws, inputs)
    transform_of_draw: Ints  # (draws,): which transform of y each one sees
    n_breaks: int


class FilteredRows(NamedTuple):
    """A filter after some further rows, and its one-step predictions of them."""

    after: "Filter"
    means: Floats  # (draws, rows); NaN in the first row of the series
    variances: Floats  # (draws, rows); infinite there


class Filter(ABC):
    """Draws that have seen some rows, of which the first must be observed. It is never changed.

    Its variances leave out the factor common to them all, which is estimated later. The methods
    take the regressors of their rows as `design` (rows, regressors) and `break_steps`
    (rows, breaks).
    """

    @classmethod
    @abstractmethod
    def of(cls, draws: Draws) -> Self:
        """Return a filter that has seen no rows."""

    @staticmethod
    @abstractmethod
    def cost(form: AutoForm, n_gaps_and_breaks: int) -> float:
        """Guess the nanoseconds for a row and a draw; infinite if the filter cannot be used."""

    @abstractmethod
    def advance(self, y: Floats, design: Floats, break_steps: Floats) -> FilteredRows:
        """Filter the next rows of y (transforms, rows).

        No prediction knows of a break in its own row.
        """

    @abstractmethod
    def forecast(self, design: Floats, break_steps: Floats) -> tuple[Floats, Floats]:
        """Return the means and variances (draws, rows) of the rows after those seen."""


@dataclass(frozen=True)
class GeneralFilter(Filter):
    """The engine's Kalman filter, with a state for each coefficient and each break."""

    draws: Draws
    states: StackedStates
    last_steps: Floats | None = None  # (1, breaks): at the last row seen, if there is one

    @classmethod
    def of(cls, draws: Draws) -> Self:
        n_states = draws.form.structure(draws.n_breaks).n_states
        n_diffuse = 1 + draws.n_breaks  # the level and the breaks
        return cls(draws, blank_states(len(draws.values), n_states, n_diffuse))

    @staticmethod
    def cost(form: AutoForm, n_gaps_and_breaks: int) -> float:
        return _GENERAL_PER_ROW + _GENERAL_PER_SQUARED_STATE * form.structure().n_states ** 2

    def advance(self, y: Floats, design: Floats, break_steps: Floats) -> FilteredRows:
        # A row is predicted with the steps of the row before, and so without its own break.
        last_steps = break_steps[:1] if self.last_steps is None else self.last_steps
        lagged_steps = np.vstack([last_steps, break_steps[:-1]])
        after = replace(self, states=self._copied_states(), last_steps=break_steps[-1:])
        means, variances = self._run(after.states, y, design, break_steps, lagged_steps)
        return FilteredRows(after, means, variances)

    def forecast(self, design: Floats, break_steps: Floats) -> tuple[Floats, Floats]:
        n_transforms = self.draws.transform_of_draw.max() + 1
        missing = np.full((n_transforms, len(design)), np.nan)
        states = self._copied_states()
        return self._run(states, missing, design, steps=break_steps, known_steps=break_steps)

    def _copied_states(self) -> StackedStates:
        return StackedStates(*map(np.copy, self.states))

    def _run(
        self, states: StackedStates, y: Floats, design: Floats, steps: Floats, known_steps: Floats
    ) -> tuple[Floats, Floats]:
        """Move `states` past y in place, and return the one-step means and variances.

        The data follow the breaks' `steps`, but the predictions are made with `known_steps`.
        """
        draws = self.draws
        structure = draws.form.structure(draws.n_breaks)
        scaling = scaling_with_breaks(draws.scaling, draws.n_breaks)
        loadings = scaling.loadings(structure, np.hstack([design, steps]))
        known_loadings = loadings
        if draws.n_breaks:
            known_loadings = scaling.loadings(structure, np.hstack([design, known_steps]))
        is_start = np.bool_(self.last_steps is None)
        return filter_draws(
            structure.system_map,
            draws.values,
            loadings,
            known_loadings,
            np.ascontiguousarray(y[..., None]),
            draws.transform_of_draw,
            states,
            is_start,
        )


@dataclass(frozen=True)
class FastFilter(Filter):
    """The recursion of `_recursion.py`, which works on the differences of y.

    A gap is filled with the value before it, and gets a pulse that takes up the error of doing
    so. These pulses and the steps of the breaks are the *dummies*. They follow the model's own
    regressors, in the order in which they have begun.
    """

    draws: Draws
    state: Recursion
    dummies: Ints  # for each, the number of its break, or `_GAP`
    # The last row seen, if there is one.
    last_y: Floats | None = None  # (transforms, 1), filled if it was a gap
    last_regressors: Floats | None = None  # (regressors + dummies,)

    @classmethod
    def of(cls, draws: Draws) -> Self:
        moments = change_moments(draws.form.structure(), draws.values)
        state = start_recursion(
            moments.roots, moments.weights, moments.variance, moments.coefficient_sizes
        )
        return cls(draws, state, dummies=np.zeros(0, np.int64))

    @staticmethod
    def cost(form: AutoForm, n_gaps_and_breaks: int) -> float:
        if not form.has_stationary_changes or n_gaps_and_breaks > _MOST_DUMMIES:
            return np.inf
        structure = form.structure()
        n_roots = len(structure.autocovariance_nodes.terms)
        # At an average row, half of the dummies have begun.
        n_regressors = structure.n_coefficients + n_gaps_and_breaks / 2
        per_root = _FAST_PER_ROOT + _FAST_PER_ROOT_AND_REGRESSOR * n_regressors
        return _FAST_PER_ROW + n_roots * per_root + _FAST_PER_SQUARED_REGRESSOR * n_regressors**2

    def advance(self, y: Floats, design: Floats, break_steps: Floats) -> FilteredRows:
        is_gap = np.isnan(y[0])
        begins_dummy, new_dummies = self._new_dummies(is_gap, break_steps)
        dummies = np.concatenate([self.dummies, new_dummies])
        regressors = self._regressors(design, break_steps, dummies)
        first_new = regressors.shape[1] - len(new_dummies)
        pulse_columns = first_new + np.flatnonzero(is_gap[begins_dummy])
        regressors[is_gap, pulse_columns] = 1.0

        if self.last_y is None or self.last_regressors is None:
            # The first value of a series has no difference. The diffuse level takes it up.
            rows = slice(1, None)
            filled = _filled_forward(y, is_gap)
            dX = _differences(regressors, regressors[0])
        else:
            rows = slice(None)
            filled = _filled_forward(np.hstack([self.last_y, y]), np.append(False, is_gap))
            dX = _differences(regressors, self.last_regressors)
        dy = np.ascontiguousarray(np.diff(filled))

        state = copy_with_room(self.state, len(new_dummies))
        transforms = self.draws.transform_of_draw
        v, F = filter_differences(state, dy, transforms, dX[rows], begins_dummy[rows])

        n_draws = len(transforms)  # the recursion has rounded this up to whole groups
        means, variances = np.empty((2, n_draws, len(is_gap)))
        means[:, 0] = np.nan  # these two stay only in the first row of a series
        variances[:, 0] = np.inf
        np.subtract(filled[transforms, 1:], v[:n_draws], out=means[:, rows])
        variances[:, rows] = F[:n_draws]
        after = replace(
            self,
            state=state,
            dummies=dummies,
            last_y=filled[:, -1:],
            last_regressors=regressors[-1],
        )
        return FilteredRows(after, means, variances)

    def forecast(self, design: Floats, break_steps: Floats) -> tuple[Floats, Floats]:
        assert self.last_y is not None
        assert self.last_regressors is not None
        regressors = self._regressors(design, break_steps, self.dummies)
        dX = _differences(regressors, self.last_regressors)
        changes, variances = forecast_changes(copy_with_room(self.state, n_columns=0), dX)
        transforms = self.draws.transform_of_draw
        n_draws = len(transforms)
        return self.last_y[transforms] + changes[:n_draws], variances[:n_draws]

    def gap_errors(self) -> Floats:
        """Return by how much the value that fills each gap exceeds the first draw's estimate."""
        coefficients = self.state.b[0, ::LANES]  # the first lane of the first group
        of_dummies = coefficients[len(coefficients) - len(self.dummies) :]
        return of_dummies[self.dummies == _GAP]

    def _new_dummies(self, is_gap: np.ndarray, break_steps: Floats) -> tuple[np.ndarray, Ints]:
        """Return a mask of the rows at which a dummy begins, and those dummies."""
        # Breaks are numbered in the order of their rows.
        latest_break = self.dummies.max(initial=_GAP)
        is_later = np.arange(break_steps.shape[1]) > latest_break
        new_breaks = np.flatnonzero(is_later & (break_steps[-1] > 0))
        break_rows = break_steps[:, new_breaks].argmax(axis=0)
        dummy_of_row = np.full(len(is_gap), _GAP)
        dummy_of_row[break_rows] = new_breaks
        begins_dummy = is_gap | (dummy_of_row != _GAP)
        return begins_dummy, dummy_of_row[begins_dummy]

    def _regressors(self, design: Floats, break_steps: Floats, dummies: Ints) -> Floats:
        """Return the standardised regressors and the dummies, with all pulses left at zero."""
        standardised = self.draws.form.standardised_regressors(self.draws.scaling, design)
        # As an index, `_GAP` picks the last column.
        steps_and_zeros = np.column_stack([break_steps, np.zeros(len(break_steps))])
        return np.hstack([standardised, steps_and_zeros[:, dummies]])


def cheapest_filter(form: AutoForm, n_gaps_and_breaks: int) -> type[Filter]:
    """Return the filter to use for data with so many gaps and breaks."""
    if FastFilter.cost(form, n_gaps_and_breaks) < GeneralFilter.cost(form, n_gaps_and_breaks):
        return FastFilter
    return GeneralFilter


class ChangeMoments(NamedTuple):
    """The second moments of the changes of y, with a first axis for the draws.

    At a lag k >= 1 the autocovariance is the real part of the sum of `weights * roots**(k - 1)`.
    """

    roots: np.ndarray  # (draws, terms), complex
    weights: np.ndarray  # (draws, terms), complex
    variance: Floats  # (draws,)
    coefficient_sizes: Floats  # (draws, regressors): the prior variances of the coefficients

    def autocovariances(self, n_lags: int) -> Floats:
        """Return the first draw's autocovariances at so many lags, from zero."""
        roots = np.broadcast_to(self.roots[0], (max(n_lags - 2, 0), self.roots.shape[1]))
        terms_by_lag = np.vstack([self.weights[0], roots]).cumprod(axis=0)
        return np.append(self.variance[0], terms_by_lag.real.sum(axis=1))[:n_lags]


def change_moments(structure: AutoStructure, values: Floats) -> ChangeMoments:
    """Return the second moments of the changes of y, for the draws `values` (draws, inputs).

    Apart from the level's disturbance, the model is a sum of stationary terms, each with the
    autocovariance `size * root**lag`. The changes of such a term have the variance
    `2 size (1 - root)`, and at a lag k >= 1 the autocovariance `-size (1 - root)**2 root**(k - 1)`.
    Of all these the real part is meant.
    """
    # The nodes are the positions of these quantities among the model's formulas.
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


def scaling_with_breaks(scaling: Scaling, n_breaks: int) -> Scaling:
    """Return the scaling of the model with so many breaks, whose steps are left as they are."""
    centre = np.append(scaling.block_centre, np.zeros(n_breaks))
    unit = np.append(scaling.block_unit, np.ones(n_breaks))
    return replace(scaling, block_centre=centre, block_unit=unit)


def _filled_forward(y: Floats, is_gap: np.ndarray) -> Floats:
    """Return y (transforms, rows) with the latest observed value in each gap."""
    latest_observed = np.maximum.accumulate(np.where(is_gap, 0, np.arange(len(is_gap))))
    return y[:, latest_observed]


def _differences(regressors: Floats, row_before: Floats) -> Floats:
    """Return each row less the one before it. Columns that `row_before` lacks were zero there."""
    differences = regressors.copy()
    differences[1:] -= regressors[:-1]
    differences[0, : len(row_before)] -= row_before
    return differences
