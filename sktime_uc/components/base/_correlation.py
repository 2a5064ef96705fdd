"""A correlation between the disturbances of two components of one series (Proietti 6)."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from sktime_uc._arguments import enumerate_some, is_list
from sktime_uc.components.base._builder import Covariance, Disturbance, kind_of
from sktime_uc.components.base._formula import Scalar, is_zero
from sktime_uc.components.base._parameter import Search, Units, bounds
from sktime_uc.components.base._ratios import RatioBuilder

_KINDS = ("level", "slope", "cycle", "arma", "irregular")
_CORRELATION = Search(trials=(0.0, -0.8, 0.8), curvature=10.0)


def check_pair(pair: Any) -> tuple[tuple[str, ...], tuple[float, float]]:
    """Return the names of two components and the bounds of their correlation, or refuse them."""
    names = tuple(pair)[:2] if is_list(pair) and len(pair) <= 3 else ()
    known = all(isinstance(name, str) and kind_of(name) in _KINDS for name in names)
    if len(names) != 2 or not known or names[0] == names[1]:
        raise ValueError(
            f"correlation must name two of {', '.join(map(repr, _KINDS))}, such as "
            f"('level', 'arma'), and may add a value or bounds, not {pair!r}."
        )
    return names, bounds("The correlation", pair[2] if len(pair) == 3 else None, (-1.0, 1.0))


@dataclass
class CorrelatedBuilder(RatioBuilder):
    """Correlates the two disturbances that first show in the same observation.

    Their variances are searched as standard deviations, in which the covariance is
    smooth at zero too.
    """

    pair: tuple[str, ...] = ()
    limits: tuple[float, float] = (-1.0, 1.0)
    _deviations: dict[str, Scalar] = field(default_factory=dict)

    def variance(
        self,
        name: str,
        setting: object,
        search: Search,
        share: Scalar = 1.0,
        block: int | None = None,
    ) -> Scalar:
        component = name.removesuffix(".variance")
        if component not in self.pair:
            return super().variance(name, setting, search, share, block)
        if name in self.sizes:
            raise ValueError(f"The {component} cannot be in both correlation and ratios.")
        low, high = bounds(name, setting, (0.0, math.inf))
        if high == 0:
            raise ValueError(f"{name} is zero, so it has no correlation. Leave one of the two out.")
        trials = tuple(math.sqrt(trial or 0.01 * max(search.trials)) for trial in search.trials)
        on_roots = replace(
            search,
            trials=trials,
            resolution=math.sqrt(search.resolution),
            rate=search.rate / 2,
            curvature=4 * search.curvature,
        )
        limits = math.sqrt(low), math.sqrt(high)
        deviation = self.unknown(f"{component}.deviation", limits, on_roots, Units((0,)))
        self._deviations[component] = deviation = (
            deviation * (share if setting is None else 1) ** 0.5
        )
        return self.report(name, deviation * deviation, Units((0, 0)))

    def correlate(self) -> None:
        """Add the correlation, once all components are declared."""
        if absent := [name for name in self.pair if name not in self._deviations]:
            names = [name.removesuffix(".variance") for name in self.reports]
            present = [n for n in names if "." not in n and kind_of(n) in _KINDS]
            raise ValueError(
                f"correlation names {enumerate_some(map(repr, absent))}, but the components with "
                f"one disturbance variance are {enumerate_some(map(repr, present)) or 'none'}. "
                "Name two of those, or add the component."
            )
        if "irregular" in self.pair:
            self.move_noise_to_state()
        first, second = (next(d for d in self.disturbances if d.name == n) for n in self.pair)
        covariance = self.parameter("correlation", self.limits, _CORRELATION)
        for name in self.pair:
            covariance = covariance * self._deviations[name]
        matrix = [[covariance * a * b for b in _impulse(second)] for a in _impulse(first)]
        self.cross.append(Covariance(first.blocks, second.blocks, matrix))
        if first.blocks == second.blocks:  # only then is the other triangle not implied
            self.cross.append(Covariance(first.blocks, first.blocks, [*zip(*matrix, strict=True)]))


def _impulse(disturbance: Disturbance) -> list[Scalar]:
    """Return the effect of a unit shock on the states; a cycle has two, and this is the first."""
    return list(next(row for row in disturbance.pattern if not all(map(is_zero, row))))
