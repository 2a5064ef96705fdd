"""The record of which model `trend="auto"` has chosen for a series: the usual or the steady one.

The *usual horizon* is the number of steps that users typically forecast at a frequency. Forecasts
are judged over it, and the steady model's level may wander only so far within it.

A *grid* maps the time labels of a series to consecutive integers, its *steps*.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.components import LevelBreak
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel
from sktime_uc.timeline._clock import has_short_steps
from sktime_uc.timeline._grid import Grid

# The usual horizons below are chosen by judgement.
# For steps shorter than a week it is so many of the shortest periods: 28 days, or 96 hours.
_PERIODS_OF_SHORT_STEPS = 4
# For longer steps it is one period, but at most so many steps: a quarter of weekly data.
_LONGEST_HORIZON = 13
# Without a seasonal period it is so many steps.
_NONSEASONAL_HORIZON = 12


class TrendChoice(NamedTuple):
    """The model that was chosen for a series. The defaults stand for the model as stated."""

    trend: str | None = None  # of the steady model: "level" or "drift"
    horizon: int = 1  # the usual horizon, in steps
    breaks: tuple[int, ...] = ()  # the steps at which the steady model's level jumps

    @property
    def is_steady(self) -> bool:
        """Whether the steady model has replaced the stated one."""
        return self.trend is not None

    def level_breaks(self, grid: Grid) -> list[LevelBreak]:
        """Return a component for each of the breaks."""
        return [LevelBreak(label) for label in grid.labels(np.array(self.breaks, np.int64))]

    def since_last_break(self, model: NonGaussianModel) -> np.ndarray:
        """Tell which rows of a model are observed, and do not lie before any of the breaks."""
        steps = model.sample.first + np.arange(len(model.size))
        return model.signal.is_observed & (steps >= max(self.breaks, default=steps[0]))


def usual_horizon(grid: Grid) -> int:
    """Return the number of steps that users typically forecast on this time grid."""
    periods = grid.periods()
    if not periods:
        return _NONSEASONAL_HORIZON
    if has_short_steps(grid):
        return round(_PERIODS_OF_SHORT_STEPS * min(periods))
    return round(min(*periods, _LONGEST_HORIZON))
