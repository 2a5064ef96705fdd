"""The length of a year in time steps, for annual growth rates and the periods of cycles.

It is measured on the dates of the sample, so it serves any frequency, business days included.
"""

import math

import numpy as np

from sktime_uc.analysis.plots._figures import time_axis
from sktime_uc.timeline._history import History

# The mean Gregorian year, of 365.2425 days.
_YEAR = np.timedelta64(31_556_952, "s")
# A time step within this share of a whole number of months is taken as exactly that long, since
# months differ in length. Chosen by judgement.
_WHOLE_MONTHS_TOLERANCE = 0.02


def steps_per_year(history: History) -> float:
    """Return the average number of time steps in a year; NaN if the labels are no dates."""
    n_steps = max(len(history.values) - 1, 1)
    ends = time_axis(history.grid.labels(np.array([history.last - n_steps, history.last])))
    if not np.issubdtype(ends.dtype, np.datetime64):
        return math.nan
    measured = float(n_steps * (_YEAR / (ends[1] - ends[0])))
    months_per_step = round(12 / measured)
    if abs(months_per_step * measured / 12 - 1) < _WHOLE_MONTHS_TOLERANCE:
        return 12 / months_per_step
    return measured
