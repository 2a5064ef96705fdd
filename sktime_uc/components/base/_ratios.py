"""Fixed ratios between the variances of one series (STAMP 8.1.5 and Table 9.1)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sktime_uc._arguments import enumerate_some, is_number
from sktime_uc.components.base._builder import ModelBuilder
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Units


@dataclass
class RatioBuilder(ModelBuilder):
    """Of variances that ratios link, the first to be declared stands for all."""

    # For each variance, its group and its size there.
    sizes: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    _units: dict[str, Scalar] = field(default_factory=dict)  # by group

    def variance(
        self,
        name: str,
        setting: object,
        search: Search,
        share: Scalar = 1.0,
        block: int | None = None,
    ) -> Scalar:
        if name not in self.sizes:
            return super().variance(name, setting, search, share, block)
        if setting is not None or block is not None:
            raise ValueError(
                f"{name} is in ratios, so it can be neither fixed nor bounded, nor that of a "
                "coefficient. Leave one of the two out."
            )
        group, size = self.sizes[name]
        if group not in self._units:
            self._units[group] = super().variance(name, None, search, share) * (1 / size)
            return self.reports[name][0]
        return self.report(name, self._units[group] * size, Units((0, 0)))

    def check_ratios(self) -> None:
        """Refuse names that no component has declared."""
        if absent := [name for name in self.sizes if name not in self.reports]:
            present = (_title(name) for name in self.reports if name.endswith(".variance"))
            raise ValueError(
                f"ratios names {enumerate_some(map(_title, absent))}, but the components with "
                f"one disturbance variance are {enumerate_some(present, 10) or 'none'}."
            )


def linked_sizes(ratios: Any) -> dict[str, tuple[str, float]]:
    """Check the argument `ratios`, and return `RatioBuilder.sizes`."""
    sizes: dict[str, tuple[str, float]] = {}
    stated: Mapping[Any, Any] = ratios if isinstance(ratios, Mapping) else {None: ratios}
    for pair, ratio in stated.items():
        names = isinstance(pair, tuple) and all(isinstance(name, str) for name in pair)
        if not (names and len(pair) == 2 and is_number(ratio) and 0 < ratio < math.inf):
            raise ValueError(
                "ratios must give a positive number for pairs of components, such as "
                f"{{('slope', 'irregular'): 1 / 1600}}, not {ratios!r}."
            )
        above, below = (f"{name.removesuffix('.variance')}.variance" for name in pair)
        (old, size), (group, unit) = (sizes.setdefault(x, (x, 1.0)) for x in (above, below))
        if old == group:
            raise ValueError(f"ratios links {pair[0]!r} and {pair[1]!r} twice. Leave one out.")
        factor = ratio * unit / size
        sizes |= {name: (group, own * factor) for name, (of, own) in sizes.items() if of == old}
    return sizes


def _title(name: str) -> str:
    return repr(name.removesuffix(".variance"))
