"""Seasonals that keep local time, or that exist only while the series is open."""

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

# A wave of which the earlier ones leave less than this share, over the open times, is left out.
_LEFT_OVER = 0.02


@dataclass(frozen=True)
class Timing:
    """When the seasons of a series are."""

    clock: Clock | None = None
    closed: Closed = ()

    def times(self, period: float, rows: Rows) -> Floats:
        """Return the steps as a pattern of this period counts them; NaN where closed."""
        local = partial(local_steps, self.clock, grid=rows.grid, steps=rows.steps)
        return np.where(is_closed(self.closed, local), np.nan, local(period))

    def on_the_clock(self, block: Block, period: float) -> Block:
        """Return a block of a seasonal that is read at the local time of each step."""
        if self.clock is None or not self.clock.governs(period):
            return block
        view = replace(
            block.views[0], regressor=Regressor(_Lead(self.clock)), weigh=Ahead.of(block)
        )
        return replace(block, views=[view])

    def while_open(
        self, blocks: Sequence[Block], patterns: list[Floats], period: float, earlier: list[Block]
    ) -> tuple[Block, list[Floats]]:
        """Return one block for the open times, and the patterns of the disturbances on it.

        The data say nothing of the rest of the pattern. The states are the coefficients of
        waves that average zero over the open times, so the level is their mean.
        `earlier` are such blocks of shorter periods, whose waves are not repeated.
        """
        waves = [Ahead.of(block, period) for block in blocks]
        times = np.arange(_window([period, *(p for p, _ in self.closed)]), dtype=float)
        times = times[~is_closed(self.closed, lambda _: times)]
        known = [_constant, *(block.views[0].weigh for block in earlier)]
        columns = _Waves([*known, *waves], None)(times)
        own = sum(len(block.start) for block in blocks)
        mixing = _orthonormal(columns, columns.shape[1] - own)
        # The change of the pattern, as far as it shows at the open times.
        projection = 2 * (columns @ mixing).T @ columns[:, -own:] / len(times)
        T = block_diag(*[block.transition for block in blocks])
        patterns = [_held_still(pattern, T, period) for pattern in patterns]
        # States whose disturbances are independent, since the smoother pays for each covariance.
        root = np.linalg.cholesky(projection @ sum(patterns or [np.eye(own)]) @ projection.T)
        mixing, projection = mixing @ root, np.linalg.solve(root, projection)
        size, source = mixing.shape[1], Regressor(partial(self.times, period), closes=True)
        view = View(blocks[0].name, np.ones(size), source, _Waves([*known, *waves], mixing))
        block = Block(view.name, np.eye(size).tolist(), [DIFFUSE] * size, [view])
        return block, [(projection @ pattern @ projection.T).round(10) for pattern in patterns]


@dataclass(frozen=True)
class _Lead:
    clock: Clock

    def __call__(self, rows: Rows) -> Floats:
        return self.clock.lead(rows.grid, rows.steps)


@dataclass(frozen=True, eq=False)
class Ahead:
    """The weights that read a seasonal block any number of steps ahead."""

    T: Floats
    z: Floats
    period: float | None

    @classmethod
    def of(cls, block: Block, period: float | None = None) -> "Ahead":
        """Take a block whose transition is fixed; a `period` keeps the steps small."""
        return cls(np.array(block.transition, float), np.array(block.views[0].weights), period)

    def __call__(self, steps: Floats) -> Floats:
        T, steps = self.T, steps if self.period is None else steps % self.period
        if len(T) == 1 or (len(T) == 2 and T[0, 0] == T[1, 1]):  # a wave
            angles = steps * math.atan2(T[0, 1] if len(T) == 2 else 0.0, T[0, 0])
            return np.column_stack([np.cos(angles), np.sin(angles)][: len(T)])
        whole, share = np.divmod(np.nan_to_num(steps)[:, None], 1)
        powers = np.unique([whole, whole + 1]).astype(int)
        table = np.array([self.z @ np.linalg.matrix_power(T, k) for k in powers])
        rows = np.searchsorted(powers, whole[:, 0])
        return (1 - share) * table[rows] + share * table[rows + 1] + 0 * steps[:, None]


@dataclass(frozen=True, eq=False)
class _Waves:
    parts: list[Any]
    mixing: Floats | None

    def __call__(self, times: Floats) -> Floats:
        columns = np.hstack([part(times) for part in self.parts])
        return columns if self.mixing is None else columns @ self.mixing


def _constant(times: Floats) -> Floats:
    return np.ones((len(times), 1))


def _window(periods: Sequence[float]) -> int:
    """Return a number of steps in which all the periods come round about evenly."""
    return math.ceil(max(periods) * (1 if all(max(periods) % p == 0 for p in periods) else 4))


def _orthonormal(columns: Floats, known: int) -> Floats:
    """Return combinations of the columns that span what those after the first `known` add.

    Gram-Schmidt in a fixed order gives the same states on every machine, as saved fits
    need. Each combination has the mean square of a sine wave.
    """
    gram, skipped = columns.T @ columns / len(columns), 0
    kept: list[Floats] = []
    for k, mix in enumerate(np.eye(len(gram))):
        for _ in range(2 if kept else 0):  # the second pass removes the rounding of the first
            mix = mix - (np.array(kept) @ (gram @ mix)) @ kept
        # Waves that are nearly alike on the open times must not be told apart by huge weights.
        if (square := mix @ gram @ mix) > 0.5 * _LEFT_OVER**2 * (mix @ mix):
            kept.append(mix / math.sqrt(square))
            skipped += k < known
    return np.reshape(kept[skipped:], (-1, len(gram))).T / math.sqrt(2)


def _held_still(pattern: Floats, T: Floats, period: float) -> Floats:
    """Return the pattern for states that do not turn with the seasons.

    Only the dummy form's then changes from season to season, and is replaced by its mean.
    """
    if np.allclose(T @ pattern @ T.T, pattern):
        return pattern
    total = np.zeros(pattern.shape)
    for _ in range(int(period)):
        total, pattern = total + pattern, T @ pattern @ T.T
    return total / period
