"""The log-variance of a stochastic volatility model."""

from collections.abc import Mapping
from typing import Any

from sktime_uc.components.base._component import Component, StateSpace
from sktime_uc.components.base._parameter import Parameter, Search, Setting, TunedParameter

_PERSISTENCE = Search(trials=(0.95, 0.5), resolution=0.01, origin=1.0)
_VARIANCE = Search(trials=(0.1,), resolution=1.0, rate=1.0, curvature=4.0)
_BOUNDS = (-0.9999, 0.9999)


class LogVariance(Component):
    """A stationary AR(1), searched on a scale that suits a coefficient close to one."""

    _slot, _prefix, _column = "arma", "volatility", "log_variance"

    def __init__(self, persistence: Setting = None, variance: Setting = None) -> None:
        self.persistence = persistence
        self.variance = variance
        super().__init__()

    def parameters(self) -> dict[str, Parameter]:
        return {
            "persistence": TunedParameter(self.persistence, bounds=_BOUNDS, search=_PERSISTENCE),
            "variance": TunedParameter(self.variance, kind="variance", search=_VARIANCE),
        }

    def state_space(self, p: Mapping[str, Any]) -> StateSpace:
        return StateSpace([[p["persistence"]]], [1.0], {"variance": [[1.0]]}, "stationary")
