"""The stochastic cycle (Proietti 3; Harvey and Trimbur 2003)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sktime_uc._arguments import check_whole
from sktime_uc.components.base._builder import (
    Matrix,
    shift_matrix,
    unit_vector,
)
from sktime_uc.components.base._component import Component, StateSpace
from sktime_uc.components.base._formula import Scalar, is_zero, rotation
from sktime_uc.components.base._parameter import Parameter, Search, Setting, TunedParameter
from sktime_uc.engine._system import DIFFUSE

_VARIANCE = Search(trials=(2.0,), resolution=1.0, rate=1.0, curvature=4.0)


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

    _slot = _prefix = "cycle"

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
        first = check_whole("The order of a cycle", self.order, 1, 6) == 1
        search = Search((0.9 if first else 0.7,), 1e-3, origin=1.0, curvature=4.0, in_wave=0.998)
        ceiling = 0.99999 if first else 0.99
        return {
            "damping": TunedParameter(self.damping, bounds=(0, 1), search=search, ceiling=ceiling),
            "period": Parameter(self.period, kind="period"),
            "variance": TunedParameter(self.variance, kind="variance", search=_VARIANCE),
        }

    def state_space(self, p: Mapping[str, Any]) -> StateSpace:
        size, wave = 2 * self.order, rotation(math.tau / p["period"], p["damping"])
        transition = shift_matrix(size, 2)
        for i in range(0, size, 2):
            transition[i][i : i + 2], transition[i + 1][i : i + 2] = wave
        return StateSpace(
            transition,
            loading=unit_vector(size),
            disturbances={"variance": np.diag(np.arange(size) >= size - 2) * 1.0},
            initial="diffuse" if is_zero(1 - p["damping"]) else "stationary",
        )

    def _share(self, p: Mapping[str, Scalar], T: Matrix, start: list[int]) -> Scalar:
        if start[0] == DIFFUSE:
            return 1e-3
        return (1 - p["damping"] * p["damping"]) ** (2 * self.order - 1)
