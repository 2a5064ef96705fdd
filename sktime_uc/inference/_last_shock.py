"""Whether the last observation alone decides the slope."""

import numpy as np
from scipy.special import stdtrit

from sktime_uc.engine._filter import FILTERED
from sktime_uc.engine._system import COLLAPSED
from sktime_uc.model._fitted import FittedModel

# In mean absolute changes of the series. A smaller slope does no harm, and needs no pass.
_STEEP = 0.5
# The chance that an ordinary last observation is taken for a shock.
_CHANCE = 1e-5
_FEWEST = 5


def decisive_rows(model: FittedModel) -> dict[int, int]:
    """Return the last observed row of each series in which it is a shock that makes the slope."""
    structure, state, found = model.structure, model.state, {}
    for block, at in zip(structure.blocks, structure.positions, strict=True):
        if block.intercept and len(at) > 1 and model.estimate.scale > 0:
            steep = not state.tally[COLLAPSED] or abs(state.A[-1, at[1]]) > _STEEP
            if steep and (row := _decisive_row(model, block.series, at[1])) is not None:
                found[block.series] = row
    return found


def _decisive_row(model: FittedModel, series: int, slope: int) -> int | None:
    y, design, _ = model.sample
    _, mean, variance = model.predictions()
    errors = ((y - mean) / np.sqrt(variance))[:, series]
    row, earlier = np.flatnonzero(~np.isnan(y[:, series]))[-1], errors[np.isfinite(errors)][:-1]
    limit = -stdtrit(len(earlier), _CHANCE / 2)
    if len(earlier) < _FEWEST or not abs(errors[row]) > limit * np.sqrt(np.mean(earlier**2)):
        return None
    W = np.eye(model.structure.size)[None, [slope]].copy()
    before, after = model.run(0, y, design, None, W, FILTERED)[1].mean[[row - 1, row], 0]
    return int(row) if abs(after - before) > abs(after) / 2 else None
