"""From the arguments of `ARCHUCForecaster` to its rule, the `Garch` that sets the variances."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sktime_uc._arguments import as_list, check_option
from sktime_uc.forecasting.arch._rule import MEMORY_POSITIONS, Garch
from sktime_uc.forecasting.branching._contract import LinearStart, Rule, has_disturbance
from sktime_uc.forecasting.branching._method import BranchingMethod, checked_restrictions
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure


@dataclass(frozen=True)
class ARCHMethod(BranchingMethod):
    """Quasi-maximum likelihood for GARCH disturbances: y is taken as normal, given the past."""

    components: tuple[str, ...]  # "irregular", "level" or both, in that order

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "ARCHMethod":
        """Check and keep a forecaster's arguments."""
        # None or an empty list is refused as an unknown name.
        names = as_list(arguments["arch"]) or [arguments["arch"]]
        for name in names:
            check_option("arch", name, MEMORY_POSITIONS)
        components = tuple(name for name in MEMORY_POSITIONS if name in names)

        # Only reported parameters can be restricted, and not the search's persistence and share.
        reported = [
            f"{component}.{parameter}"
            for component in components
            for parameter in ("variance", "arch", "garch")
        ]
        restrictions = checked_restrictions(arguments["restrictions"])
        for name in restrictions:
            check_option("restricted parameter", name, reported)
        return cls(LinearMethod.of(arguments), restrictions, components)

    def rule(
        self, structure: Structure, scaling: Scaling, linear_start: LinearStart, n_rows: int
    ) -> Rule:
        """Return GARCH for a linear model, or refuse one that lacks a disturbance to follow."""
        for name in self.components:
            if not has_disturbance(structure, name):
                remedy = "trend='level'" if name == "level" else "irregular=True"
                raise ValueError(
                    f"arch names the {name}, but the model has no single {name}.variance above "
                    f"zero. Give {remedy}, or name the other component."
                )
        restricted = tuple(self.restrictions)
        return Garch(structure, scaling, linear_start, n_rows, self.components, restricted)
