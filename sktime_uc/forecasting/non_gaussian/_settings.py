"""The checked arguments of a non-Gaussian forecaster, and the data that they ask for."""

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
from sktime_uc.forecasting.non_gaussian._search import Limits
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Distribution, Observations
from sktime_uc.model._data_spec import Found
from sktime_uc.model._sample import Sample
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._history import History, Table

_FEWEST_DRAWS = 20


@dataclass(frozen=True)
class NonGaussianSettings:
    """A model of the signal, a distribution, and where the sizes come from."""

    slots: Slots
    family: type[Distribution]
    limits: Limits
    sampler: ImportanceSampler
    size: Any = 1.0  # the exposure or the trials: a number, or a column of X
    use_mean: bool = True
    found: Found = ()  # by a search for interventions

    @property
    def chooses(self) -> bool:
        """Whether the trend is left open, under a link that lets forecasts run away."""
        trend = self.slots.trend
        return isinstance(trend, str) and trend == "auto" and self.family.link != "identity"

    @property
    def column(self) -> Hashable:
        """The column of X that holds the sizes, if one does."""
        return None if is_number(self.size) else self.size

    def sample(self, structure: Structure, history: History) -> tuple[Sample, Floats]:
        """Return the checked data, and the size of each row."""
        informative, size = self.informative(history)
        self.check_draws(structure, history)
        return sample_of(structure, informative), size

    def sizes(self, history: History, steps: Ints, X: Table, needed: np.ndarray) -> Floats:
        """Return the exposure or the trials at some steps; NaN where neither valid nor needed."""
        if self.column is None:
            return np.full(len(steps), float(self.size))
        what = self.family.sized_by
        if self.column not in X.columns or X.columns[self.column].dtype == object:
            raise ValueError(
                f"{what}={self.column!r} must name a column of numbers in X, whose columns "
                f"are: {enumerate_some(map(repr, X.columns), 20) or 'none'}."
            )
        size = X.take(self.column, steps)
        valid = np.isfinite(size) & (size >= 0) & ((what != "trials") | (size == np.floor(size)))
        if (bad := needed & ~valid).any():
            raise FitError(
                f"Column {self.column!r} of X gives the {what}, but is absent, NaN, negative or "
                f"{'fractional' if what == 'trials' else 'infinite'} at "
                f"{history.grid.describe(steps[bad])}. Pass X with valid values for those rows."
            )
        return np.where(valid, size, np.nan)

    def informative(self, history: History) -> tuple[History, Floats]:
        """Return the history with a gap wherever the size is zero, and the sizes."""
        size = self.sizes(history, history.steps, history.X, ~np.isnan(history.values[:, 0]))
        if (bad := self.family.outside(Observations(history.values[:, 0], size))).any():
            raise FitError(
                f"For this distribution y must be {self.family.support}, but is not at "
                f"{history.grid.describe(history.steps[bad])}. Correct those values, set them "
                "to NaN, or choose another distribution."
            )
        return replace(history, values=np.where(size[:, None] > 0, history.values, np.nan)), size

    def check_draws(self, structure: Structure, history: History) -> None:
        """Refuse more draws than fit in memory."""
        drawn = self.sampler.draws * len(history.values) * (len(structure.blocks) + 1)
        if drawn > MAX_DRAWN_VALUES:
            raise ValueError(
                f"draws={self.sampler.draws:,} would take {drawn:,} random values for this "
                f"series, and the limit is {MAX_DRAWN_VALUES:,}. Use fewer draws."
            )


def sampler_of(arguments: Mapping[str, Any]) -> ImportanceSampler:
    """Check `draws`, and fix one seed for all series and all threads."""
    draws = check_whole("draws", arguments["draws"], 0, MAX_DRAWS)
    if 0 < draws < _FEWEST_DRAWS:
        raise ValueError(f"draws must be 0 (none) or at least {_FEWEST_DRAWS}, not {draws}.")
    random = copy.deepcopy(arguments["random_state"])
    if isinstance(random, np.random.Generator):
        return ImportanceSampler(draws, int(random.integers(2**31)))
    source = check_random_state(random)
    return ImportanceSampler(draws, int(source.randint(2**31 - 1)) if draws else 0)


def positive_bounds(name: str, setting: object, least: float = 0.0) -> tuple[float, float]:
    """Return the bounds that a setting puts on a parameter of the distribution."""
    limits = bounds(name, setting, (least, math.inf))
    if limits[1] == 0:
        raise ValueError(f"{name} must be positive, not {setting!r}.")
    return limits
