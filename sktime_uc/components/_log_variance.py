"""The log-variance of a stochastic volatility model."""

from sktime_uc.components.base._builder import Block, Component, ModelBuilder, View, unit_vector
from sktime_uc.components.base._parameter import Search, Setting, bounds
from sktime_uc.engine._system import STATIONARY

_PERSISTENCE = Search(trials=(0.95, 0.5), resolution=0.01, origin=1.0)
_VARIANCE = Search(trials=(0.1,), resolution=1.0, rate=1.0, curvature=4.0)
_MOST_PERSISTENCE = 0.9999


class LogVariance(Component):
    """A stationary AR(1), searched on a scale that suits a coefficient close to one."""

    _slot = "arma"

    def __init__(self, persistence: Setting = None, variance: Setting = None) -> None:
        self.persistence = persistence
        self.variance = variance
        super().__init__()

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        name, allowed = "volatility.persistence", (-_MOST_PERSISTENCE, _MOST_PERSISTENCE)
        memory = builder.parameter(name, bounds(name, self.persistence, allowed), _PERSISTENCE)
        variance = builder.variance(
            "volatility.variance", self.variance, _VARIANCE, 1 - memory * memory
        )
        view = View("log_variance", unit_vector(1))
        block = builder.block(Block("log_variance", [[memory]], [STATIONARY], [view]))
        builder.disturb("log_variance", variance, [block], unit_vector(1))
