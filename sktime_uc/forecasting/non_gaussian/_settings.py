"""The checked arguments of a non-Gaussian forecaster, and the checks that they make of the data.

The *size* of a row is its exposure or its number of trials. A row of size zero can only hold a
zero, which says nothing of the signal (the sum of the components), so it counts as missing.

A *history* is one series with its regressors. Its *steps* are its times, as consecutive integers.
"""

import copy
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sktime_uc._arguments import check_whole, enumerate_some, is_number
from sktime_uc._errors import FitError
from sktime_uc._limits import MAX_DRAWN_VALUES, MAX_DRAWS
from sktime_uc.components.base._parameter import bounds
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._design import sample_of
from sktime_uc.forecasting.non_gaussian._importance import ImportanceSampler
from sktime_uc.forecasting.non_gaussian.distributions._base import (
    Distribution,
    Limits,
    Observations,
)
from sktime_uc.model._data_spec import FoundEvents
from sktime_uc.model._sample import Sample
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._history import History, Table

# The least number of draws for importance sampling. Chosen by judgement.
_FEWEST_DRAWS = 20
# A message lists at most so many columns of X.
_MOST_COLUMNS_SHOWN = 20
# Seeds lie below this, so that they fit a signed 32-bit integer.
_SEED_LIMIT = 2**31


@dataclass(frozen=True)
class NonGaussianSettings:
    """A model of the signal, a family of distributions, and where the sizes come from."""

    slots: Slots  # the components that the forecaster's arguments state
    family: type[Distribution]
    limits: Limits  # the bounds of the family's parameters
    sampler: ImportanceSampler
    size: Any = 1.0  # one number for all rows, or the label of a column of X
    use_mean: bool = True  # the point forecast is the mean, not the median
    found: FoundEvents = ()  # the interventions that a search has found

    @property
    def chooses_trend(self) -> bool:
        """Whether the trend is left open, under a link that lets forecasts run away."""
        trend = self.slots.trend
        return isinstance(trend, str) and trend == "auto" and self.family.link != "identity"

    @property
    def size_column(self) -> Hashable:
        """The label of the column of X that holds the sizes; None if there is none."""
        return None if is_number(self.size) else self.size

    @property
    def n_free_parameters(self) -> int:
        """The number of the distribution's parameters that are estimated."""
        return sum(1 for low, high in self.limits.values() if low < high)

    def sample_and_sizes(self, structure: Structure, history: History) -> tuple[Sample, Floats]:
        """Return the checked data of a model, and the size of each row."""
        checked, size = self.checked_history(history)
        self.check_draws(structure, history)
        return sample_of(structure, checked), size

    def checked_history(self, history: History) -> tuple[History, Floats]:
        """Check y. Return the history with a gap wherever the size is zero, and the sizes."""
        y = history.values[:, 0]
        size = self.sizes(history, history.steps, history.X, is_needed=~np.isnan(y))
        is_impossible = self.family.is_impossible(Observations(y, size))
        if is_impossible.any():
            raise FitError(
                f"For this distribution y must be {self.family.support}, but is not at "
                f"{history.grid.describe(history.steps[is_impossible])}. Correct those values, "
                "set them to NaN, or choose another distribution."
            )
        values = np.where(size[:, None] > 0, history.values, np.nan)
        return replace(history, values=values), size

    def sizes(self, history: History, steps: Ints, X: Table, is_needed: np.ndarray) -> Floats:
        """Return the sizes at some steps.

        An invalid size is refused at a step that `is_needed` marks, and is NaN at any other.
        """
        column = self.size_column
        if column is None:
            return np.full(len(steps), float(self.size))
        argument = self.family.size_argument
        if column not in X.columns or X.columns[column].dtype == object:
            raise ValueError(
                f"{argument}={column!r} must name a column of numbers in X, whose columns "
                f"are: {enumerate_some(map(repr, X.columns), _MOST_COLUMNS_SHOWN) or 'none'}."
            )
        size = X.take(column, steps)
        is_valid = np.isfinite(size) & (size >= 0)
        if argument == "trials":
            is_valid &= size == np.floor(size)
        is_lacking = is_needed & ~is_valid
        if is_lacking.any():
            fault = "fractional" if argument == "trials" else "infinite"
            raise FitError(
                f"Column {column!r} of X gives the {argument}, but is absent, NaN, negative or "
                f"{fault} at {history.grid.describe(steps[is_lacking])}. Pass X with valid "
                "values for those rows."
            )
        return np.where(is_valid, size, np.nan)

    def check_draws(self, structure: Structure, history: History) -> None:
        """Refuse more draws than fit in memory."""
        n_values = self.sampler.draws * len(history.values) * (len(structure.blocks) + 1)
        if n_values > MAX_DRAWN_VALUES:
            raise ValueError(
                f"draws={self.sampler.draws:,} would take {n_values:,} random values for this "
                f"series, and the limit is {MAX_DRAWN_VALUES:,}. Use fewer draws."
            )


def sampler_of(arguments: Mapping[str, Any]) -> ImportanceSampler:
    """Check a forecaster's `draws`, and fix one seed for all series and all threads."""
    draws = check_whole("draws", arguments["draws"], 0, MAX_DRAWS)
    if 0 < draws < _FEWEST_DRAWS:
        raise ValueError(f"draws must be 0 (none) or at least {_FEWEST_DRAWS}, not {draws}.")
    random = copy.deepcopy(arguments["random_state"])  # the user's generator must not advance
    if isinstance(random, np.random.Generator):
        return ImportanceSampler(draws, seed=int(random.integers(_SEED_LIMIT)))
    random_state = check_random_state(random)
    if not draws:  # the state may be numpy's global one, so leave it alone
        return ImportanceSampler(draws, seed=0)
    return ImportanceSampler(draws, seed=int(random_state.randint(_SEED_LIMIT - 1)))


def positive_bounds(name: str, setting: object, least: float = 0.0) -> tuple[float, float]:
    """Return the bounds that the user's setting puts on a parameter of the distribution."""
    low, high = bounds(name, setting, (least, math.inf))
    if high == 0:
        raise ValueError(f"{name} must be positive, not {setting!r}.")
    return low, high
