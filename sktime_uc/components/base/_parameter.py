"""A parameter: what the user said about it, and how the optimiser searches for it.

What the user says is a *setting*: None to estimate the parameter, a number to fix it, or
(low, high) to estimate it within bounds. `Parameter` adds what the author of a component knows
of it. From the two, the builder makes a `SearchInput`, which is one coordinate of the search.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, TypeAlias

from sktime_uc._arguments import check_option, is_number
from sktime_uc._saving import Exported

Setting: TypeAlias = float | tuple[float, float] | None


class Units(NamedTuple):
    """The units of a parameter, by which it is converted from standardised data and back.

    The optimiser sees each series and each regressor divided by a typical size, its *unit*.
    The variance of series 0 has `Units((0, 0))`, a coefficient of series 0 on series 1 has
    `Units((0,), per=(1,))`, and a damping has `Units()`.
    """

    series: tuple[int, ...] = ()  # the series whose units are multiplied
    # For a coefficient, the number of its block of states. Each unit in `series` is then divided
    # by the unit of that block's regressor.
    block: int | None = None
    per: tuple[int, ...] = ()  # the series whose units divide the product


@dataclass(frozen=True)
class Search:
    """How the optimiser treats a parameter of standardised data.

    It moves on a log scale in the distance from `origin`, down to the smallest distance that
    n observations can detect, `resolution / n**rate`. Below that the scale is linear.
    """

    trials: tuple[float, ...]  # start values; the first is the most plausible
    resolution: float = 1.0
    rate: float = 0.0
    origin: float = 0.0
    curvature: float = 2.0  # a guess at the Fisher information, on that scale
    is_period: bool = False  # a period has many local optima, so a range of values is tried
    # The last two are for a component that can be a pure wave, an undamped sinusoid
    # (`estimation/_waves.py`).
    value_in_wave: float | None = None  # the value that makes the component nearly such a wave
    is_cosine: bool = False  # this parameter is then the cosine of the wave's frequency


@dataclass(frozen=True)
class SearchInput:
    """A quantity that the optimiser moves. Its bounds are in the data's units, and may be equal."""

    name: str
    low: float
    high: float
    search: Search
    units: Units


# The values that each kind of `Parameter` can take.
_RANGE_BY_KIND = {
    "number": (-math.inf, math.inf),
    "variance": (0.0, math.inf),
    "period": (2.0, math.inf),
}

# How a user's parameters are searched for. All these numbers are chosen by judgement.
_PERIOD_SEARCH = Search(trials=(20.0,), curvature=100.0, is_period=True)
_VARIANCE_SEARCH = Search(trials=(1.0, 0.1, 0.003), resolution=1.0, rate=1.0)
# The `Search.curvature` of a parameter of the kind "number".
_NUMBER_CURVATURE = 30.0
# Its further start values lie this share of the way from the middle to each bound.
_TRIAL_SPREAD = 0.8
# If it has only one bound, the middle is put at least this far inside.
_DISTANCE_FROM_BOUND = 0.5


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
        """Check the fields, and return the bounds of the search. `name` is for the messages."""
        check_option(f"kind of {name}", self.kind, _RANGE_BY_KIND)
        allowed = bounds(f"The bounds of {name}", self.bounds, _RANGE_BY_KIND[self.kind])
        if self.start is not None and self.kind != "number":
            raise ValueError(f"{name} is a {self.kind}, whose start the data give. Leave it out.")
        bounds(f"The start of {name}", self.start, allowed)  # only to refuse one outside
        return bounds(name, self.setting, allowed)

    def _search(self, low: float, high: float) -> Search:
        """Return how to search for the parameter between its limits."""
        if self.kind == "period":
            return _PERIOD_SEARCH
        if self.kind == "variance":
            return _VARIANCE_SEARCH

        middle = (low + high) / 2
        half_width = (high - low) / 2
        if half_width == math.inf:
            guess = self.start or 0.0
            middle = min(max(guess, low + _DISTANCE_FROM_BOUND), high - _DISTANCE_FROM_BOUND)
            half_width = max(abs(middle), 1.0)
        first = middle if self.start is None else min(max(self.start, low), high)
        spread = _TRIAL_SPREAD * half_width
        return Search(
            trials=(first, middle + spread, middle - spread),
            resolution=half_width or 1.0,  # a fixed parameter has no width
            origin=middle,
            curvature=_NUMBER_CURVATURE,
        )


@dataclass(frozen=True, kw_only=True)
class TunedParameter(Parameter):
    """A parameter of a built-in component, which states its search in full."""

    search: Search
    ceiling: float = math.inf  # the largest estimate; a fixed value may exceed it

    def _limits(self, name: str) -> tuple[float, float]:
        low, high = super()._limits(name)
        return low, max(low, min(high, self.ceiling))

    def _search(self, low: float, high: float) -> Search:
        return self.search


def bounds(name: str, setting: object, allowed: tuple[float, float]) -> tuple[float, float]:
    """Return the (low, high) that a setting puts on a parameter, or refuse the setting.

    None gives the `allowed` range, and a number gives equal bounds. `name` is for the messages.
    """
    if setting is None:
        return allowed
    pair = setting if isinstance(setting, tuple | list) else (setting, setting)
    if len(pair) != 2 or not all(map(is_number, pair)):
        raise ValueError(
            f"{name} must be None (estimated), a number (fixed) or a (low, high) "
            f"pair (bounded), not {setting!r}."
        )
    low, high = map(float, pair)
    lowest, highest = allowed
    is_fixed_at_infinity = low == math.inf or high == -math.inf
    if not lowest <= low <= high <= highest or is_fixed_at_infinity:
        raise ValueError(
            f"{name} must lie between {lowest:g} and {highest:g}, with the "
            f"lower bound first, but is {setting!r}."
        )
    return low, high
