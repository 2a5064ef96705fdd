"""The stochastic cycle (Proietti 3), and its higher orders (Harvey and Trimbur 2003).

A cycle of order k has k pairs of states, all with the same damped rotation. The disturbances
enter only the last pair. Each earlier pair has the next pair added to it, where a cycle of the
first order has its disturbances. The first state is the component.

A `Search` tells the optimiser how to treat a parameter of standardised data: its `trials` are
start values, and `resolution / n**rate` is about the least change that n observations detect.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_uc._arguments import check_whole
from sktime_uc.components.base._builder import shift_matrix, unit_vector
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import Scalar, is_zero, rotation
from sktime_uc.components.base._parameter import Parameter, Search, Setting, TunedParameter
from sktime_uc.components.base._state_space import CheckedStateSpace, StateSpace
from sktime_uc.engine._system import DIFFUSE

# The numbers in this file are chosen by judgement.
# The most pairs of states.
_HIGHEST_ORDER = 6
# The search for the variance of the cycle itself, not of its disturbances.
_VARIANCE_SEARCH = Search(trials=(2.0,), resolution=1.0, rate=1.0, curvature=4.0)
# An undamped cycle has no finite variance. So that the same start value serves, the variance of
# its disturbances is this share of the parameter that the optimiser moves.
_UNDAMPED_SHARE = 1e-3
# The damping is searched by its distance from one. At 0.998 a cycle is nearly a pure wave.
_DAMPING_SEARCH = Search(
    trials=(0.9,), resolution=1e-3, origin=1.0, curvature=4.0, value_in_wave=0.998
)
# The largest estimate of the damping.
_DAMPING_CEILING = 0.99999
# A higher order is more persistent at the same damping, so it starts lower and stops sooner.
_HIGHER_ORDER_DAMPING_SEARCH = replace(_DAMPING_SEARCH, trials=(0.7,))
_HIGHER_ORDER_DAMPING_CEILING = 0.99


class Cycle(Component):
    """A damped wave that disturbances keep going.

        (cycle, cycle*)[t+1] = damping * rotation(2 pi / period) (cycle, cycle*)[t]
                               + two independent disturbances

    Parameters
    ----------
    period : None, float or (low, high)
        In time steps. By default between 2 and the length of the series.
    damping : None, float or (low, high)
        Between 0 and 1. An estimate stays below 0.99999, or 0.99 for a higher
        order. Fixed at 1, the cycle is not stationary and starts diffuse.
    variance : None, float or (low, high)
        Of each disturbance, not of the cycle.
    order : int, default 1
        Up to 6. Each further order feeds the cycle through the same wave again,
        which makes it smoother.

    Examples
    --------
    >>> from sktime_uc.components import Cycle
    >>> business_cycle = Cycle(period=(18, 96), order=2)
    """

    _slot = "cycle"
    _prefix = "cycle"

    def __init__(
        self,
        period: Setting = None,
        damping: Setting = None,
        variance: Setting = None,
        order: int = 1,
    ) -> None:
        self.period = period
        self.damping = damping
        self.variance = variance
        self.order = order
        super().__init__()

    def parameters(self) -> dict[str, Parameter]:
        order = check_whole("The order of a cycle", self.order, low=1, high=_HIGHEST_ORDER)
        if order == 1:
            search = _DAMPING_SEARCH
            ceiling = _DAMPING_CEILING
        else:
            search = _HIGHER_ORDER_DAMPING_SEARCH
            ceiling = _HIGHER_ORDER_DAMPING_CEILING
        return {
            "damping": TunedParameter(self.damping, bounds=(0, 1), search=search, ceiling=ceiling),
            "period": Parameter(self.period, kind="period"),
            "variance": TunedParameter(self.variance, kind="variance", search=_VARIANCE_SEARCH),
        }

    def state_space(self, p: Mapping[str, Any]) -> StateSpace:
        n_states = 2 * self.order
        wave = rotation(math.tau / p["period"], p["damping"])
        transition = shift_matrix(n_states, by=2)  # each pair is driven by the next
        for first in range(0, n_states, 2):
            pair = slice(first, first + 2)
            transition[first][pair] = wave[0]
            transition[first + 1][pair] = wave[1]
        on_last_pair = np.zeros(n_states)
        on_last_pair[-2:] = 1.0
        is_undamped = is_zero(1 - p["damping"])
        return StateSpace(
            transition,
            loading=unit_vector(n_states),
            disturbances={"variance": np.diag(on_last_pair)},
            initial="diffuse" if is_undamped else "stationary",
        )

    def _disturbance_share(self, p: Mapping[str, Scalar], space: CheckedStateSpace) -> Scalar:
        """Return the variance of a disturbance over that of the cycle, which the search moves."""
        if space.start[0] == DIFFUSE:
            return _UNDAMPED_SHARE
        # Exact for the first order. For a higher one it leaves out a bounded factor.
        return (1 - p["damping"] * p["damping"]) ** (2 * self.order - 1)
