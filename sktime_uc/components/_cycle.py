"""The stochastic cycle (Proietti 3; Harvey and Trimbur 2003)."""

import math

import numpy as np

from sktime_uc._arguments import check_whole
from sktime_uc.components.base._builder import (
    Block,
    Component,
    ModelBuilder,
    View,
    shift_matrix,
    unit_vector,
)
from sktime_uc.components.base._formula import rotation
from sktime_uc.components.base._parameter import Search, Setting, bounds
from sktime_uc.engine._system import DIFFUSE, STATIONARY

_PERIOD = Search(trials=(20.0,), curvature=100.0, is_period=True)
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

    _slot = "cycle"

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

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        name, order = (f"cycle{suffix}", check_whole("The order of a cycle", self.order, 1, 6))
        low, high = bounds(f"{name}.damping", self.damping, (0.0, 1.0))
        undamped = low == 1.0
        high = max(low, min(high, 0.99999 if order == 1 else 0.99))
        search = Search((0.9 if order == 1 else 0.7,), 1e-3, origin=1.0, curvature=4.0)
        damping = builder.parameter(f"{name}.damping", (low, high), search)
        limits = bounds(f"{name}.period", self.period, (2.0, math.inf))
        period = builder.parameter(f"{name}.period", limits, _PERIOD)
        share = 1e-3 if undamped else (1 - damping * damping) ** (2 * order - 1)
        variance = builder.variance(f"{name}.variance", self.variance, _VARIANCE, share)

        size, wave = 2 * order, rotation(math.tau / period, damping)
        transition = shift_matrix(size, 2)
        for i in range(0, size, 2):
            transition[i][i : i + 2], transition[i + 1][i : i + 2] = wave
        start = [DIFFUSE if undamped else STATIONARY] * size
        block = builder.block(Block(name, transition, start, [View(name, unit_vector(size))]))
        builder.disturb(name, variance, [block], (np.arange(size) >= size - 2) * 1.0)
