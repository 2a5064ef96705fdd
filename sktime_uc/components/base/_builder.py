"""What components declare, and the builder that collects it.

A component adds three kinds of thing to a `ModelBuilder`:

- *Inputs*, the quantities that the optimiser moves. Each comes back as a formula, from which the
  component computes the entries of its matrices. What the user sees in `params_` is *reported*
  separately, since it may be a function of several inputs.
- *Blocks* of states, each with its diagonal block of the transition matrix T. The *views* of a
  block are the linear combinations of its states that the decomposition shows. The first view
  is also the block's part of the loadings Z.
- *Disturbances*, whose covariances add up to Q.

Blocks are known by their numbers, in the order of their declaration. `model/_structure.py` gives
the states their positions afterwards. The letters are those of `engine/_system.py`.
"""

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

# Rows of numbers and formulas.
Matrix = Sequence[Sequence[Scalar]]
# The columns of X, each with its categories, or None if it holds numbers.
Schema = Mapping[Hashable, tuple[Hashable, ...] | None]


class Rows(NamedTuple):
    """The time steps for which a regressor is wanted, with what it may be computed from."""

    grid: Grid  # gives the dates of the steps
    steps: Ints  # times as whole numbers, which are consecutive along the series
    X: Table


@dataclass(frozen=True)
class Regressor:
    """A known series on which some loadings depend. It is NaN where it is not known."""

    source: Callable[[Rows], Floats]  # returns a value for each step; must be picklable
    column: Hashable = None  # of X, if it comes from there
    lag: int = 0  # an observation whose lagged regressor is unknown is left out
    # The regressor may be NaN in closed seasons, those that are never observed. The series then
    # counts as missing there, and has no forecast.
    has_closed_seasons: bool = False


@dataclass(frozen=True)
class View:
    """A linear combination of a block's states, which adds to a column of the decomposition."""

    name: str  # of that column
    weights: Sequence[float] | Floats  # (states,)
    regressor: Regressor | None = None  # multiplies the weights at each step
    # For weights that are not linear in the regressor: a function from the regressor (n,) to the
    # weights (n, states), which is used in the place of `weights`. It must be picklable.
    weigh: Callable[[Floats], Floats] | None = None

    def at(self, x: Floats) -> Floats:
        """Return the weights (n, states) at n values of the regressor."""
        if self.weigh is not None:
            return self.weigh(x)
        return np.outer(x, self.weights)


@dataclass(frozen=True)
class Block:
    """States that move together. The first view is what they add to the series."""

    name: str
    transition: Matrix  # (states, states)
    start: Sequence[int]  # how each state starts: DIFFUSE, STATIONARY or GIVEN (by P1)
    views: Sequence[View]
    is_coefficient: bool = False  # the first view's weights give a row of `coef_`
    intercept: bool = False  # the first state absorbs any constant that is added to the series
    cycle: bool = False  # it has the parameters `period` and `damping`
    series: int = 0  # the position of its series, which the builder sets


class Disturbance(NamedTuple):
    """Noise with the covariance `variance * pattern` on the states of some blocks."""

    name: str
    variance: Scalar
    blocks: tuple[int, ...]
    pattern: Matrix  # a row and a column for each state of those blocks


class Submatrix(NamedTuple):
    """The part of a matrix, usually a covariance, between the states of two lists of blocks."""

    rows: tuple[int, ...]  # the blocks whose states are its rows
    columns: tuple[int, ...]
    matrix: Matrix


@dataclass
class ModelBuilder:
    """Collects the declarations of a model's components."""

    schema: Schema = field(default_factory=dict)
    recorder: Recorder = field(default_factory=Recorder)  # holds all the formulas
    parameters: list[SearchInput] = field(default_factory=list)  # the inputs
    reports: dict[str, tuple[Scalar, Units]] = field(default_factory=dict)  # the rows of `params_`
    blocks: list[Block] = field(default_factory=list)
    disturbances: list[Disturbance] = field(default_factory=list)
    cross: list[Submatrix] = field(default_factory=list)  # parts of Q, between disturbances
    initial: list[Submatrix] = field(default_factory=list)  # parts of P1, for the GIVEN states
    links: list[Submatrix] = field(default_factory=list)  # parts of T, between blocks
    # H: for each series that has an irregular, one variance, or one for each season.
    noise: dict[int, list[Scalar]] = field(default_factory=dict)
    # The regressors that are constant, and so get no coefficient: `Idle`s of `_regression.py`.
    left_out: list[Any] = field(default_factory=list)
    series: int = 0  # the position of the series that is being declared
    n_states: int = 0

    def add_input(
        self, name: str, limits: tuple[float, float], search: Search, units: Units | None = None
    ) -> Scalar:
        """Add an input without reporting it, and return its formula."""
        if any(parameter.name == name for parameter in self.parameters):
            raise ValueError(f"The model has {name} twice. Leave out one of the two.")
        position = len(self.parameters)
        self.parameters.append(SearchInput(name, *limits, search, units or Units()))
        return self.recorder.add(INPUT, position)

    def shared(self, name: str, limits: tuple[float, float], search: Search) -> Scalar:
        """Return the input without units that has this name, adding it if it is new."""
        for position, parameter in enumerate(self.parameters):
            if parameter.name == name:
                return self.recorder.add(INPUT, position)
        # A subclass's `add_input` may call this method in turn.
        return ModelBuilder.add_input(self, name, limits, search)

    def report(self, name: str, value: Scalar, units: Units | None = None) -> Scalar:
        """Give `value` a row in `params_`, and return it."""
        self.reports[name] = (value, units or Units())
        return value

    def parameter(self, name: str, limits: tuple[float, float], search: Search) -> Scalar:
        """Add and report a parameter without units. If its limits are equal, it is a number."""
        low, high = limits
        if low == high:
            return self.report(name, low)
        return self.report(name, self.add_input(name, limits, search))

    def variance(
        self,
        name: str,
        setting: object,
        search: Search,
        share: Scalar = 1.0,
        block: int | None = None,
    ) -> Scalar:
        """Add and report the variance of a disturbance, and return it.

        `setting` is the user's: None, a number or (low, high). If it is None, the input is
        `variance / share`. A stationary component passes the share of its unconditional variance
        that the disturbance has, such as `1 - damping**2`, because the data determine the
        unconditional variance better.

        For a coefficient, `block` is its block: the variance is then per squared unit of the
        regressor.
        """
        units = Units(series=(self.series, self.series), block=block)
        limits = bounds(name, setting, (0.0, math.inf))
        variance = self.add_input(name, limits, search, units)
        if setting is None:
            variance = variance * share
        return self.report(name, variance, units)

    def check_room(self, n_more_states: int) -> None:
        """Refuse a model that would grow too large with this many more states."""
        n_states = self.n_states + n_more_states
        if n_states > MAX_STATES:
            raise FitError(
                f"The model needs at least {n_states:,} states, and the "
                f"limit is {MAX_STATES:,}. Use a trigonometric seasonal with fewer "
                "harmonics, or fewer regressors."
            )

    def block(self, block: Block) -> int:
        """Add a block to the current series, and return its number."""
        self.check_room(len(block.start))
        self.n_states += len(block.start)
        self.blocks.append(replace(block, series=self.series))
        return len(self.blocks) - 1

    def disturb(
        self, name: str, variance: Scalar, blocks: Sequence[int], pattern: Matrix | Floats
    ) -> None:
        """Add a disturbance with the covariance `variance * pattern` to the states of `blocks`.

        A one-dimensional array stands for a diagonal pattern.
        """
        matrix: Any = pattern
        if isinstance(pattern, np.ndarray):
            square = np.diag(pattern) if pattern.ndim == 1 else pattern
            matrix = square.tolist()
        self.disturbances.append(Disturbance(name, variance, tuple(blocks), matrix))

    def move_noise_to_state(self) -> None:
        """Make the current series' irregular a state, which can be correlated with others."""
        (variance,) = self.noise.pop(self.series)
        view = View("irregular", weights=[1.0])
        block = self.block(Block("irregular", transition=[[0.0]], start=[STATIONARY], views=[view]))
        self.disturb("irregular", variance, blocks=[block], pattern=[[1.0]])


def unit_vector(size: int, position: int = 0) -> Floats:
    """Return `size` zeros, with a one at `position`."""
    return np.eye(1, size, position)[0]


def shift_matrix(size: int, by: int = 1, diagonal: float = 0.0) -> list[list[Scalar]]:
    """Return the transition `state[i] <- diagonal * state[i] + state[i + by]`, as lists."""
    matrix: Any = diagonal * np.eye(size) + np.eye(size, k=by)
    return matrix.tolist()


def kind_of(name: str) -> str:
    """Return the kind of component that a column or a parameter belongs to.

    For `seasonal_12` it is `seasonal`, and for `cycle_2.period` it is `cycle`.
    """
    component = name.partition(".")[0]
    return component.rstrip("0123456789").removesuffix("_")
