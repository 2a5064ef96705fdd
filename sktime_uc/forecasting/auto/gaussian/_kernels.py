"""One model filtered at many parameter values, and the evidence for each.

The one-step errors have a common scale that is unknown and drifts. It follows West and
Harrison's variance discounting, so each error is Student's t given the earlier ones.
Summed over time, most terms of those densities cancel; what is the same for all draws is
left out. A discount of one gives the usual likelihood with the scale concentrated out.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._jit import kernel, loop
from sktime_uc.engine._likelihood import SystemMap, system_at
from sktime_uc.engine._linalg import copy
from sktime_uc.engine._system import LOG_DET, Floats, Ints, State
from sktime_uc.engine._tape import Tape, run_tape


class States(NamedTuple):
    """The fields of `State`, with a first axis for the draws."""

    A: Floats
    P: Floats
    R: Floats
    tally: Floats


@kernel
def run_draws(
    system_map: SystemMap,
    values: Floats,
    Z: Floats,
    W: Floats,
    y: Floats,
    version: Ints,
    states: States,
    fresh: np.bool_,
) -> tuple[Floats, Floats]:
    """Move the state of draw k past `y[version[k]]` (n, 1), from the start if `fresh`.

    Return the one-step means and variances of the view W plus the irregular, shaped
    (draws, n). The variances of a draw that fails are NaN.
    """
    shape = (len(values), y.shape[1])
    mean, variance = np.empty(shape), np.empty(shape)
    kind: Any = np.int64(PREDICTED)  # a literal would compile another copy of the filter
    for k in range(len(values)):
        system = system_at(system_map, values[k], Z)
        state = State(states.A[k], states.P[k], states.R[k], states.tally[k])
        if fresh:
            first = initial_state(system)
            copy(first.A, state.A)
            copy(first.P, state.P)
        trace = run_filter(system, y[version[k]], state, W, kind)
        noise = np.nan if math.isnan(state.tally[LOG_DET]) else system.H[0, 0]
        for t in range(y.shape[1]):
            mean[k, t] = trace.mean[t, 0]
            variance[k, t] = trace.variance[t, 0] + noise
    return mean, variance


@kernel
def nodes_at(tape: Tape, values: Floats, chosen: Ints) -> Floats:
    """Return some nodes of the tape for each row of inputs."""
    out = np.empty((len(values), len(chosen)))
    for k in range(len(values)):
        node = run_tape(tape, values[k])
        for j in range(len(chosen)):
            out[k, j] = node[chosen[j]]
    return out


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
    running: Floats,
) -> None:
    """Add to `sums[k]` the errors of `mean[k]` (n,) in predicting `y[version[k]]`.

    Unless it is empty, `running` gets the log-likelihood after each error.
    """
    for k in range(len(sums)):
        errors, squares, recent_errors, recent_squares, log_slopes, forgotten = sums[k]
        row, product = version[k], 1.0
        for t in range(y.shape[1]):
            v = y[row, t] - mean[k, t]
            if not F[k, t] > 0.0:
                product = np.nan
            if math.isnan(v):
                continue
            square = v * v / F[k, t] + _ROUNDING
            errors, squares = errors + 1.0, squares + square
            recent_errors = discount * recent_errors + 1.0
            recent_squares = discount * recent_squares + square
            log_slopes += log_jacobian[row, t]
            penalty = 0.5 * recent_errors * math.log(recent_squares)
            forgotten -= (1.0 - discount) * penalty
            product *= F[k, t]  # one logarithm serves many steps
            if len(running) or product > 1e100 or product < 1e-100:
                log_slopes, product = log_slopes - 0.5 * math.log(product), 1.0
            if len(running):
                running[k, t] = log_slopes + forgotten - discount * penalty
        sums[k, ERRORS], sums[k, SQUARES] = errors, squares
        sums[k, RECENT_ERRORS], sums[k, RECENT_SQUARES] = recent_errors, recent_squares
        sums[k, LOG_SLOPES], sums[k, FORGOTTEN] = log_slopes - 0.5 * math.log(product), forgotten


def discounted_loglik(sums: Floats, discount: float) -> Floats:
    """Return the log-likelihood of each draw, up to a common constant."""
    last = xlogy(discount * sums[:, RECENT_ERRORS], sums[:, RECENT_SQUARES])
    return sums[:, LOG_SLOPES] + sums[:, FORGOTTEN] - 0.5 * last
