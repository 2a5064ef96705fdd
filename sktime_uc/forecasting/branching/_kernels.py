"""A filter whose system branches at each step (Harrison and Stevens 1976; Kim 1994).

It holds a normal distribution of the state for each of J hypotheses about the past. Each
goes on in K branches with their own variances and drift, and the J K results are merged
into J again, by their first two moments. With one of each, the system can instead follow
the filter's own estimates, and the model is conditionally Gaussian.

The diffuse start is exact: which directions are still unknown does not depend on the branch.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._exact import diffuse_variance, resolve
from sktime_uc.engine._filter import PREDICTED, UPKEEP
from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import inner, kernel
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
from sktime_uc.engine._system import Floats, Ints, System
from sktime_uc.engine._transition import Transition, advance, sandwich, sandwich_work, split
from sktime_uc.forecasting.branching._feedback import (
    CYCLE,
    LEVEL,
    NOISE,
    FeedbackParameters,
    follow_cycle,
    follow_shocks,
)

# The rows of `Record.branches`.
WEIGHT, MEAN, VARIANCE = range(3)
# The least weight of a branch, so that no hypothesis dies of underflow.
LEAST_WEIGHT = 1e-150


class Plan(NamedTuple):
    """A model at given parameters."""

    system: System  # Q has a row for each branch, and H a column
    odds: Floats  # (J, K): the probability of each branch
    to: Ints  # (J, K): the hypothesis that it joins
    drift: Floats  # (K,): the step into the level
    level: int  # its position
    feedback: FeedbackParameters


class Hypotheses(NamedTuple):
    """All that the filter knows between two steps; the shocks into the next are yet to come."""

    weight: Floats  # (J,)
    a: Floats  # (J, m)
    P: Floats  # (J, m, m)
    B: Floats  # (d, m): the first `unseen` rows span the directions still diffuse
    unseen: Ints  # (1,)
    memory: Floats  # see `_feedback.py`


class Record(NamedTuple):
    """What some passes leave behind. All but the first two have one row, unless kept."""

    y: Floats  # (paths, n): the data, and draws
    loglik: Floats  # (paths, n); NaN from where a variance is not positive
    branches: Floats  # (paths, n, 3, J, K): the prediction of y; infinite variances if unknown
    weight: Floats  # (paths, n, J): filtered
    memory: Floats  # (paths, n, 4): as in force in each row
    views: Floats  # (paths, n, 2, views): means and variances


class _Work(NamedTuple):
    merged: Hypotheses
    M: Floats  # (J + K + 3, m): P z, Q z, and three more
    w: Floats  # (J, K): the weights to merge by
    shares: Floats  # (J, J + K): of the old hypotheses and of the branches, in each new one


@kernel
def run_branching(
    plan: Plan, start: Hypotheses, y: Floats, noise: Floats, W: Floats, kind: int, keep: np.bool_
) -> tuple[Record, Hypotheses]:
    """Filter y (n,) from `start`, and return the record and the end.

    `noise` (paths, n or 0, 2) has a uniform and a normal draw, from which each missing value
    is made. The views W are PREDICTED or FILTERED.
    """
    (J, K), n, m, paths = plan.odds.shape, len(y), start.a.shape[1], len(noise)
    rows = n if keep else 1
    record = Record(
        np.zeros((paths, n)),
        np.zeros((paths, n)),
        np.zeros((paths, rows, 3, J, K)),
        np.zeros((paths, rows, J)),
        np.zeros((paths, rows, 4)),
        np.zeros((paths, rows, 2, W.shape[1])),
    )
    state, T = _like(start), split(plan.system.T, m, np.bool_(False))
    work = _Work(_like(start), np.zeros((J + K + 3, m)), np.zeros((J, K)), np.zeros((J, J + K)))
    for path in range(paths):
        _restart(start, state)
        copy(y, record.y[path])
        _pass(plan, T, state, noise[path], W, kind, record, path, work)
    return record, state


@kernel
def _like(other: Hypotheses) -> Hypotheses:
    weight, a, P, B, unseen, memory = other
    return Hypotheses(weight.copy(), a.copy(), P.copy(), B.copy(), unseen.copy(), memory.copy())


@inner
def _restart(start: Hypotheses, state: Hypotheses) -> None:
    copy(start.weight, state.weight)
    copy(start.a, state.a)
    copy(start.P, state.P)
    copy(start.B[: start.unseen[0]], state.B)
    copy(start.memory, state.memory)
    state.unseen[0] = start.unseen[0]


@inner
def _pass(
    plan: Plan,
    T: Transition,
    state: Hypotheses,
    noise: Floats,
    W: Floats,
    kind: int,
    record: Record,
    path: int,
    work: _Work,
) -> None:
    y, loglik, Z, merged = record.y[path], record.loglik[path], plan.system.Z, work.merged
    for t in range(len(y)):
        if is_interrupted_at(t, plan.odds.size * sandwich_work(T)):
            return
        row, z, B = min(t, record.weight.shape[1] - 1), Z[t % len(Z), 0], state.B[: state.unseen[0]]
        branches, views = record.branches[path, row], record.views[path, row]
        copy(state.memory, record.memory[path, row])
        _branch(plan, state, z, t, branches, work)
        infinite = diffuse_variance(B, z)
        if W.shape[1] and kind == PREDICTED:
            _merge(plan, state, np.nan, 0.0, branches, work)
            _record(merged, B, W[t % len(W)], views, work.M[-1])
        if math.isnan(y[t]) and len(noise) and not infinite:
            y[t] = _draw(branches, noise[t, 0], noise[t, 1])
        v, F = 0.0, np.inf
        if infinite and not math.isnan(y[t]):
            loglik[t] = -0.5 * math.log(math.tau * infinite)
            resolve(B, z, work.M[-1])
            state.unseen[0] -= 1
        elif not math.isnan(y[t]):
            loglik[t] = _weigh(branches, y[t], work.w)
            v, F = y[t] - branches[MEAN, 0, 0], branches[VARIANCE, 0, 0]
        _merge(plan, state, y[t], infinite, branches, work)
        copy(merged.weight, record.weight[path, row])
        if W.shape[1] and kind != PREDICTED:
            _record(merged, state.B[: state.unseen[0]], W[t % len(W)], views, work.M[-1])
        if infinite:
            branches[VARIANCE, 0, 0] = np.inf
        follow_shocks(plan.feedback.garch, state.memory, v, F)
        if plan.feedback.cycle >= 0:
            follow_cycle(plan.feedback, merged.a[0], state.memory, T)
        _advance(T, merged, state, t)


@inner
def _branch(plan: Plan, state: Hypotheses, z: Floats, t: int, out: Floats, work: _Work) -> None:
    """Predict y in each branch."""
    (J, K), Q, H, memory = plan.odds.shape, plan.system.Q, plan.system.H, state.memory
    for k in range(K if t == 0 or len(plan.system.Z) > 1 else 0):
        scale(0.0, state.a[0], work.M[J + k])  # not of itself: z is NaN where X is absent
        for e in range(len(Q.at)):
            work.M[J + k, Q.at[e, 0]] += Q.value[k * len(Q.at) + e] * z[Q.at[e, 1]]
    for i in range(J):
        P, c = state.P[i], plan.feedback.cycle
        P[plan.level, plan.level] += memory[LEVEL]
        for j in range(c, c + 2 if c >= 0 else c):
            P[j, j] += memory[CYCLE]
        multiply(P, z, work.M[i])
        mean, variance = dot(z, state.a[i]), dot(z, work.M[i]) + memory[NOISE]
        for k in range(K):
            work.w[i, k] = out[WEIGHT, i, k] = max(state.weight[i] * plan.odds[i, k], LEAST_WEIGHT)
            out[MEAN, i, k] = mean + plan.drift[k]
            out[VARIANCE, i, k] = variance + dot(z, work.M[J + k]) + H[t % len(H), k]


@inner
def _draw(branches: Floats, uniform: float, normal: float) -> float:
    mean = variance = np.nan
    for i in range(branches.shape[1]):
        for k in range(branches.shape[2]):
            if uniform >= 0.0:
                mean, variance = branches[MEAN, i, k], branches[VARIANCE, i, k]
            uniform -= branches[WEIGHT, i, k]
    return mean + math.sqrt(variance) * normal


@inner
def _weigh(branches: Floats, y: float, w: Floats) -> float:
    """Set the probabilities of the branches given y, and return its log-density."""
    (J, K), least, total = w.shape, np.inf, 0.0
    for i in range(J):
        for k in range(K):
            w[i, k] = (y - branches[MEAN, i, k]) ** 2 / branches[VARIANCE, i, k]
            least = min(least, w[i, k])
    for i in range(J):
        for k in range(K):
            density = math.exp(0.5 * (least - w[i, k])) / math.sqrt(branches[VARIANCE, i, k])
            w[i, k] = branches[WEIGHT, i, k] * density
            total += w[i, k]
    for i in range(J):
        for k in range(K):
            w[i, k] = max(w[i, k] / total, LEAST_WEIGHT)
    return math.log(total) - 0.5 * (least + math.log(math.tau))


@inner
def _merge(
    plan: Plan, state: Hypotheses, y: float, infinite: float, branches: Floats, work: _Work
) -> None:
    """Update each branch by y unless that is NaN, and merge them. A diffuse gain is in M[-1]."""
    (J, K), (weight, a, P), shares = plan.odds.shape, work.merged[:3], work.shares
    M, gap, gain = work.M[-3], work.M[-2], work.M[-1]
    for j in range(J):
        weight[j] = 0.0
        for k in range(J + K):
            shares[j, k] = 0.0
        scale(0.0, state.a[0], a[j])
        for row in range(len(M)):
            scale(0.0, a[j], P[j, row])
    for i in range(J):
        for k in range(K):
            j, w, F = plan.to[i, k], work.w[i, k], branches[VARIANCE, i, k]
            scale(1.0, state.a[i], gap)
            gap[plan.level] += plan.drift[k]
            if not math.isnan(y):
                scale(1.0, work.M[i], M)
                add_scaled(1.0, work.M[J + k], M)
                if infinite:
                    add_scaled(y - branches[MEAN, i, k], gain, gap)
                    add_scaled(-0.5 * F, gain, M)
                    scale(w, M, M)
                    subtract_crossed(gain, M, P[j])
                else:
                    add_scaled((y - branches[MEAN, i, k]) / F, M, gap)
                    add_outer(-w / F, M, M, P[j])
            add_scaled(-1.0, a[j], gap)
            if weight[j]:
                add_outer(w * (weight[j] / (weight[j] + w)), gap, gap, P[j])
            weight[j] += w
            add_scaled(w / weight[j], gap, a[j])
            shares[j, i] += w
            shares[j, J + k] += w
    Q = plan.system.Q
    for j in range(J):
        for row in range(len(M)):
            scale(1.0 / weight[j], P[j, row], P[j, row])
            for i in range(J):
                if shares[j, i]:
                    add_scaled(shares[j, i] / weight[j], state.P[i, row], P[j, row])
        for k in range(K):
            share = shares[j, J + k] / weight[j]
            for e in range(len(Q.at) if share else 0):
                P[j, Q.at[e, 0], Q.at[e, 1]] += share * Q.value[k * len(Q.at) + e]


@inner
def _advance(T: Transition, merged: Hypotheses, state: Hypotheses, t: int) -> None:
    for j in range(len(state.weight)):
        state.weight[j] = merged.weight[j]
        scale(1.0, merged.a[j], state.a[j])
        advance(T, state.a[j])
        for row in range(len(T.diagonal)):
            scale(1.0, merged.P[j, row], state.P[j, row])
        sandwich(T, state.P[j])
        if t % UPKEEP == UPKEEP - 1:
            symmetrise(state.P[j])
    for j in range(state.unseen[0]):
        advance(T, state.B[j])


@inner
def _record(merged: Hypotheses, B: Floats, W: Floats, out: Floats, room: Floats) -> None:
    for c in range(len(W)):
        first, shift, squares = dot(W[c], merged.a[0]), 0.0, 0.0
        for j in range(len(merged.weight)):
            multiply(merged.P[j], W[c], room)
            gap = dot(W[c], merged.a[j]) - first
            shift += merged.weight[j] * gap
            squares += merged.weight[j] * (dot(W[c], room) + gap * gap)
        out[0, c], out[1, c] = first + shift, squares - shift * shift
        if diffuse_variance(B, W[c]):
            out[0, c], out[1, c] = np.nan, np.inf
