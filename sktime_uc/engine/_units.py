"""The origin and the unit of each series.

The engine works on (y - centre) / unit, so that its start values and tolerances do not
depend on the units of the data. `model/_scaling.py` and `optimise/_batch.py` do the scaling.
"""

import numpy as np

from sktime_uc.engine._jit import brief
from sktime_uc.engine._system import Floats


@brief
def centre_and_unit(y: Floats, centred: np.ndarray) -> tuple[Floats, Floats]:
    """Return the centre and the unit of each column of y (n, p), skipping missing values.

    The centre is the first value where `centred` (p,) is true, and zero elsewhere. The unit
    is the mean absolute change, with the step from the centre to the first value as one of
    the changes. A series with no change gets its absolute value, or one if that is zero.
    """
    centre = np.zeros(y.shape[1])
    unit = np.ones(y.shape[1])
    for i in range(y.shape[1]):
        count = 0
        total_change = 0.0
        previous = 0.0
        for t in range(len(y)):
            if np.isnan(y[t, i]):
                continue
            if count == 0 and centred[i]:
                centre[i] = previous = y[t, i]
            count += 1
            total_change += abs(y[t, i] - previous)
            previous = y[t, i]
        if total_change > 0.0:
            unit[i] = total_change / count
        elif previous != 0.0:
            unit[i] = abs(previous)
    return centre, unit
