"""What a family says about how its model changes. All is in the engine's units."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sktime_uc.analysis._report import Description
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._search import search_plan
from sktime_uc.forecasting.branching._feedback import NO_FEEDBACK, FeedbackParameters
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

Values = Mapping[str, float]
# Below this share of the linear model's error variance, a variance would be collapsing.
_FLOOR = 1e-4
NO_ERROR = 1e-20  # a variance, as a share of that of the data


class LinearStart(NamedTuple):
    """What the linear fit suggests."""

    values: Values  # its reported parameters
    error: float  # the variance of its predictions
    slope: float = 0.0

    @property
    def is_exact(self) -> bool:
        """Whether it has left no error to explain."""
        return self.error < NO_ERROR


class Unknown(NamedTuple):
    """A parameter of a rule, with its bounds and its coordinates as in `Space`."""

    name: str
    low: float
    high: float
    origin: float = 0.0
    resolution: float = 1.0
    factor: float = 1.0  # takes it to the data's units
    allowed: tuple[float, float] | None = None  # to a user, where that is more than the bounds


class Changes(NamedTuple):
    """A rule at given parameters. The fields are those of a `Plan`, but for the first three."""

    variances: Floats  # (K, sources)
    typical: Values  # the linear model's reported parameters, as far as the rule sets them
    first: Floats = np.ones(1)  # the weights of the hypotheses before any data
    odds: Floats = np.ones((1, 1))
    to: Ints = np.zeros((1, 1), np.int64)
    drift: Floats | None = None
    feedback: FeedbackParameters = NO_FEEDBACK
    memory: Floats = np.zeros(4)


class SmoothedSystem(NamedTuple):
    """The system of each row, given all the data; each value is that of the step into the row."""

    variances: Floats  # (n, sources)
    drift: Floats | None = None  # (n, 2): mean and variance
    wave: Floats | None = None  # (n, 2): the cycle's frequency and damping


@dataclass(frozen=True)
class Rule(ABC):
    """How some parameters of a linear model change with time."""

    structure: Structure
    scaling: Scaling
    guide: LinearStart
    rows: int  # of the sample when it was fitted

    simulates: ClassVar[bool] = False  # forecasts need simulated paths

    @property
    @abstractmethod
    def sources(self) -> Sequence[str]:
        """The variances that it sets."""

    @abstractmethod
    def unknowns(self) -> list[Unknown]:
        """Return its parameters."""

    @abstractmethod
    def starts(self) -> Iterator[Values]:
        """Yield start values: of its parameters, and of any others that it would change."""

    @abstractmethod
    def changes(self, own: Values) -> Changes | None:
        """Return what the parameters mean; None if they are impossible."""

    @abstractmethod
    def course(self, model: Any) -> SmoothedSystem:
        """Return the linear model from which to smooth."""

    @abstractmethod
    def description(self, model: Any) -> Description:
        """Return what the summary says of it."""

    @property
    def taken(self) -> Sequence[str]:
        """The parameters of the linear model that its own replace."""
        return self.sources

    def report(self, own: Values) -> Values:
        """Return the parameters that users see."""
        return own

    def ordered(self, own: Values) -> Values:
        """Return the same model with its labels in their fixed order."""
        return own

    def has_collapsed(self, model: Any) -> bool:
        """Tell whether an optimum owes its height to a few observations."""
        return False

    def doubts(self, model: Any) -> Iterator[str]:
        """Yield what the data leave open."""
        yield from ()

    def logliks(self, model: Any, points: Floats) -> Floats | None:
        """Return the terms of the likelihood at several points, if there is a fast way."""
        return None

    def like(self, source: str, name: str, floored: bool = False) -> Unknown:
        """Return a parameter with the bounds, coordinates and units of one of the linear model."""
        k = [parameter.name for parameter in self.structure.parameters].index(source)
        space = search_plan(self.structure, self.rows).space
        factor = float(self.scaling.factors(self.structure.parameter_units)[k])
        low, high = space.lower[k] / factor, space.upper[k] / factor
        allowed = (space.lower[k], space.upper[k]) if space.degree[k] else None
        if floored:
            low = min(max(low, _FLOOR * self.size(source)), high)
        resolution = space.resolution[k] * self.guide.error ** (space.degree[k] / 2)
        return Unknown(name, low, high, space.origin[k], resolution, factor, allowed)

    def size(self, source: str) -> float:
        """Return a plausible size of a variance."""
        search = next(p.search for p in self.structure.parameters if p.name == source)
        return self.guide.error * min(next(trial for trial in search.trials if trial), 1.0)
