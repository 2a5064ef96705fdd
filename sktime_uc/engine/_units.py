"""The origin and the unit of each series."""

import numpy as np

from sktime_uc.engine._jit import brief
from sktime_uc.engine._system import Floats


@brief
def centre_and_unit(y: Floats, centred: np.ndarray) -> tuple[Floats, Floats]:
    """Return the first value of each series, and its mean absolute change."""
    centre, unit = np.zeros(y.shape[1]), np.ones(y.shape[1])
    for i in range(y.shape[1]):
        count, change, previous = 0, 0.0, 0.0
        for t in range(len(y)):
            if np.isnan(y[t, i]):
                continue
            if count == 0 and centred[i]:
                centre[i] = previous = y[t, i]
            count, change, previous = (count + 1, change + abs(y[t, i] - previous), y[t, i])
        if change > 0.0 or previous != 0.0:
            unit[i] = change / count if change > 0.0 else abs(previous)
    return centre, unit
