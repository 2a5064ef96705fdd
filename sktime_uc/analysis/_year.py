"""The length of a year, for growth rates and the periods of cycles."""

import math

import numpy as np

from sktime_uc.analysis.plots._figures import time_axis
from sktime_uc.timeline._history import History

_YEAR = np.timedelta64(31_556_952, "s")


def steps_per_year(history: History) -> float:
    """Return the average number of time steps in a year; NaN if the labels are no dates."""
    span = max(len(history.values) - 1, 1)
    ends = time_axis(history.grid.labels(np.array([history.last - span, history.last])))
    if ends.dtype.kind != "M":
        return math.nan
    count = float(span * (_YEAR / (ends[1] - ends[0])))
    # Months differ in length, so steps of whole months are rounded.
    months = round(12 / count)
    return 12 / months if abs(months * count / 12 - 1) < 0.02 else count
