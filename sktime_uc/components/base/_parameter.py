"""A parameter: what the user said about it, and how to search for it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from sktime_uc._arguments import is_number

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


@dataclass(frozen=True)
class SearchInput:
    """An input of the model; equal bounds fix it. Bounds are in the data's units."""

    name: str
    low: float
    high: float
    search: Search
    units: Units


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
