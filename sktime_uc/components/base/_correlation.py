"""A correlation between the disturbances of two components of one series (Proietti 6).

    covariance = correlation * deviation of the first * deviation of the second

The optimiser's *inputs*, the quantities that it moves, are these two standard deviations and not
the variances, since the covariance is a smooth function of the deviations at zero too.

The disturbances that are correlated are those that enter the state at the same time: a state's
eta[t] goes with the irregular of y[t+1]. The filter has no covariance between eta and the
irregular, so an irregular that is one of the pair becomes a state.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from sktime_uc._arguments import enumerate_some, is_list
from sktime_uc.components.base._builder import Disturbance, Submatrix, kind_of
from sktime_uc.components.base._formula import Scalar, is_zero
from sktime_uc.components.base._parameter import Search, Units, bounds
from sktime_uc.components.base._ratios import RatioBuilder

# The kinds of component whose disturbances can be correlated.
_KINDS = ("level", "slope", "cycle", "arma", "irregular")
# The start values of the correlation, and the scale of its search. Chosen by judgement.
_CORRELATION_SEARCH = Search(trials=(0.0, -0.8, 0.8), curvature=10.0)
# At a variance of zero the correlation has no effect. So a start value (a "trial") of zero for a
# variance is replaced by this share of its largest start value. Chosen by judgement.
_SHARE_FOR_ZERO_TRIAL = 0.01


def check_pair(pair: Any) -> tuple[tuple[str, ...], tuple[float, float]]:
    """Return the names of two components and the bounds of their correlation, or refuse them.

    `pair` is a forecaster's `correlation`: two names, and optionally a value or bounds.
    """
    names = tuple(pair[:2]) if is_list(pair) and len(pair) in (2, 3) else ()
    are_known = all(isinstance(name, str) and kind_of(name) in _KINDS for name in names)
    if not names or not are_known or names[0] == names[1]:
        raise ValueError(
            f"correlation must name two of {', '.join(map(repr, _KINDS))}, such as "
            f"('level', 'arma'), and may add a value or bounds, not {pair!r}."
        )
    setting = pair[2] if len(pair) == 3 else None
    return names, bounds("The correlation", setting, (-1.0, 1.0))


@dataclass
class CorrelatedBuilder(RatioBuilder):
    """Correlates the disturbances of two components. `correlate` must be called last."""

    pair: tuple[str, ...] = ()  # the names of the two components
    limits: tuple[float, float] = (-1.0, 1.0)  # of their correlation
    _deviations: dict[str, Scalar] = field(default_factory=dict)  # by component

    def variance(
        self,
        name: str,
        setting: object,
        search: Search,
        share: Scalar = 1.0,
        block: int | None = None,
    ) -> Scalar:
        """Add the variance of a disturbance; for one of the pair, as the square of an input.

        The arguments are those of `ModelBuilder.variance`.
        """
        component = name.removesuffix(".variance")
        if component not in self.pair:
            return super().variance(name, setting, search, share, block)
        if name in self.sizes:  # the variances that `RatioBuilder` ties together
            raise ValueError(f"The {component} cannot be in both correlation and ratios.")
        low, high = bounds(name, setting, (0.0, math.inf))
        if high == 0:
            raise ValueError(f"{name} is zero, so it has no correlation. Leave one of the two out.")

        limits = (math.sqrt(low), math.sqrt(high))
        deviation = self.add_input(
            f"{component}.deviation", limits, _deviation_search(search), Units(series=(0,))
        )
        if setting is None:  # the input is then the deviation of the component itself
            deviation = deviation * share**0.5
        self._deviations[component] = deviation
        return self.report(name, deviation * deviation, Units(series=(0, 0)))

    def correlate(self) -> None:
        """Add the correlation, once all components are declared."""
        self._check_pair_is_declared()
        if "irregular" in self.pair:
            self.move_noise_to_state()
        first, second = map(self._disturbance_named, self.pair)

        correlation = self.parameter("correlation", self.limits, _CORRELATION_SEARCH)
        covariance = correlation * self._deviations[first.name] * self._deviations[second.name]
        matrix = [
            [covariance * first_effect * second_effect for second_effect in _impulse(second)]
            for first_effect in _impulse(first)
        ]
        self.cross.append(Submatrix(first.blocks, second.blocks, matrix))
        # Between different blocks the transpose is implied. Within one, such as the trend's,
        # it must be added.
        if first.blocks == second.blocks:
            transpose = list(zip(*matrix, strict=True))
            self.cross.append(Submatrix(first.blocks, first.blocks, transpose))

    def _disturbance_named(self, name: str) -> Disturbance:
        return next(disturbance for disturbance in self.disturbances if disturbance.name == name)

    def _check_pair_is_declared(self) -> None:
        absent = [name for name in self.pair if name not in self._deviations]
        if not absent:
            return
        names = [name.removesuffix(".variance") for name in self.reports]
        present = [name for name in names if "." not in name and kind_of(name) in _KINDS]
        raise ValueError(
            f"correlation names {enumerate_some(map(repr, absent))}, but the components with "
            f"one disturbance variance are {enumerate_some(map(repr, present)) or 'none'}. "
            "Name two of those, or add the component."
        )


def _deviation_search(search: Search) -> Search:
    """Turn the search for a variance into that for its square root."""
    instead_of_zero = _SHARE_FOR_ZERO_TRIAL * max(search.trials)
    return replace(
        search,
        trials=tuple(math.sqrt(trial or instead_of_zero) for trial in search.trials),
        resolution=math.sqrt(search.resolution),
        rate=search.rate / 2,
        curvature=4 * search.curvature,  # the logarithm moves half as far
    )


def _impulse(disturbance: Disturbance) -> list[Scalar]:
    """Return the effect of a unit shock on each state of a disturbance's blocks.

    The disturbance's pattern is its covariance matrix over its variance, so the effect is the
    first row of the pattern that is not zero. A cycle has two shocks, of which this is the first.
    """
    nonzero_rows = (row for row in disturbance.pattern if not all(map(is_zero, row)))
    return list(next(nonzero_rows))
