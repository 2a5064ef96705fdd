"""The log-variance of a stochastic volatility model, as a deviation from its mean.

    log_variance[t+1] = persistence * log_variance[t] + disturbance

It is a private component of `StochasticVolatilityForecaster`. It differs from `ARMA(1, 0)` in its
names, and in a search that suits a persistence close to one.

A `Search` tells the optimiser how to treat a parameter, and its `trials` are start values. A
`TunedParameter` is a parameter that brings its own search.
"""

from collections.abc import Mapping
from typing import Any

from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Parameter, Search, Setting, TunedParameter
from sktime_uc.components.base._state_space import StateSpace

# The numbers in this file are chosen by judgement.
# The persistence is searched by its distance from one.
_PERSISTENCE_SEARCH = Search(trials=(0.95, 0.5), resolution=0.01, origin=1.0)
# It stays within these bounds, so that the state has a stationary start.
_PERSISTENCE_RANGE = (-0.9999, 0.9999)
# The search for the variance of the whole process, not of its disturbance.
_VARIANCE_SEARCH = Search(trials=(0.1,), resolution=1.0, rate=1.0, curvature=4.0)


class LogVariance(Component):
    """A stationary AR(1), with the parameters `volatility.persistence` and `.variance`."""

    _slot = "arma"  # the forecaster's argument that takes it
    _prefix = "volatility"  # of the names of its parameters
    _column = "log_variance"  # in the decomposition

    def __init__(self, persistence: Setting = None, variance: Setting = None) -> None:
        self.persistence = persistence
        self.variance = variance
        super().__init__()

    def parameters(self) -> dict[str, Parameter]:
        return {
            "persistence": TunedParameter(
                self.persistence, bounds=_PERSISTENCE_RANGE, search=_PERSISTENCE_SEARCH
            ),
            "variance": TunedParameter(self.variance, kind="variance", search=_VARIANCE_SEARCH),
        }

    def state_space(self, p: Mapping[str, Any]) -> StateSpace:
        return StateSpace(
            transition=[[p["persistence"]]],
            loading=[1.0],
            disturbances={"variance": [[1.0]]},
            initial="stationary",
        )
