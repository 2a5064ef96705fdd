"""A model with heavy tails, fitted to one series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._contract import LinearStart, Rule
from sktime_uc.forecasting.branching._fit import BranchingFit, BranchingMethod, checked_restrictions
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.forecasting.non_gaussian.heavy._rule import HeavyTails
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure

IRREGULARS = ("normal", "student_t", "general_error", "mixture")
_SHOCKS = ("normal", "student_t", "mixture")


@dataclass(frozen=True)
class HeavyMethod(BranchingMethod):
    """The irregular is always among the `tails`, if only as normal."""

    tails: Mapping[str, str]

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "HeavyMethod | None":
        """Check a forecaster's arguments; None if its states are Gaussian and Laplace serves."""
        name = arguments["distribution"]
        tails: dict[str, str] = {}
        for part in ("level", "slope"):
            check_option(f"{part}_shocks", kind := arguments[f"{part}_shocks"], _SHOCKS)
            tails |= {} if kind == "normal" else {part: kind}
        restrictions = checked_restrictions(arguments["restrictions"])
        if not tails and (name == "student_t" or name not in IRREGULARS):
            if restrictions:
                raise ValueError("restrictions are for heavy-tailed shocks. Use the arguments.")
            return None
        if name not in IRREGULARS:
            raise ValueError(
                f"Heavy-tailed shocks need additive noise, not the distribution {name!r}. Choose "
                f"one of {', '.join(map(repr, IRREGULARS))}."
            )
        if arguments["draws"]:
            raise ValueError("This model is filtered without random draws. Leave out draws.")
        for key in ("dispersion", "degrees_of_freedom"):
            if (value := arguments[key]) is not None and restrictions.setdefault(
                key, value
            ) != value:
                raise ValueError(f"{key} is given twice. Leave it out of restrictions.")
        slots = replace(Slots.of(arguments), irregular=True)
        linear = LinearMethod(slots, use_mean=arguments["point"] == "mean")
        return cls(linear, restrictions, {"irregular": name} | tails)

    def rule(self, structure: Structure, scaling: Scaling, guide: LinearStart, rows: int) -> Rule:
        for name in self.tails:
            if not any(p.name == f"{name}.variance" and p.high for p in structure.parameters):
                raise ValueError(
                    f"{name}_shocks has no effect on a trend whose {name} has no disturbance. Use "
                    "trend='local_linear', or leave it out."
                )
        return HeavyTails(structure, scaling, guide, rows, self.tails)

    def result(self, *fields: Any) -> "HeavyFit":
        return HeavyFit(self, *fields)


class HeavyFit(BranchingFit):
    """It answers the questions that the forecaster has for a `NonGaussianFit`."""

    @property
    def uses_mean(self) -> bool:
        return self.method.linear.use_mean

    def on_link(self) -> Floats:
        """Return the data on the scale of the components."""
        return self.history.values

    def robustness_weights(self) -> Floats:
        """Return the precision of each observation, as a share of the highest."""
        variances = np.where(np.isnan(self.model.sample.y), np.nan, self.model.smoothing.H)
        return np.nanmin(variances) / variances
