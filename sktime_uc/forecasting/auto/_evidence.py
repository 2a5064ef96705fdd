"""The likelihood of one-step errors whose common scale is unknown and drifts.

The scale follows West and Harrison's variance discounting, so each error is Student's
t given the earlier ones. Summed over time, most terms of those densities cancel; what
is the same for all draws is left out. A discount of one gives the usual likelihood
with the scale concentrated out.
"""

import math

from scipy.special import xlogy

from sktime_uc.engine._jit import loop
from sktime_uc.engine._system import Floats, Ints

# The number of errors and their sum of v^2 / F; both again, discounted; the sum of
# log(Jacobian / sqrt(F)); the terms of the log-likelihood that discounting leaves.
ERRORS, SQUARES, RECENT_ERRORS, RECENT_SQUARES, LOG_SLOPES, FORGOTTEN = range(6)
SUMS = 6
# Errors this small in standardised data are rounding: an exact fit has a finite score.
_ROUNDING = 1e-26


@loop
def add_evidence(
    y: Floats,
    log_jacobian: Floats,
    version: Ints,
    mean: Floats,
    F: Floats,
    discount: float,
    sums: Floats,
) -> None:
    """Add to `sums[k]` the errors of `mean[k]` (n,) in predicting `y[version[k]]`."""
    for k in range(len(sums)):
        own = sums[k]
        for t in range(y.shape[1]):
            v = y[version[k], t] - mean[k, t]
            if math.isnan(v):
                continue
            square = v * v / F[k, t] + _ROUNDING
            own[ERRORS] += 1.0
            own[SQUARES] += square
            own[RECENT_ERRORS] = discount * own[RECENT_ERRORS] + 1.0
            own[RECENT_SQUARES] = discount * own[RECENT_SQUARES] + square
            own[LOG_SLOPES] += log_jacobian[version[k], t] - 0.5 * math.log(F[k, t])
            weight = 0.5 * (1.0 - discount) * own[RECENT_ERRORS]
            own[FORGOTTEN] -= weight * math.log(own[RECENT_SQUARES])


def discounted_loglik(sums: Floats, discount: float) -> Floats:
    """Return the log-likelihood of each draw, up to a common constant."""
    last = xlogy(discount * sums[:, RECENT_ERRORS], sums[:, RECENT_SQUARES])
    return sums[:, LOG_SLOPES] + sums[:, FORGOTTEN] - 0.5 * last
