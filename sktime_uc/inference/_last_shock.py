"""Whether the last observation alone decides the slope, and so the forecasts.

A shock at the very end of a series may be an outlier, a break in the level or a change of
slope, and the data cannot yet tell which. The linear forecasters warn when three things hold:

1. The final slope is steep.
2. The last one-step error is far larger than the earlier ones.
3. The last observation made over half of the filtered slope.

The first condition is taken to hold while the filter still carries its diffuse states apart, that
is, before it has collapsed.
"""

import numpy as np
from scipy.special import stdtrit

from sktime_uc.engine._filter import FILTERED
from sktime_uc.engine._system import COLLAPSED
from sktime_uc.model._fitted import FittedModel

# The slope that is steep, in mean absolute changes of the series, which are the engine's unit.
# A smaller slope does no harm, and needs no pass of the filter. Chosen by judgement.
_STEEP_SLOPE = 0.5
# The probability that an ordinary last observation is taken for a shock. Chosen by judgement.
_FALSE_ALARM_PROBABILITY = 1e-5
# The fewest earlier one-step errors by which the last can be judged. Chosen by judgement.
_FEWEST_ERRORS = 5


def decisive_rows(model: FittedModel) -> dict[int, int]:
    """Return the row of each last observation that decides a slope, by the number of its series."""
    structure = model.structure
    state = model.state
    row_by_series = {}
    for block, states in zip(structure.blocks, structure.positions, strict=True):
        # The block of states that is flagged `intercept` is the trend: a level, then any slope.
        has_slope = block.intercept and len(states) > 1
        if has_slope and model.estimate.scale > 0:  # an exact fit has a scale of zero
            slope_state = states[1]
            # The last row of A is the state's mean only once the diffuse part is folded into it.
            may_be_steep = (
                not state.tally[COLLAPSED] or abs(state.A[-1, slope_state]) > _STEEP_SLOPE
            )
            row = _decisive_row(model, block.series, slope_state) if may_be_steep else None
            if row is not None:
                row_by_series[block.series] = row
    return row_by_series


def _decisive_row(model: FittedModel, series: int, slope_state: int) -> int | None:
    """Return a series' last observed row if it is a shock that makes over half of the slope."""
    y = model.sample.y
    predictions = model.predictions()
    errors = ((y - predictions.mean) / np.sqrt(predictions.variance))[:, series]
    last_row = np.flatnonzero(~np.isnan(y[:, series]))[-1]
    earlier_errors = errors[np.isfinite(errors)][:-1]
    if len(earlier_errors) < _FEWEST_ERRORS:
        return None
    critical_value = -stdtrit(len(earlier_errors), _FALSE_ALARM_PROBABILITY / 2)
    is_shock = abs(errors[last_row]) > critical_value * np.sqrt(np.mean(earlier_errors**2))
    if not is_shock:
        return None

    selects_slope = np.eye(model.structure.n_states)[None, [slope_state]].copy()
    _, filtered = model.run(
        row=0, y=y, design=model.sample.design, state=None, W=selects_slope, kind=FILTERED
    )
    slope_before = filtered.mean[last_row - 1, 0]
    slope_after = filtered.mean[last_row, 0]
    if abs(slope_after - slope_before) > abs(slope_after) / 2:
        return int(last_row)
    return None
