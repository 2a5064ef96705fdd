"""The method and the fit of `NonGaussianUCForecaster` for a model with heavy tails.

Laplace's approximation, which serves that forecaster otherwise, needs Gaussian states. Here the
disturbances are mixtures of normals, and go through the filter of `forecasting/branching/`. The
*rule* that tells that filter about the mixtures is `HeavyTails`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._contract import LinearStart, Rule, has_disturbance
from sktime_uc.forecasting.branching._fit import BranchingFit
from sktime_uc.forecasting.branching._method import BranchingMethod, checked_restrictions
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.forecasting.non_gaussian.heavy._rule import HeavyTails
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure

# The values of `distribution` that are additive noise, and so can be the irregular here.
IRREGULAR_DISTRIBUTIONS = ("normal", "student_t", "general_error", "mixture")
# The values of `level_shocks` and `slope_shocks`.
_SHOCKS = ("normal", "student_t", "mixture")


class HeavyFit(BranchingFit):
    """A branching fit with the methods that the forecaster also calls on a `NonGaussianFit`."""

    @property
    def uses_mean(self) -> bool:
        """Whether the point forecast is the mean, as the user's argument `point` says."""
        return self.method.linear.use_mean

    def on_link(self) -> Floats:
        """Return the data on the scale of the components. The link is the identity here."""
        return self.history.values

    def robustness_weights(self) -> Floats:
        """Return the precision of each observation (n, 1), as a share of the highest."""
        is_missing = np.isnan(self.model.sample.y)
        variances = np.where(is_missing, np.nan, self.model.smoothing_model.H)
        return np.nanmin(variances) / variances


@dataclass(frozen=True)
class HeavyMethod(BranchingMethod):
    """How to fit a model whose irregular, level or slope has heavy-tailed disturbances."""

    # By component: first the irregular, even if it is normal, and then those that are not.
    distributions: Mapping[str, str]

    fit_class: ClassVar[type[BranchingFit]] = HeavyFit

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "HeavyMethod | None":
        """Check and keep a forecaster's arguments; None if Laplace's approximation serves them."""
        distribution = arguments["distribution"]
        heavy_shocks = _heavy_shocks(arguments)
        restrictions = checked_restrictions(arguments["restrictions"])
        has_laplace_form = (
            distribution == "student_t" or distribution not in IRREGULAR_DISTRIBUTIONS
        )
        if has_laplace_form and not heavy_shocks:
            if restrictions:
                raise ValueError("restrictions are for heavy-tailed shocks. Use the arguments.")
            return None
        if distribution not in IRREGULAR_DISTRIBUTIONS:
            raise ValueError(
                f"Heavy-tailed shocks need additive noise, not the distribution {distribution!r}. "
                f"Choose one of {', '.join(map(repr, IRREGULAR_DISTRIBUTIONS))}."
            )
        if arguments["draws"]:
            raise ValueError("This model is filtered without random draws. Leave out draws.")
        _add_irregular_settings(arguments, restrictions)
        slots = replace(Slots.of(arguments), irregular=True)  # the stated components, with noise
        linear = LinearMethod(slots, use_mean=arguments["point"] == "mean")
        return cls(linear, restrictions, {"irregular": distribution} | heavy_shocks)

    def rule(
        self, structure: Structure, scaling: Scaling, linear_start: LinearStart, n_rows: int
    ) -> Rule:
        for name in self.distributions:
            if not has_disturbance(structure, name):
                raise ValueError(
                    f"{name}_shocks has no effect on a trend whose {name} has no disturbance. Use "
                    "trend='local_linear', or leave it out."
                )
        return HeavyTails(structure, scaling, linear_start, n_rows, self.distributions)


def _heavy_shocks(arguments: Mapping[str, Any]) -> dict[str, str]:
    """Return the distributions of the level's and the slope's shocks, unless they are normal."""
    distributions = {}
    for component in ("level", "slope"):
        distribution = arguments[f"{component}_shocks"]
        check_option(f"{component}_shocks", distribution, _SHOCKS)
        if distribution != "normal":
            distributions[component] = distribution
    return distributions


def _add_irregular_settings(arguments: Mapping[str, Any], restrictions: dict[str, Any]) -> None:
    """Add the arguments that fix or bound the irregular's parameters to `restrictions`."""
    for name in ("dispersion", "degrees_of_freedom"):
        setting = arguments[name]
        if setting is None:
            continue
        restrictions.setdefault(name, setting)
        if restrictions[name] != setting:
            raise ValueError(f"{name} is given twice. Leave it out of restrictions.")
