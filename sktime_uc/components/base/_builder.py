"""What components declare: parameters, blocks of states, and disturbances."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._limits import MAX_STATES
from sktime_uc.components.base._formula import Recorder, Scalar
from sktime_uc.components.base._parameter import Search, SearchInput, Units, bounds
from sktime_uc.engine._system import STATIONARY, Floats, Ints
from sktime_uc.engine._tape import INPUT
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import Table

Matrix = Sequence[Sequence[Scalar]]
# The columns of X, each with its categories, or None if it holds numbers.
Schema = Mapping[Hashable, tuple[Hashable, ...] | None]


class Rows(NamedTuple):
    """The time steps for which a regressor is wanted."""

    grid: Grid
    steps: Ints
    X: Table


@dataclass(frozen=True)
class Regressor:
    """A loading that changes with time. It is NaN where it is not known."""

    source: Callable[[Rows], Floats]  # must be picklable
    column: Hashable = None  # of X, if it comes from there
    lag: int = 0  # an observation whose lagged regressor is unknown is left out
    closes: bool = False  # it is NaN in closed seasons, and then so is the series


@dataclass(frozen=True)
class View:
    """A block's share in a column of the decomposition."""

    name: str
    weights: Sequence[float] | Floats
    regressor: Regressor | None = None  # multiplies the weights
    weigh: Callable[[Floats], Floats] | None = None  # or gives them through this; picklable

    def at(self, x: Floats) -> Floats:
        """Return the weights for each value of the regressor."""
        return np.outer(x, self.weights) if self.weigh is None else self.weigh(x)


@dataclass(frozen=True)
class Block:
    """States that move together. The first view is what they add to the series."""

    name: str
    transition: Matrix
    start: Sequence[int]  # DIFFUSE, STATIONARY or GIVEN, for each state
    views: Sequence[View]
    coefficient: bool = False  # the first view's weights give a row of `coef_`
    intercept: bool = False  # the first state absorbs any constant
    cycle: bool = False  # it has the parameters `period` and `damping`
    series: int = 0


class Disturbance(NamedTuple):
    """Noise with the covariance `variance * pattern` on the states of some blocks."""

    name: str
    variance: Scalar
    blocks: tuple[int, ...]
    pattern: Matrix


class Covariance(NamedTuple):
    """A covariance between the states of two lists of blocks."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]
    matrix: Matrix


@dataclass
class ModelBuilder:
    """Collects the declarations of a model's components."""

    schema: Schema = field(default_factory=dict)
    recorder: Recorder = field(default_factory=Recorder)
    parameters: list[SearchInput] = field(default_factory=list)
    reports: dict[str, tuple[Scalar, Units]] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    disturbances: list[Disturbance] = field(default_factory=list)
    cross: list[Covariance] = field(default_factory=list)  # between disturbances
    initial: list[Covariance] = field(default_factory=list)  # of GIVEN states
    links: list[Covariance] = field(default_factory=list)  # of the transition, between blocks
    noise: dict[int, list[Scalar]] = field(default_factory=dict)  # by series and season
    left_out: list[Any] = field(default_factory=list)  # the Idle regressors
    series: int = 0  # the one being declared
    states: int = 0

    def unknown(
        self, name: str, limits: tuple[float, float], search: Search, units: Units | None = None
    ) -> Scalar:
        """Add an input of the search, without reporting it."""
        if any(parameter.name == name for parameter in self.parameters):
            raise ValueError(f"The model has {name} twice. Leave out one of the two.")
        self.parameters.append(SearchInput(name, *limits, search, units or Units()))
        return self.recorder.add(INPUT, len(self.parameters) - 1)

    def shared(self, name: str, limits: tuple[float, float], search: Search) -> Scalar:
        """Return the input without units that has this name, adding it if it is new."""
        for position, parameter in enumerate(self.parameters):
            if parameter.name == name:
                return self.recorder.add(INPUT, position)
        return ModelBuilder.unknown(self, name, limits, search)

    def report(self, name: str, value: Scalar, units: Units | None = None) -> Scalar:
        """Give `value` a row in `params_`, and return it."""
        self.reports[name] = (value, units or Units())
        return value

    def parameter(self, name: str, limits: tuple[float, float], search: Search) -> Scalar:
        """Add a parameter that has no units."""
        fixed = limits[0] == limits[1]
        return self.report(name, limits[0] if fixed else self.unknown(name, limits, search))

    def variance(
        self,
        name: str,
        setting: object,
        search: Search,
        share: Scalar = 1.0,
        block: int | None = None,
    ) -> Scalar:
        """Add the variance of a disturbance, per unit of a `block`'s regressor.

        A free one is searched as `variance / share`: a stationary component passes
        the share that makes this its own variance, which the data pin down better.
        """
        units = Units((self.series, self.series), block)
        value = self.unknown(name, bounds(name, setting, (0.0, math.inf)), search, units)
        return self.report(name, value * share if setting is None else value, units)

    def reserve(self, states: int) -> None:
        """Refuse a model that would grow too large with this many more states."""
        if self.states + states > MAX_STATES:
            raise FitError(
                f"The model needs at least {self.states + states:,} states, and the "
                f"limit is {MAX_STATES:,}. Use a trigonometric seasonal with fewer "
                "harmonics, or fewer regressors."
            )

    def block(self, block: Block) -> int:
        """Add a block to the current series, and return its number."""
        self.reserve(len(block.start))
        self.states += len(block.start)
        self.blocks.append(replace(block, series=self.series))
        return len(self.blocks) - 1

    def disturb(
        self, name: str, variance: Scalar, blocks: Sequence[int], pattern: Matrix | Floats
    ) -> None:
        """Add a disturbance; a one-dimensional array is the diagonal of a pattern."""
        matrix: Any = pattern
        if isinstance(pattern, np.ndarray):
            matrix = (np.diag(pattern) if pattern.ndim == 1 else pattern).tolist()
        self.disturbances.append(Disturbance(name, variance, tuple(blocks), matrix))

    def move_noise_to_state(self) -> None:
        """Make the current series' irregular a state, which can be correlated with others."""
        (variance,) = self.noise.pop(self.series)
        block = self.block(Block("irregular", [[0.0]], [STATIONARY], [View("irregular", [1.0])]))
        self.disturb("irregular", variance, [block], [[1.0]])


def unit_vector(size: int, position: int = 0) -> Floats:
    """Return zeros with a one at `position`."""
    return np.eye(1, size, position)[0]


def shift_matrix(size: int, by: int = 1, diagonal: float = 0.0) -> list[list[Scalar]]:
    """Return the transition that adds to each state the one `by` places further on."""
    matrix: Any = diagonal * np.eye(size) + np.eye(size, k=by)
    return matrix.tolist()


def kind_of(name: str) -> str:
    """Return the component of a column or of a parameter, without its period or number."""
    return name.partition(".")[0].rstrip("0123456789").removesuffix("_")
