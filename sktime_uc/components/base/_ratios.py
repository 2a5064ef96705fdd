"""Fixed ratios between the variances of one series (STAMP section 8.1.5 and Table 9.1).

The Hodrick-Prescott trend is an example: the slope's variance is 1/1600 of the irregular's.
Variances that are linked by ratios, directly or through others, form a *group*. Each has a
relative size in its group, and the optimiser moves one parameter for the whole group.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sktime_uc._arguments import enumerate_some, is_number
from sktime_uc.components.base._builder import ModelBuilder
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Units


class RelativeSize(NamedTuple):
    """The place of a variance among those that ratios link it to."""

    group: str  # named after one of its variances
    size: float  # this variance over the one that names the group


@dataclass
class RatioBuilder(ModelBuilder):
    """Estimates the first variance of each group, and makes the others multiples of it."""

    sizes: Mapping[str, RelativeSize] = field(default_factory=dict)  # by the variance's name
    # For each group that has been declared, the variance whose relative size is 1.
    _unit_variances: dict[str, Scalar] = field(default_factory=dict)

    def variance(
        self,
        name: str,
        setting: object,
        search: Search,
        share: Scalar = 1.0,
        block: int | None = None,
    ) -> Scalar:
        """Add the variance of a disturbance; in a group, only the first is a new parameter.

        The arguments are those of `ModelBuilder.variance`.
        """
        if name not in self.sizes:
            return super().variance(name, setting, search, share, block)
        if setting is not None or block is not None:
            raise ValueError(
                f"{name} is in ratios, so it can be neither fixed nor bounded, nor that of a "
                "coefficient. Leave one of the two out."
            )
        group, size = self.sizes[name]
        if group in self._unit_variances:
            return self.report(name, self._unit_variances[group] * size, Units(series=(0, 0)))
        variance = super().variance(name, setting=None, search=search, share=share)
        self._unit_variances[group] = variance * (1 / size)
        return variance

    def check_ratios(self) -> None:
        """Refuse ratios of variances that no component has declared."""
        absent = [_quoted_component(name) for name in self.sizes if name not in self.reports]
        if not absent:
            return
        present = [_quoted_component(name) for name in self.reports if name.endswith(".variance")]
        raise ValueError(
            f"ratios names {enumerate_some(absent)}, but the components with "
            f"one disturbance variance are {enumerate_some(present, most=10) or 'none'}."
        )


def linked_sizes(ratios: Any) -> dict[str, RelativeSize]:
    """Check a forecaster's `ratios`, and return the group and size of each variance in it.

    `ratios` maps pairs of components, (numerator, denominator), to numbers.
    """
    if not isinstance(ratios, Mapping):
        raise _malformed(ratios)
    sizes: dict[str, RelativeSize] = {}
    for pair, ratio in ratios.items():
        if not (_is_pair_of_names(pair) and is_number(ratio) and 0 < ratio < math.inf):
            raise _malformed(ratios)
        # A variance starts in a group by itself.
        names = [f"{name.removesuffix('.variance')}.variance" for name in pair]
        numerator, denominator = (
            sizes.setdefault(name, RelativeSize(group=name, size=1.0)) for name in names
        )
        if numerator.group == denominator.group:
            raise ValueError(f"ratios links {pair[0]!r} and {pair[1]!r} twice. Leave one out.")

        # The numerator's whole group joins the denominator's, rescaled to give the ratio.
        factor = ratio * denominator.size / numerator.size
        for name, member in sizes.items():
            if member.group == numerator.group:
                sizes[name] = RelativeSize(denominator.group, member.size * factor)
    return sizes


def _is_pair_of_names(pair: object) -> bool:
    if not isinstance(pair, tuple) or len(pair) != 2:
        return False
    return all(isinstance(name, str) for name in pair)


def _malformed(ratios: object) -> ValueError:
    return ValueError(
        "ratios must give a positive number for pairs of components, such as "
        f"{{('slope', 'irregular'): 1 / 1600}}, not {ratios!r}."
    )


def _quoted_component(variance_name: str) -> str:
    return repr(variance_name.removesuffix(".variance"))
