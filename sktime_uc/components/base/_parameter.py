"""A parameter: what the user said about it, and how to search for it."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, TypeAlias

from sktime_uc._arguments import check_option, is_number
from sktime_uc._saving import Exported

Setting: TypeAlias = float | tuple[float, float] | None


class Units(NamedTuple):
    """The product of the units of some series, each per unit of a block's regressor."""

    series: tuple[int, ...] = ()
    block: int | None = None
    per: tuple[int, ...] = ()  # series whose units divide it


@dataclass(frozen=True)
class Search:
    """How the optimiser treats a parameter of standardised data.

    It moves on a log scale in the distance from `origin`, down to the smallest
    distance that n observations can detect: `resolution / n**rate`.
    """

    trials: tuple[float, ...]  # start values; the first is the most plausible
    resolution: float = 1.0
    rate: float = 0.0
    origin: float = 0.0
    curvature: float = 2.0  # a guess at the information, on that scale
    is_period: bool = False  # has many local optima, and is scanned
    # For a component that can be a pure wave: the value that makes it one, and whether
    # this parameter is then the cosine of its frequency.
    in_wave: float | None = None
    is_cosine: bool = False


_PERIOD = Search(trials=(20.0,), curvature=100.0, is_period=True)
_VARIANCE = Search(trials=(1.0, 0.1, 0.003), resolution=1.0, rate=1.0)
_RANGES = {"number": (-math.inf, math.inf), "variance": (0.0, math.inf), "period": (2.0, math.inf)}


@dataclass(frozen=True)
class SearchInput:
    """An input of the model; equal bounds fix it. Bounds are in the data's units."""

    name: str
    low: float
    high: float
    search: Search
    units: Units


@dataclass(frozen=True)
class Parameter(metaclass=Exported):
    """A parameter of a user's component, as `Component.parameters` returns it.

    Parameters
    ----------
    setting : None, float or (low, high)
        What the user of the component asked for: estimated, fixed or bounded.
    kind : str, default "number"
        A `"number"` has no units. A `"variance"` is in the squared units of the series,
        and multiplies a matrix of `StateSpace.disturbances`. A `"period"` is in time
        steps, at least 2, and is scanned because it has many local optima.
    bounds : (low, high), optional
        The values that the parameter can take. By default all that its kind allows.
    start : float, optional
        The most plausible value of a number; by default the middle of the bounds, or zero.

    Examples
    --------
    >>> from sktime_uc.components import Parameter
    >>> damping = Parameter(None, bounds=(0, 0.999), start=0.5)
    """

    setting: Setting = None
    _: KW_ONLY
    kind: str = "number"
    bounds: tuple[float, float] | None = None
    start: float | None = None

    def _limits(self, name: str) -> tuple[float, float]:
        """Return the bounds of the search."""
        check_option(f"kind of {name}", self.kind, _RANGES)
        allowed = bounds(f"The bounds of {name}", self.bounds, _RANGES[self.kind])
        if self.start is not None and self.kind != "number":
            raise ValueError(f"{name} is a {self.kind}, whose start the data give. Leave it out.")
        bounds(f"The start of {name}", self.start, allowed)
        return bounds(name, self.setting, allowed)

    def _search(self, low: float, high: float) -> Search:
        if self.kind != "number":
            return _PERIOD if self.kind == "period" else _VARIANCE
        middle, half = (low + high) / 2, (high - low) / 2
        if half == math.inf:
            middle = min(max(self.start or 0.0, low + 0.5), high - 0.5)
            half = max(abs(middle), 1.0)
        first = middle if self.start is None else min(max(self.start, low), high)
        trials = (first, middle + 0.8 * half, middle - 0.8 * half)
        return Search(trials, half or 1.0, origin=middle, curvature=30.0)


@dataclass(frozen=True, kw_only=True)
class TunedParameter(Parameter):
    """A parameter of a built-in component, which knows best how to search for it."""

    search: Search
    ceiling: float = math.inf  # of an estimate; a fixed value may exceed it

    def _limits(self, name: str) -> tuple[float, float]:
        low, high = super()._limits(name)
        return low, max(low, min(high, self.ceiling))

    def _search(self, low: float, high: float) -> Search:
        return self.search


def bounds(name: str, setting: object, allowed: tuple[float, float]) -> tuple[float, float]:
    """Return the bounds that a user's setting puts on a parameter."""
    if setting is None:
        return allowed
    pair = setting if isinstance(setting, tuple | list) else (setting, setting)
    if len(pair) != 2 or not all(map(is_number, pair)):
        raise ValueError(
            f"{name} must be None (estimated), a number (fixed) or a (low, high) "
            f"pair (bounded), not {setting!r}."
        )
    low, high = float(pair[0]), float(pair[1])
    if not allowed[0] <= low <= high <= allowed[1] or math.inf in (low, -high):
        raise ValueError(
            f"{name} must lie between {allowed[0]:g} and {allowed[1]:g}, with the "
            f"lower bound first, but is {setting!r}."
        )
    return low, high
