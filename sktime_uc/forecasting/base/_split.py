"""The steps of a forecast, cut into those within the sample and those after it.

A *step* is a time label turned into an integer. A `History` holds one series on consecutive
steps, and its *rows* count from 0 at the step `first`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._history import History

# Returns a tuple, such as `Moments`, whose last two fields are means and variances.
MomentsOf = Callable[[], Sequence[Any]]


class Split(NamedTuple):
    """Increasing steps, cut at the *origin*: the last step whose value may be used.

    A step is in neither part if it lies before the sample, or if too few rows have been seen
    to forecast it. Its prediction is then unknown.
    """

    steps: Ints
    origin: int
    n_seen: int  # the number of rows of the history up to the origin
    past: np.ndarray  # marks the steps that are among those rows
    future: np.ndarray  # marks the steps that can be forecast from them

    @classmethod
    def of(cls, history: History, steps: Ints, origin: int, needed: int = 0) -> "Split":
        """Cut the steps; a forecast needs to have seen `needed` rows."""
        n_seen = origin - history.first + 1
        past = (history.first <= steps) & (steps <= origin)
        future = (steps > origin) & (n_seen >= needed)
        return cls(steps, origin, n_seen, past, future)

    @property
    def past_rows(self) -> Ints:
        """The row of each past step in the history."""
        return self.steps[self.past] - self.origin - 1 + self.n_seen

    @property
    def future_rows(self) -> Ints:
        """The row of each future step, counted from the one after the origin."""
        return self.steps[self.future] - self.origin - 1

    def join(self, width: int, past: MomentsOf, future: MomentsOf) -> tuple[Floats, Floats]:
        """Return means and variances (steps, width), from those of the past and the future steps.

        `width` is the number of quantities predicted at each step. Each of the two functions is
        called only if its part has steps. A step in neither part gets NaN and an infinite variance.
        """
        mean = np.full((len(self.steps), width), np.nan)
        variance = np.full((len(self.steps), width), np.inf)
        for is_in_part, moments_of in ((self.past, past), (self.future, future)):
            if is_in_part.any():
                *_, mean[is_in_part], variance[is_in_part] = moments_of()
        return mean, variance
