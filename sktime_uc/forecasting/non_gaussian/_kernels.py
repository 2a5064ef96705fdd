"""The iterations of `_approximation.py`, in compiled code.

Sites are arrays of two rows, CENTRE and PRECISION, with a column for each observation.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._filter import AUGMENTED, SMOOTHED, Trace, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._jit import inner, kernel
from sktime_uc.engine._linalg import add_scaled, dot
from sktime_uc.engine._smoother import run_smoother
from sktime_uc.engine._system import LOG_DET, SQUARES, Floats, Ints, State, System
from sktime_uc.engine._transition import Transition, advance, split
from sktime_uc.forecasting.non_gaussian.distributions._densities import STUDENT_T, Law, terms

CENTRE, PRECISION = range(2)
_SHORTEST_STEP = 1e-6


class SignalPrior(NamedTuple):
    """The prior that a system gives to `centre + unit * Z alpha` at some rows."""

    system: System
    rows: Ints
    n: int
    centre: float
    unit: float


class Observed(NamedTuple):
    """The observations of those rows."""

    law: Law
    y: Floats
    size: Floats
    guess: Floats  # the sites of each on its own
    floor: float  # the least precision of a site, as a share of that


class Given(NamedTuple):
    """The fields of an `Approximation`."""

    sites: Floats
    mean: Floats
    variance: Floats
    penalty: float
    volume: float


@kernel
def condition(prior: SignalPrior, sites: Floats, spread: np.bool_) -> Given:
    """Smooth the sites. The variances take most of the work, and are zero without `spread`."""
    rows, unit, own = prior.rows, prior.unit, prior.system
    y, H = np.zeros((prior.n, 1)), np.zeros((prior.n, 1))
    for t in range(prior.n):
        y[t, 0], H[t, 0] = np.nan, 1.0
    for k in range(len(rows)):
        y[rows[k], 0] = (sites[CENTRE, k] - prior.centre) / unit
        H[rows[k], 0] = 1.0 / (sites[PRECISION, k] * unit * unit)
    system = System(own.T, own.Q, own.P1, own.Z, H, own.start)
    state = initial_state(system)
    trace = run_filter(system, y, state, system.Z, SMOOTHED + 0 * prior.n)
    if spread:
        run_smoother(system, state, trace, rows[:0], 1.0, np.bool_(False))
    else:
        back = split(system.T, len(state.P), np.bool_(True))
        _smooth_means(system.Z, back, state, trace, np.zeros(len(state.P)), np.zeros(len(state.R)))
    mean, variance = np.zeros(len(rows)), np.zeros(len(rows))
    squares, log_det = state.tally[SQUARES], state.tally[LOG_DET]
    for j in range(len(state.R)):
        if state.R[j, j] > 0.0:  # early in a sample some directions are unseen, and play no part
            log_det += 2.0 * math.log(state.R[j, j])
    for k in range(len(rows)):
        t = rows[k]
        mean[k] = prior.centre + unit * trace.mean[t, 0]
        variance[k] = unit * unit * min(max(trace.variance[t, 0], 0.0), H[t, 0]) if spread else 0.0
        squares -= (y[t, 0] - trace.mean[t, 0]) ** 2 / H[t, 0]
        log_det -= math.log(H[t, 0])
    return Given(sites, mean, variance, 0.5 * squares, -0.5 * log_det)


@inner
def _smooth_means(
    Z: Floats, back: Transition, state: State, trace: Trace, r: Floats, delta: Floats
) -> None:
    """Do what `run_smoother` does to the mean of one view, in O(m) a step."""
    R, d, live = state.R, len(state.R), 0
    for t in range(len(trace.F) - 1, -1, -1):
        if trace.regime[t] == AUGMENTED and not live:
            live = d
            for j in range(d - 1, -1, -1):
                rest = R[j, d] + dot(state.A[j], r)
                for k in range(j + 1, d):
                    rest -= R[j, k] * delta[k]
                delta[j] = rest / R[j, j] if R[j, j] else 0.0
        advance(back, r)
        trace.mean[t, 0] += dot(trace.WP[t, 0], r)
        v = trace.V[t, 0, d]
        for j in range(live):
            trace.mean[t, 0] += trace.WA[t, 0, j] * delta[j]
            v -= trace.V[t, 0, j] * delta[j]
        if trace.F[t, 0]:
            add_scaled(v / trace.F[t, 0] - dot(trace.K[t, 0], r), Z[t % len(Z), 0], r)


@kernel
def settle(
    prior: SignalPrior,
    observed: Observed,
    start: Floats,
    nodes: Floats,
    tolerance: float,
    most: int,
) -> tuple[Given, bool]:
    """Iterate from the sites `start`; return the end, and whether it has settled.

    `nodes` has the points and weights of the average over the signal; none for the mode.
    """
    averaged = np.bool_(nodes.shape[1] > 0)
    here = condition(prior, start, averaged)
    (value, aim), length = _assess(observed, here, nodes), 1.0
    # The last steps to the mode gain less than the rounding noise of the objective.
    slack = 0.0 if averaged else 1e-6 * (1.0 + 1e-3 * abs(value))
    for _ in range(most):
        sites = _blend(here.sites, aim, length)
        # If the sites hardly move this is the last step, and needs the variances.
        last = averaged or _move(here, sites) <= 10.0 * tolerance * length
        there = condition(prior, sites, np.bool_(last))
        if _distance(here, there, averaged) <= tolerance * length:
            return there if last else condition(prior, sites, np.bool_(True)), True
        new_value, new_aim = _assess(observed, there, nodes)
        if averaged and observed.law.family != STUDENT_T and there.variance.max() > 1.0:
            other = condition(prior, _recentred(there, new_aim), averaged)
            other_value, other_aim = _assess(observed, other, nodes)
            if other_value > new_value:
                there, new_value, new_aim = other, other_value, other_aim
        if new_value >= value - slack:
            here, value, aim, length = there, new_value, new_aim, min(1.5 * length, 1.0)
            continue
        length /= 3.0
        if length < _SHORTEST_STEP or not math.isfinite(value):
            break
    return condition(prior, here.sites, np.bool_(True)), False


@kernel
def _assess(observed: Observed, here: Given, nodes: Floats) -> tuple[float, Floats]:
    """Return the objective of an approximation, and the sites that it suggests."""
    law, y, size, guess, floor = observed
    value, aim = -here.penalty, np.zeros((2, len(y)))
    for k in range(len(y)):
        fit, slope, curvature = terms(law, y[k], size[k], here.mean[k])
        if nodes.shape[1]:
            width = math.sqrt(here.variance[k] + 1e-8 / guess[PRECISION, k])
            fit, slope, curvature = 0.5 * here.sites[PRECISION, k] * here.variance[k], 0.0, 0.0
            for j in range(nodes.shape[1]):
                own, rise, _ = terms(law, y[k], size[k], here.mean[k] + width * nodes[0, j])
                fit, slope = fit + nodes[1, j] * own, slope + nodes[1, j] * rise
                # By Stein's lemma; unlike the mean of curvatures it is the slope of this sum.
                curvature -= nodes[1, j] * nodes[0, j] * rise / width
        aim[PRECISION, k] = max(curvature, floor * guess[PRECISION, k])
        aim[CENTRE, k] = here.mean[k] + slope / aim[PRECISION, k]
        value += fit
    return value + here.volume if nodes.shape[1] else value, aim


@inner
def _distance(here: Given, there: Given, averaged: np.bool_) -> float:
    """Return the largest change of the signal, in the standard deviations of its site."""
    largest = 0.0
    for k in range(len(here.mean)):
        precision = there.sites[PRECISION, k]
        change = abs(there.mean[k] - here.mean[k]) - 1e-14 * abs(here.mean[k])
        change *= math.sqrt(precision)
        if averaged:
            change = max(change, abs(there.variance[k] - here.variance[k]) * precision)
        if math.isnan(change):
            return np.inf
        largest = max(largest, change)
    return largest


@inner
def _move(here: Given, sites: Floats) -> float:
    """Return the largest change in the pull of a site on the signal, on that scale."""
    largest = 0.0
    for k in range(len(here.mean)):
        old = here.sites[PRECISION, k] * (here.sites[CENTRE, k] - here.mean[k])
        new = sites[PRECISION, k] * (sites[CENTRE, k] - here.mean[k])
        largest = max(largest, abs(new - old) / math.sqrt(sites[PRECISION, k]))
    return largest


@kernel
def _recentred(here: Given, aim: Floats) -> Floats:
    """Return sites that move the mean alone.

    A wide signal's mean must offset each change in its variance, or the two zigzag.
    """
    sites = here.sites.copy()
    for k in range(len(here.mean)):
        # Newton's step, with the damping that makes it exact for an exponential.
        ratio = aim[PRECISION, k] / sites[PRECISION, k]
        damping = math.log(ratio) / (ratio - 1.0) if abs(ratio - 1.0) > 1e-6 else 1.0
        own = sites[CENTRE, k] - here.mean[k]
        sites[CENTRE, k] += damping * (ratio * (aim[CENTRE, k] - here.mean[k]) - own)
    return sites


@kernel
def _blend(old: Floats, new: Floats, share: float) -> Floats:
    """Mix the log-densities of two sets of sites."""
    sites = new.copy()
    for k in range(0 if share == 1.0 else old.shape[1]):
        sites[PRECISION, k] = old[PRECISION, k] + share * (new[PRECISION, k] - old[PRECISION, k])
        pull = share * new[PRECISION, k] / sites[PRECISION, k]
        sites[CENTRE, k] = old[CENTRE, k] + pull * (new[CENTRE, k] - old[CENTRE, k])
    return sites
