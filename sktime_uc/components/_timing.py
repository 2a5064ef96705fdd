"""Seasonals that keep local time, or that exist only while the series is open.

A seasonal *block*, a group of states that move together, has a fixed transition T (m, m) and the
loading z (m,). From its present states, the seasonal effect s steps ahead is z T^s states. Both
adaptations rest on that.

*Local time.* Steps count elapsed time, and the wall clock is ahead of them by a *lead* that
changes with summer time (`timeline/_clock.py`). The states move on as usual, and the loading
becomes z T^lead.

*Closed seasons* are never observed, as Sundays are for many shops (`timeline/_closed.py`). The
other times are *open*. The data do not determine all m states then, and a diffuse start needs
them to. So the blocks are replaced by one that has fewer states:

1. The effect is written as z T^t times m random walks, so that the transition is the identity
   and the m elements of z T^t are regressors. They are called *waves* here.
2. Over the open times, the waves are made orthogonal to each other, to a constant, and to the
   earlier seasonals. A wave with too little left is dropped, and the rest are the *basis*.
3. The disturbances are projected on that basis by least squares.

The *pattern* of a disturbance is its covariance matrix over its variance. A block's first view,
`views[0]`, says what it adds to the series: the `weights` z, or else loadings that change with
time, which the function `weigh` makes from the values of a `regressor`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from sktime_uc.components.base._builder import Block, Regressor, Rows, View
from sktime_uc.engine._system import DIFFUSE, Floats
from sktime_uc.timeline._clock import Clock, local_steps
from sktime_uc.timeline._closed import Closed, is_closed

# The mean square of a sine wave, which each function of the basis is given too.
_MEAN_SQUARE = 0.5
# A wave is dropped if the earlier ones leave less than this share of its size. Chosen by judgement.
_LEAST_REMAINDER = 0.02
# Periods that do not divide the longest one are averaged over this many of it. Chosen by judgement.
_CYCLES_OF_UNEVEN_PERIODS = 4
# Patterns are rounded to this many decimals, so that zeros are exact and Q stays sparse.
_PATTERN_DECIMALS = 10


@dataclass(frozen=True)
class Timing:
    """The wall clock that the seasonals of a series follow, if any, and its closed seasons."""

    clock: Clock | None = None
    closed: Closed = ()

    def times(self, period: float, rows: Rows) -> Floats:
        """Return the times of some steps, for a seasonal of this period; NaN in closed seasons.

        The time is the step, plus the clock's lead if this period follows local time.
        """
        times_for = partial(local_steps, self.clock, grid=rows.grid, steps=rows.steps)
        return np.where(is_closed(self.closed, times_for), np.nan, times_for(period))

    def on_the_clock(self, block: Block, period: float) -> Block:
        """Return a seasonal's block with loadings that follow local time, if this period does."""
        if self.clock is None or not self.clock.governs(period):
            return block
        lead = Regressor(_Lead(self.clock))
        view = replace(block.views[0], regressor=lead, weigh=_LoadingsAhead.of(block))
        return replace(block, views=[view])

    def while_open(
        self, blocks: Sequence[Block], patterns: list[Floats], period: float, earlier: list[Block]
    ) -> tuple[Block, list[Floats]]:
        """Return one block for a seasonal at the open times, and its disturbances' patterns.

        `blocks` are the seasonal's, with m states in all, and `patterns` (m, m) are those of its
        disturbances. `earlier` are the blocks that this method gave for other seasonals of the
        series. The new seasonal averages zero over the open times, so the level is their mean.
        """
        n_waves = sum(len(block.start) for block in blocks)
        # Functions of the time: a constant, the earlier seasonals' loadings, and the new waves.
        functions = [
            _constant,
            *(block.views[0].weigh for block in earlier),
            *(_LoadingsAhead.of(block, period) for block in blocks),
        ]
        times = self._open_times(period)
        columns = _side_by_side(functions, times)  # the last `n_waves` are this seasonal's
        to_basis = _orthogonalise(columns, n_given=columns.shape[1] - n_waves)

        # The regression coefficients (basis, waves) of each wave on the basis.
        basis = columns @ to_basis
        projection = basis.T / _MEAN_SQUARE @ columns[:, -n_waves:] / len(times)
        T = block_diag(*[block.transition for block in blocks])
        patterns = [_without_rotation(pattern, T, period) for pattern in patterns]

        # Choose states whose disturbances are independent, since each covariance in Q costs the
        # smoother time. A fixed seasonal has no disturbances, and takes the states that a
        # trigonometric one would get.
        total_pattern = sum(patterns) if patterns else np.eye(n_waves)
        root = np.linalg.cholesky(projection @ total_pattern @ projection.T)
        to_loadings = to_basis @ root
        projection = np.linalg.solve(root, projection)
        patterns = [projection @ pattern @ projection.T for pattern in patterns]

        block = self._open_block(blocks[0].name, period, _Combinations(functions, to_loadings))
        return block, [pattern.round(_PATTERN_DECIMALS) for pattern in patterns]

    def _open_times(self, period: float) -> Floats:
        """Return the open times of a stretch in which all seasons come round about equally."""
        periods = [period, *(closed_period for closed_period, _ in self.closed)]
        longest = max(periods)
        do_all_divide = all(longest % each == 0 for each in periods)
        n_cycles = 1 if do_all_divide else _CYCLES_OF_UNEVEN_PERIODS
        times = np.arange(math.ceil(longest * n_cycles), dtype=float)
        return times[~is_closed(self.closed, lambda _period: times)]

    def _open_block(self, name: str, period: float, loadings: "_Combinations") -> Block:
        """Return a block of random walks, whose loadings are functions of the time."""
        n_states = loadings.weights.shape[1]
        time = Regressor(partial(self.times, period), has_closed_seasons=True)
        view = View(name, np.ones(n_states), regressor=time, weigh=loadings)
        return Block(name, np.eye(n_states).tolist(), [DIFFUSE] * n_states, [view])


def is_for_open_times(block: Block) -> bool:
    """Tell whether a block comes from `Timing.while_open`."""
    return isinstance(block.views[0].weigh, _Combinations)


@dataclass(frozen=True)
class _Lead:
    """The lead of the wall clock, as a regressor. Equal ones are computed once for all blocks."""

    clock: Clock

    def __call__(self, rows: Rows) -> Floats:
        return self.clock.lead(rows.grid, rows.steps)


@dataclass(frozen=True, eq=False)
class _LoadingsAhead:
    """The function z T^s of a seasonal block, for any real number of steps s."""

    T: Floats
    z: Floats
    period: float | None  # if given, s is taken modulo it, which keeps the powers small

    @classmethod
    def of(cls, block: Block, period: float | None = None) -> "_LoadingsAhead":
        """Take T and z from a block whose loadings are constant."""
        return cls(np.array(block.transition, float), np.array(block.views[0].weights), period)

    def __call__(self, steps: Floats) -> Floats:
        """Return the loadings (n, m) for n values of s; a row is NaN where s is NaN."""
        if self.period is not None:
            steps = steps % self.period
        T = self.T
        if len(T) == 1:  # the harmonic that changes its sign at each step
            angles = steps * math.atan2(0.0, T[0, 0])
            return np.cos(angles)[:, None]
        is_rotation = len(T) == 2 and T[0, 0] == T[1, 1]
        if is_rotation:
            angles = steps * math.atan2(T[0, 1], T[0, 0])
            return np.column_stack([np.cos(angles), np.sin(angles)])
        return self._interpolated(steps)

    def _interpolated(self, steps: Floats) -> Floats:
        """Interpolate linearly between whole powers, for a form with an effect for each season."""
        whole, fraction = np.divmod(np.nan_to_num(steps), 1)
        powers = np.unique([whole, whole + 1]).astype(int)
        by_power = np.array([self.z @ np.linalg.matrix_power(self.T, power) for power in powers])
        below = np.searchsorted(powers, whole)
        fraction = fraction[:, None]
        loadings = (1 - fraction) * by_power[below] + fraction * by_power[below + 1]
        loadings[np.isnan(steps)] = np.nan
        return loadings


@dataclass(frozen=True, eq=False)
class _Combinations:
    """Linear combinations of some functions of the time."""

    functions: list[Any]  # each takes n times, and returns some columns (n, ...)
    weights: Floats  # (all their columns, combinations)

    def __call__(self, times: Floats) -> Floats:
        return _side_by_side(self.functions, times) @ self.weights


def _side_by_side(functions: list[Any], times: Floats) -> Floats:
    return np.hstack([function(times) for function in functions])


def _constant(times: Floats) -> Floats:
    return np.ones((len(times), 1))


def _orthogonalise(columns: Floats, n_given: int) -> Floats:
    """Return weights (columns, basis) such that `columns @ weights` is the basis.

    The basis spans what the later columns add to the first `n_given`. Its functions are
    orthogonal, and each has the mean square of a sine wave. Gram-Schmidt in a fixed order gives
    the same ones on every machine, as saved fits need.
    """
    gram = columns.T @ columns / len(columns)
    kept: list[Floats] = []  # the weights of orthonormal combinations
    n_kept_of_given = 0
    for column, weights in enumerate(np.eye(len(gram))):
        if kept:
            earlier = np.array(kept)
            for _ in range(2):  # the second pass removes the rounding of the first
                weights = weights - (earlier @ (gram @ weights)) @ earlier
        mean_square = weights @ gram @ weights
        # Waves that are nearly alike at the open times must not be told apart by huge weights.
        if mean_square > _MEAN_SQUARE * _LEAST_REMAINDER**2 * (weights @ weights):
            kept.append(weights / math.sqrt(mean_square))
            if column < n_given:
                n_kept_of_given += 1
    added = np.reshape(kept[n_kept_of_given:], (-1, len(gram)))
    return added.T / math.sqrt(1 / _MEAN_SQUARE)


def _without_rotation(pattern: Floats, T: Floats, period: float) -> Floats:
    """Return the pattern of a disturbance for the states T^-t state[t], which are random walks.

    In most forms T leaves the pattern as it is. In the dummy form the pattern then changes from
    season to season, and is replaced by its mean over the period.
    """
    if np.allclose(T @ pattern @ T.T, pattern):
        return pattern
    total = np.zeros(pattern.shape)
    for _ in range(int(period)):
        total += pattern
        pattern = T @ pattern @ T.T
    return total / period
