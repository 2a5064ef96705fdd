"""A filter whose system branches at each step (Harrison and Stevens 1976; Kim 1994).

It holds a normal distribution of the state for each of J hypotheses about the past. Each
goes on in K branches with their own variances and drift, and the J K results are merged
into J again, by their first two moments. With one of each, the system can instead follow
the filter's own estimates, and the model is conditionally Gaussian (`_feedback.py`). The
variances that are set in that way are carried in the state's *memory*.

The diffuse start is exact (`engine/_exact.py`): which directions are still unknown does not
depend on the branch.

i, j, k      a hypothesis before the step, one after it, and a branch
n, m         the numbers of rows and of states
z            (m,): the loadings of the row
a, P         (m,) and (m, m): the mean and covariance of the state under one hypothesis
Q, H         the variances of a branch's state disturbance and of its irregular
v, F         the prediction error and its variance, in one branch of one hypothesis
M            (m,): (P + Q) z, so that the Kalman gain is M / F
B, F_inf     the diffuse directions of the state, and the diffuse part of F
W            (1 or n, views, m): linear combinations of the states whose moments are wanted
predictions  (3, J, K): the WEIGHT, MEAN and VARIANCE of y in each branch of each hypothesis

`scale(c, x, out)` sets out to c x. It also serves to copy, with c = 1, and to clear, with c = 0.
To clear, x is a mean of the state and not out itself, which may hold NaN from a missing regressor.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._exact import diffuse_variance, resolve
from sktime_uc.engine._filter import PREDICTED, UPKEEP
from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import inline, inner, kernel
from sktime_uc.engine._linalg import (
    add_outer,
    add_scaled,
    copy,
    dot,
    multiply,
    scale,
    subtract_crossed,
    symmetrise,
)
from sktime_uc.engine._system import Floats, Sparse
from sktime_uc.engine._transition import Transition, advance, sandwich, sandwich_work, split
from sktime_uc.forecasting.branching._feedback import (
    CYCLE_VARIANCE,
    IRREGULAR_VARIANCE,
    LEVEL_VARIANCE,
    MEMORY_SIZE,
    NO_CYCLE,
    follow_cycle,
    follow_shocks,
)
from sktime_uc.forecasting.branching._system import (
    LEAST_WEIGHT,
    MEAN,
    VARIANCE,
    VIEW_MEAN,
    VIEW_VARIANCE,
    WEIGHT,
    BranchingSystem,
    BranchingTrace,
    Hypotheses,
)


class _Work(NamedTuple):
    """The intermediate results of one step."""

    merged: Hypotheses  # after the update and before T; only its weights, a and P are used
    Pz: Floats  # (J, m)
    Qz: Floats  # (K, m)
    M: Floats  # (m,)
    deviation: Floats  # (m,): a branch's mean of the state, less that of the hypothesis it joins
    diffuse_gain: Floats  # (m,)
    weights: Floats  # (J, K): the probabilities by which the branches are merged
    P_weights: Floats  # (J, J): at [j, i], the weight that j receives from the hypothesis i
    Q_weights: Floats  # (J, K): at [j, k], the weight that j receives through the branch k


@kernel
def run_branching(
    system: BranchingSystem,
    start: Hypotheses,
    y: Floats,
    draws: Floats,
    W: Floats,
    kind: int,
    keep_rows: np.bool_,
) -> tuple[BranchingTrace, Hypotheses]:
    """Filter y (n,) from `start`, and return the trace and the end of the last path.

    `draws` (paths, n, 2) has a uniform and a normal draw for each row, from which a missing value
    is simulated; with the shape (1, 0, 2), nothing is. The views are of the `kind` PREDICTED or
    FILTERED.
    """
    J, K = system.probabilities.shape
    n = len(y)
    m = start.a.shape[1]
    n_paths = len(draws)
    n_kept = n if keep_rows else 1
    trace = BranchingTrace(
        y=np.zeros((n_paths, n)),
        loglik=np.zeros((n_paths, n)),
        predictions=np.zeros((n_paths, n_kept, 3, J, K)),
        weights=np.zeros((n_paths, n_kept, J)),
        memory=np.zeros((n_paths, n_kept, MEMORY_SIZE)),
        views=np.zeros((n_paths, n_kept, 2, W.shape[1])),
    )
    work = _Work(
        merged=_clone(start),
        Pz=np.zeros((J, m)),
        Qz=np.zeros((K, m)),
        M=np.zeros(m),
        deviation=np.zeros(m),
        diffuse_gain=np.zeros(m),
        weights=np.zeros((J, K)),
        P_weights=np.zeros((J, J)),
        Q_weights=np.zeros((J, K)),
    )
    state = _clone(start)
    T = split(system.matrices.T, m, np.bool_(False))
    for path in range(n_paths):
        _restart(start, state)
        copy(y, trace.y[path])
        _filter_path(system, T, state, draws[path], W, kind, trace, path, work)
    return trace, state


@kernel
def _clone(state: Hypotheses) -> Hypotheses:
    weights, a, P, B, n_diffuse, memory = state
    return Hypotheses(weights.copy(), a.copy(), P.copy(), B.copy(), n_diffuse.copy(), memory.copy())


@inner
def _restart(start: Hypotheses, state: Hypotheses) -> None:
    copy(start.weights, state.weights)
    copy(start.a, state.a)
    copy(start.P, state.P)
    copy(start.B[: start.n_diffuse[0]], state.B)
    copy(start.memory, state.memory)
    state.n_diffuse[0] = start.n_diffuse[0]


@inner
def _filter_path(
    system: BranchingSystem,
    T: Transition,
    state: Hypotheses,
    draws: Floats,
    W: Floats,
    kind: int,
    trace: BranchingTrace,
    path: int,
    work: _Work,
) -> None:
    """Take `state` through all rows, and fill in one path of the trace."""
    y = trace.y[path]
    loglik = trace.loglik[path]
    Z = system.matrices.Z
    has_views = W.shape[1] > 0
    for t in range(len(y)):
        if is_interrupted_at(t, system.probabilities.size * sandwich_work(T)):
            return
        row = min(t, trace.weights.shape[1] - 1)  # where the trace keeps this step
        predictions = trace.predictions[path, row]
        views = trace.views[path, row]
        z = Z[t % len(Z), 0]
        B = state.B[: state.n_diffuse[0]]

        copy(state.memory, trace.memory[path, row])
        _predict(system, state, z, t, predictions, work)
        F_inf = diffuse_variance(B, z)
        if has_views and kind == PREDICTED:
            # With y taken as missing, this only merges the predicted states.
            _update_and_merge(system, state, np.nan, 0.0, predictions, work)
            _view_moments(work.merged, B, W[t % len(W)], views, work.M)
        if math.isnan(y[t]) and len(draws) and not F_inf:
            y[t] = _draw(predictions, draws[t, 0], draws[t, 1])

        # To GARCH, a missing or diffuse value says nothing of the shocks.
        v = 0.0
        F = np.inf
        is_observed = not math.isnan(y[t])
        if is_observed and F_inf:
            loglik[t] = -0.5 * math.log(math.tau * F_inf)
            resolve(B, z, work.diffuse_gain)
            state.n_diffuse[0] -= 1
        elif is_observed:
            loglik[t] = _weigh(predictions, y[t], work.weights)
            v = y[t] - predictions[MEAN, 0, 0]  # a model with GARCH has only this branch
            F = predictions[VARIANCE, 0, 0]
        _update_and_merge(system, state, y[t], F_inf, predictions, work)

        copy(work.merged.weights, trace.weights[path, row])
        if has_views and kind != PREDICTED:
            B = state.B[: state.n_diffuse[0]]
            _view_moments(work.merged, B, W[t % len(W)], views, work.M)
        if F_inf:  # the first branch marks the whole prediction as diffuse
            predictions[VARIANCE, 0, 0] = np.inf

        follow_shocks(system.feedback.garch, state.memory, v, F)
        if system.feedback.cycle_state != NO_CYCLE:
            follow_cycle(system.feedback, work.merged.a[0], state.memory, T)
        _advance(T, work.merged, state, t)


@inner
def _predict(
    system: BranchingSystem, state: Hypotheses, z: Floats, t: int, predictions: Floats, work: _Work
) -> None:
    """Fill in `predictions`, Pz, Qz and the prior weights. Each P gains the memory's variances."""
    J, K = system.probabilities.shape
    Q = system.matrices.Q
    H = system.matrices.H
    level = system.level_state
    cycle = system.feedback.cycle_state
    if t == 0 or len(system.matrices.Z) > 1:  # otherwise Q z is as before
        for k in range(K):
            scale(0.0, state.a[0], work.Qz[k])
            for entry in range(len(Q.at)):
                work.Qz[k, Q.at[entry, 0]] += _Q_value(Q, k, entry) * z[Q.at[entry, 1]]
    for i in range(J):
        P = state.P[i]
        P[level, level] += state.memory[LEVEL_VARIANCE]
        if cycle != NO_CYCLE:
            P[cycle, cycle] += state.memory[CYCLE_VARIANCE]
            P[cycle + 1, cycle + 1] += state.memory[CYCLE_VARIANCE]
        multiply(P, z, work.Pz[i])
        mean = dot(z, state.a[i])
        variance = dot(z, work.Pz[i]) + state.memory[IRREGULAR_VARIANCE]
        for k in range(K):
            weight = max(state.weights[i] * system.probabilities[i, k], LEAST_WEIGHT)
            work.weights[i, k] = weight
            predictions[WEIGHT, i, k] = weight
            predictions[MEAN, i, k] = mean + system.drift[k]
            predictions[VARIANCE, i, k] = variance + dot(z, work.Qz[k]) + H[t % len(H), k]


@inline
def _Q_value(Q: Sparse, k: int, entry: int) -> float:
    return Q.value[k * len(Q.at) + entry]


@inner
def _draw(predictions: Floats, uniform: float, normal: float) -> float:
    """Return a draw of y: `uniform` picks the branch, and `normal` the value within it."""
    mean = variance = np.nan
    for i in range(predictions.shape[1]):
        for k in range(predictions.shape[2]):
            if uniform >= 0.0:
                mean = predictions[MEAN, i, k]
                variance = predictions[VARIANCE, i, k]
            uniform -= predictions[WEIGHT, i, k]
    return mean + math.sqrt(variance) * normal


@inner
def _weigh(predictions: Floats, y: float, weights: Floats) -> float:
    """Set `weights` (J, K) to the branches' probabilities given y, and return its log-density."""
    J, K = weights.shape
    # The least v^2 / F is taken out of the exponents, so that the densities cannot all underflow.
    squares = weights  # each is read before its weight overwrites it
    least_square = np.inf
    for i in range(J):
        for k in range(K):
            squares[i, k] = (y - predictions[MEAN, i, k]) ** 2 / predictions[VARIANCE, i, k]
            least_square = min(least_square, squares[i, k])
    total = 0.0
    for i in range(J):
        for k in range(K):
            F = predictions[VARIANCE, i, k]
            density = math.exp(0.5 * (least_square - squares[i, k])) / math.sqrt(F)
            weights[i, k] = predictions[WEIGHT, i, k] * density
            total += weights[i, k]
    for i in range(J):
        for k in range(K):
            weights[i, k] = max(weights[i, k] / total, LEAST_WEIGHT)
    return math.log(total) - 0.5 * (least_square + math.log(math.tau))


@inner
def _update_and_merge(
    system: BranchingSystem,
    state: Hypotheses,
    y: float,
    F_inf: float,
    predictions: Floats,
    work: _Work,
) -> None:
    """Update each branch by y unless that is NaN, and merge the branches into `work.merged`.

    A merged covariance is the weighted mean of its branches' P + Q - M M' / F, plus the spread of
    their means. P and Q are shared by many branches, so they are added last, once each.
    """
    J, K = system.probabilities.shape
    merged = work.merged
    deviation = work.deviation
    _clear_sums(state, work)
    for i in range(J):
        for k in range(K):
            j = system.successors[i, k]
            weight = work.weights[i, k]
            # `deviation` holds the branch's mean itself, until the merged mean is taken off.
            scale(1.0, state.a[i], deviation)
            deviation[system.level_state] += system.drift[k]
            if not math.isnan(y):
                scale(1.0, work.Pz[i], work.M)
                add_scaled(1.0, work.Qz[k], work.M)
                v = y - predictions[MEAN, i, k]
                F = predictions[VARIANCE, i, k]
                if F_inf:
                    # With the gain g, the covariance loses g M' + M g' - F g g'.
                    add_scaled(v, work.diffuse_gain, deviation)
                    add_scaled(-0.5 * F, work.diffuse_gain, work.M)
                    scale(weight, work.M, work.M)
                    subtract_crossed(work.diffuse_gain, work.M, merged.P[j])
                else:
                    add_scaled(v / F, work.M, deviation)
                    add_outer(-weight / F, work.M, work.M, merged.P[j])
            # The running weighted mean and sum of squares, which lose no digits to a large mean.
            add_scaled(-1.0, merged.a[j], deviation)
            if merged.weights[j]:
                earlier_share = merged.weights[j] / (merged.weights[j] + weight)
                add_outer(weight * earlier_share, deviation, deviation, merged.P[j])
            merged.weights[j] += weight
            add_scaled(weight / merged.weights[j], deviation, merged.a[j])
            work.P_weights[j, i] += weight
            work.Q_weights[j, k] += weight
    _finish_covariances(system.matrices.Q, state, work)


@inline
def _clear_sums(state: Hypotheses, work: _Work) -> None:
    J, K = work.weights.shape
    merged = work.merged
    for j in range(J):
        merged.weights[j] = 0.0
        for i in range(J):
            work.P_weights[j, i] = 0.0
        for k in range(K):
            work.Q_weights[j, k] = 0.0
        scale(0.0, state.a[0], merged.a[j])
        for row in range(len(work.M)):
            scale(0.0, merged.a[j], merged.P[j, row])


@inline
def _finish_covariances(Q: Sparse, state: Hypotheses, work: _Work) -> None:
    """Divide each merged sum by its weight, and add its shares of the old P and of each Q."""
    J, K = work.weights.shape
    P = work.merged.P
    for j in range(J):
        weight = work.merged.weights[j]
        for row in range(len(work.M)):
            scale(1.0 / weight, P[j, row], P[j, row])
            for i in range(J):
                if work.P_weights[j, i]:
                    add_scaled(work.P_weights[j, i] / weight, state.P[i, row], P[j, row])
        for k in range(K):
            share = work.Q_weights[j, k] / weight
            if share:
                for entry in range(len(Q.at)):
                    P[j, Q.at[entry, 0], Q.at[entry, 1]] += share * _Q_value(Q, k, entry)


@inner
def _advance(T: Transition, merged: Hypotheses, state: Hypotheses, t: int) -> None:
    """Set `state` to the merged hypotheses, multiplied by T."""
    for j in range(len(state.weights)):
        state.weights[j] = merged.weights[j]
        scale(1.0, merged.a[j], state.a[j])
        advance(T, state.a[j])
        for row in range(len(T.diagonal)):
            scale(1.0, merged.P[j, row], state.P[j, row])
        sandwich(T, state.P[j])
        if t % UPKEEP == UPKEEP - 1:
            symmetrise(state.P[j])
    for row in range(state.n_diffuse[0]):
        advance(T, state.B[row])


@inner
def _view_moments(merged: Hypotheses, B: Floats, W: Floats, out: Floats, buffer: Floats) -> None:
    """Fill `out` (2, views) with the moments of one row's views W, over all hypotheses."""
    for view in range(len(W)):
        # Deviations from the first hypothesis keep the digits that a large mean would take.
        reference = dot(W[view], merged.a[0])
        shift = 0.0
        squares = 0.0
        for j in range(len(merged.weights)):
            multiply(merged.P[j], W[view], buffer)
            deviation = dot(W[view], merged.a[j]) - reference
            shift += merged.weights[j] * deviation
            squares += merged.weights[j] * (dot(W[view], buffer) + deviation * deviation)
        out[VIEW_MEAN, view] = reference + shift
        out[VIEW_VARIANCE, view] = squares - shift * shift
        if diffuse_variance(B, W[view]):
            out[VIEW_MEAN, view] = np.nan
            out[VIEW_VARIANCE, view] = np.inf
