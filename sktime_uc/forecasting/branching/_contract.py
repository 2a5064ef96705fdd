"""What a family must say about how its model changes with time: its `Rule`.

A rule starts from a linear model, and takes over some of its parameters.

branch      one of the K systems that a step can have, such as a regime
hypothesis  one of the J accounts of the past, for each of which the filter keeps a normal state
source      a variance of the linear model that the rule sets, such as "level.variance"
input       a parameter of the linear model, in the form in which its search moves it
typical     of the linear model that has the rule's average system in every row
memory      what the filter carries along to set the next system, such as GARCH's variances

All values are in the engine's units, those of the standardised data. The thresholds in this
file are chosen by judgement.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sktime_uc.analysis._report import Description
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._search import search_plan
from sktime_uc.forecasting.branching._feedback import MEMORY_SIZE, NO_FEEDBACK, FeedbackParameters
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# Parameter values by name.
Values = Mapping[str, float]

# A prediction variance below this share of the data's variance means an exact fit.
EXACT_FIT_VARIANCE = 1e-20
# A variance below this share of its plausible size would be collapsing onto a few observations.
_VARIANCE_FLOOR = 1e-4


class LinearStart(NamedTuple):
    """What the linear fit suggests for the start values and the coordinates of the search.

    It is saved as a plain tuple, so the order of the fields is part of the saved format.
    """

    params: Values  # the linear fit's reported parameters
    prediction_variance: float  # the least variance of its one-step predictions
    slope: float = 0.0  # its slope at the end of the sample

    @property
    def is_exact(self) -> bool:
        """Whether the linear fit has left no error to explain."""
        return self.prediction_variance < EXACT_FIT_VARIANCE


class RuleParameter(NamedTuple):
    """A parameter that the search moves, as `origin + resolution * sinh(x)` within its bounds."""

    name: str
    low: float
    high: float
    origin: float = 0.0
    resolution: float = 1.0
    factor: float = 1.0  # takes a value to the data's units
    # What a user's restriction may ask for, in the data's units. By default, the bounds.
    allowed: tuple[float, float] | None = None


class Branches(NamedTuple):
    """A rule at given parameters. The defaults describe one hypothesis with one branch."""

    variances: Floats  # (K, sources)
    typical: Values  # the typical model's reported parameters, as far as the rule sets them
    initial_weights: Floats = np.ones(1)  # (J,): the probability of each hypothesis before any data
    probabilities: Floats = np.ones((1, 1))  # (J, K): of each branch, given the hypothesis
    successors: Ints = np.zeros((1, 1), np.int64)  # (J, K): the hypothesis that each branch joins
    drift: Floats | None = None  # (K,): what each branch adds to the level
    feedback: FeedbackParameters = NO_FEEDBACK
    initial_memory: Floats = np.zeros(MEMORY_SIZE)  # see `_feedback.py`


class Drift(NamedTuple):
    """The moments of the drift in each row, where it is uncertain which branch holds."""

    mean: Floats  # (n,)
    variance: Floats  # (n,)

    @classmethod
    def of(cls, weights: Floats, drift: Floats) -> "Drift":
        """Mix the drifts (K,) of the branches by their probabilities (n, K)."""
        mean = weights @ drift
        return cls(mean, (weights * (drift - mean[:, None]) ** 2).sum(axis=1))


class SmoothedSystem(NamedTuple):
    """The system of each row, given all the data; each value is that of the step into the row."""

    variances: Floats  # (n, sources)
    drift: Drift | None = None
    frequency: Floats | None = None  # (n,): of a cycle that changes, in radians a step
    damping: Floats | None = None  # (n,): of that cycle


@dataclass(frozen=True)
class Rule(ABC):
    """How some parameters of a linear model change with time.

    An argument `model` is the `BranchingModel` that holds this rule, its values and the data.
    """

    structure: Structure
    scaling: Scaling
    linear_start: LinearStart
    n_rows: int  # of the sample when it was fitted

    needs_simulation: ClassVar[bool] = False  # its forecasts are mixtures over simulated paths

    @property
    @abstractmethod
    def sources(self) -> Sequence[str]:
        """The names of the linear model's variances that the rule sets."""

    @abstractmethod
    def parameters(self) -> list[RuleParameter]:
        """Return the parameters that the rule adds to the search."""

    @abstractmethod
    def starts(self) -> Iterator[Values]:
        """Yield start values of the rule's parameters, and of any inputs to move with them."""

    @abstractmethod
    def branches(self, values: Values) -> Branches | None:
        """Return the branches at these values of the rule's parameters; None if impossible."""

    @abstractmethod
    def smoothed_system(self, model: Any) -> SmoothedSystem:
        """Return the system of each row, from which the components are smoothed."""

    @abstractmethod
    def description(self, model: Any) -> Description:
        """Return the lines and the tables that the rule adds to the summary."""

    @property
    def replaced_inputs(self) -> Sequence[str]:
        """The names of the linear model's inputs that the rule's parameters replace."""
        return self.sources

    def report(self, values: Values) -> Values:
        """Return the rule's parameters in the form in which `params_` shows them."""
        return values

    def relabelled(self, values: Values) -> Values:
        """Return an equivalent set of values, with any regimes in their standard order."""
        return values

    def has_collapsed(self, model: Any) -> bool:
        """Tell whether an optimum owes its likelihood to a close fit of a few observations."""
        return False

    def caveats(self, model: Any) -> Iterator[str]:
        """Yield a warning for each of the rule's parameters that the data cannot determine."""
        yield from ()

    def fast_loglik_terms(self, model: Any, points: Floats) -> Floats | None:
        """Return `model.loglik_terms()` at each row of `points`; None if there is no short cut."""
        return None

    @cached_property
    def input_names(self) -> list[str]:
        """The names of all the linear model's inputs, in their order."""
        return [parameter.name for parameter in self.structure.parameters]

    def parameter_like(self, input_name: str, name: str, has_floor: bool = False) -> RuleParameter:
        """Return a parameter `name` with the bounds, coordinates and units of an input.

        A variance that has a floor stays away from zero, unless the user fixes or bounds it lower.
        """
        k = self.input_names.index(input_name)
        space = search_plan(self.structure, self.n_rows).space
        factor = float(self.scaling.factors(self.structure.parameter_units)[k])
        low = space.lower[k] / factor
        high = space.upper[k] / factor
        if has_floor:
            floor = _VARIANCE_FLOOR * self.plausible_variance(input_name)
            low = min(max(low, floor), high)
        degree = space.degree[k]  # 2 for a variance, and 0 for a number without units
        allowed = (space.lower[k], space.upper[k]) if degree else None
        # The linear search has variances that add up to one, and this one has their true sizes.
        resolution = space.resolution[k] * self.linear_start.prediction_variance ** (degree / 2)
        return RuleParameter(name, low, high, space.origin[k], resolution, factor, allowed)

    def plausible_variance(self, input_name: str) -> float:
        """Return a plausible size for a variance, even if the linear fit has put it at zero."""
        search = self.structure.parameters[self.input_names.index(input_name)].search
        # The trials are the linear search's start values, as shares, with the most plausible first.
        share = next(trial for trial in search.trials if trial)
        return self.linear_start.prediction_variance * min(share, 1.0)


def has_disturbance(structure: Structure, component: str) -> bool:
    """Tell whether a component has one variance, and that is not fixed at zero."""
    return any(
        parameter.name == f"{component}.variance" and parameter.high != 0
        for parameter in structure.parameters
    )
