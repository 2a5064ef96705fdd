"""The likelihood of each draw of a model's parameters, from its one-step prediction errors.

An error v has the variance F times a common scale, which is unknown and drifts. The scale
follows West and Harrison's variance discounting. With the discount d, each error updates

    n <- d n + 1        the degrees of freedom
    S <- d S + v^2 / F  the sum of squares

and is Student's t given the earlier errors. Let c[t] = (n / 2) log S after error t, and let J be
the Jacobian of the Box-Cox transform. Apart from terms that are the same for all draws, the log
density of an observation is

    log(J / sqrt(F)) + d c[t-1] - c[t].

Most of this cancels in the sum over time, which leaves the log-likelihood

    sum log(J / sqrt(F)) - (1 - d) sum c[t] - d c[last].

A discount of one gives the usual likelihood with the scale concentrated out.
"""

import math

import numpy as np
from scipy.special import xlogy

from sktime_uc.engine._jit import loop
from sktime_uc.engine._linalg import LARGEST_PRODUCT, SMALLEST_PRODUCT
from sktime_uc.engine._system import Floats, Ints

# Positions in a draw's row of running sums.
N_ERRORS = 0  # the number of errors
SQUARES = 1  # the sum of v^2 / F
N_RECENT_ERRORS = 2  # n: the number of errors, discounted
RECENT_SQUARES = 3  # S: the sum of v^2 / F, discounted
LOG_JACOBIAN = 4  # the sum of log(J / sqrt(F)), which is that from y to standardised errors
SCALE_TERMS = 5  # -(1 - d) sum c[t]
# The length of such a row.
N_SUMS = 6

# This is added to each v^2 / F, so that an exact fit has a finite likelihood. In standardised
# data a square so small is mere rounding.
_LEAST_SQUARE = 1e-26


@loop
def add_evidence(
    y: Floats,
    log_jacobians: Floats,
    transform_of_draw: Ints,
    means: Floats,
    F: Floats,
    discount: float,
    sums: Floats,
    running_logliks: Floats,
) -> None:
    """Add the errors of some rows to `sums` (draws, N_SUMS), in place.

    y and `log_jacobians` are shaped (transforms, rows), and draw k predicts the transform
    `transform_of_draw[k]`. Its predictions are in `means` and F, both (draws, rows). A row
    where y or the mean is NaN is skipped. An F that is not positive makes the likelihood NaN.

    `running_logliks` (draws, rows) gets the log-likelihood after each error, unless it is empty.
    """
    keeps_running = len(running_logliks) > 0
    for k in range(len(sums)):
        transform = transform_of_draw[k]
        n_errors = sums[k, N_ERRORS]
        squares = sums[k, SQUARES]
        n = sums[k, N_RECENT_ERRORS]
        S = sums[k, RECENT_SQUARES]
        log_jacobian = sums[k, LOG_JACOBIAN]
        scale_terms = sums[k, SCALE_TERMS]
        F_product = 1.0  # of those F that are not yet in the sum: one logarithm serves many steps

        for t in range(y.shape[1]):
            v = y[transform, t] - means[k, t]
            if not F[k, t] > 0.0:
                F_product = np.nan
            if math.isnan(v):
                continue
            square = v * v / F[k, t] + _LEAST_SQUARE
            n_errors += 1.0
            squares += square
            n = discount * n + 1.0
            S = discount * S + square
            c = 0.5 * n * math.log(S)
            scale_terms -= (1.0 - discount) * c
            log_jacobian += log_jacobians[transform, t]
            F_product *= F[k, t]
            if keeps_running or F_product > LARGEST_PRODUCT or F_product < SMALLEST_PRODUCT:
                log_jacobian -= 0.5 * math.log(F_product)
                F_product = 1.0
            if keeps_running:
                running_logliks[k, t] = log_jacobian + scale_terms - discount * c

        sums[k, N_ERRORS] = n_errors
        sums[k, SQUARES] = squares
        sums[k, N_RECENT_ERRORS] = n
        sums[k, RECENT_SQUARES] = S
        sums[k, LOG_JACOBIAN] = log_jacobian - 0.5 * math.log(F_product)
        sums[k, SCALE_TERMS] = scale_terms


def discounted_loglik(sums: Floats, discount: float) -> Floats:
    """Return each draw's log-likelihood from its row of `sums`, up to a common constant."""
    last_term = 0.5 * xlogy(discount * sums[:, N_RECENT_ERRORS], sums[:, RECENT_SQUARES])
    return sums[:, LOG_JACOBIAN] + sums[:, SCALE_TERMS] - last_term
