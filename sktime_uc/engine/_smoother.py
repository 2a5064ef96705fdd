"""One backward pass for smoothed views, disturbances and the score (STAMP 9.4).

Steps before the collapse need a correction for delta. Write delta = R^-1 (q + x), so
that x is standard normal at the collapse, where a has the derivative B = A[:d]. All
the data give x the mean B r and the variance G = I - B N B'. Besides r, the pass then
carries two blocks of d rows through the same recursion:

    S   driven by V R^-1 from zero: minus the derivative of r with respect to x
    U   driven by V R^-1 G / 2 from B N

and the variance of r over all the data is N - S'U - U'S.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._diffuse import whiten
from sktime_uc.engine._filter import AUGMENTED, STEADY, UPKEEP, Trace
from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import glue, inline, inner
from sktime_uc.engine._linalg import (
    add_scaled,
    add_scaled_at,
    dot,
    dot_at,
    has_settled,
    multiply,
    multiply_four,
    scale,
    subtract_crossed,
    support,
    symmetrise,
)
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import DIFFUSE, Floats, Ints, State, System
from sktime_uc.engine._transition import (
    Transition,
    advance,
    sandwich,
    sandwich_work,
    set_blocks,
    split,
)


class Smoothed(NamedTuple):
    """Results of the backward pass; the first four are empty unless asked for.

    eps[t] has the mean H u[t] and the variance H - H D[t] H; eta[t], which moves the
    state from t to t + 1, has the mean Q r[t] and the variance Q - Q N[t] Q.
    """

    u: Floats  # (n, p); zero for a missing value
    D: Floats  # (n, p)
    r: Floats  # (n, m)
    N: Floats  # (n, entries of Q): N at the positions of Q
    dT: Floats  # the score with respect to the entries of T
    dQ: Floats
    dH: Floats
    dP1: Floats  # (m, m): with respect to the first covariance; zero for diffuse states


class _Carried(NamedTuple):
    rows: Floats  # (m + 2 d + 1, m): N, S, U, r
    G: Floats  # halved, and padded like x
    x: Floats  # (3, d or more): the mean of q + x, then workspace
    work: Floats  # (3 + LANES, m)
    products: Floats  # (LANES, m + 2 d): N, S and U times the gains of four series
    room: Ints


@glue
def run_smoother(
    system: System, state: State, trace: Trace, T_view: Ints, factor: float, keep: np.bool_
) -> Smoothed:
    """Turn the views of a SMOOTHED trace into smoothed ones, and return the rest.

    `state` is the filter's last. The score is that of the likelihood with all
    variances multiplied by `factor`. An entry of T gets its score if `T_view` names a
    view that picks the state of its column, and is skipped where that is -1.
    """
    (n, p), m, d = trace.F.shape, len(state.P), len(state.R)
    rows, entries = n if keep else 0, len(system.Q.at)
    out = Smoothed(
        np.zeros((rows, p)),
        np.zeros((rows, p)),
        np.zeros((rows, m)),
        np.zeros((rows, entries)),
        np.zeros(len(T_view)),
        np.zeros(entries),
        np.zeros(system.H.shape),
        np.zeros((m, m)),
    )
    padded = -(-d // LANES) * LANES
    carried = _Carried(
        np.zeros((m + 2 * d + 1, m)),
        np.zeros((padded, padded)),
        np.zeros((3, padded)),
        np.zeros((3 + LANES, m)),
        np.zeros((LANES, m + 2 * d)),
        np.empty(m, np.int64),
    )
    T, back = split(system.T, m, np.bool_(False)), split(system.T, m, np.bool_(True))
    _smooth(system, T, back, state, trace, T_view, 1.0 / factor, carried, out)
    return out


@inner
def _smooth(
    system: System,
    T: Transition,
    back: Transition,
    state: State,
    trace: Trace,
    T_view: Ints,
    precision: float,
    carried: _Carried,
    out: Smoothed,
) -> None:
    m, d = len(state.P), len(state.R)
    N, rows, diagonal = carried.rows[:m], carried.rows[m:], carried.work[1]
    r, group = rows[2 * d], 0  # group: the first series whose products are at hand
    Z, (n, p), keep = system.Z, trace.F.shape, len(out.u) > 0
    live, settled, D = 0, False, 0.0  # live: how many rows S and U have by now
    steady_work = len(N) + trace.mean.shape[1] * N.size
    full_work = steady_work + p * N.size + sandwich_work(back)

    for t in range(n - 1, -1, -1):
        if is_interrupted_at(t, steady_work if settled else full_work):
            return
        if trace.regime[t] == AUGMENTED and live == 0:
            _uncollapse(state, carried)
            live = d
        settled = settled and trace.regime[t] == STEADY
        if len(system.T.value) > len(system.T.at):
            set_blocks(T, system.T, t, np.bool_(False))
            set_blocks(back, system.T, t, np.bool_(True))
        if trace.mean.shape[1]:
            _smooth_views(system, T, state, trace, t, T_view, precision, carried, out)
        for e in range(len(out.dQ)):
            i, j = system.Q.at[e, 0], system.Q.at[e, 1]
            variance = _variance(N, rows, live, i, j)
            out.dQ[e] += 0.5 * (r[i] * r[j] * precision - variance)
            if keep:
                out.N[t, e] = variance
        if keep:
            add_scaled(1.0, r, out.r[t])

        for j in range(2 * (d - live), 2 * d + 1):
            advance(back, rows[j])
        if not settled:
            sandwich(back, N)
        for i in range(p - 1, -1, -1):
            if p > 1 and (i == p - 1 or i < group):
                group = max(i + 1 - LANES, 0)
                _multiply_gains(carried, trace.K[t, group : i + 1], trace.F[t, group:], live)
            F, K, V = trace.F[t, i], trace.K[t, i], trace.V[t, i]
            if F == 0.0:
                continue
            z = Z[t % len(Z), i] if len(Z) > 1 else Z[0, i]
            products = carried.products[i - group]
            NK = products[:m]
            if not settled:
                if p == 1:
                    multiply(N, K, NK)
                D = 1.0 / F + dot(K, NK)
                add_scaled(-0.5 * D, z, NK)
                if p == 1:
                    subtract_crossed(z, NK, N)
            v, variance = V[d], D
            if live:
                for j in range(2 * d if p == 1 else 0):
                    products[m + j] = dot(K, rows[j])
                shift, correction = _observe_delta(state, carried, z, F, products[m:], V)
                v, variance = v - shift, D - correction
            if p > 1:
                _observe_sparse(carried, z, i - group, live)
            u = v / F - dot(K, r)
            add_scaled(u, z, r)
            season = t % len(out.dH) if len(out.dH) > 1 else 0
            out.dH[season, i] += 0.5 * (u * u * precision - variance)
            if keep:
                out.u[t, i], out.D[t, i] = u, variance

        if not settled:
            if t % UPKEEP == UPKEEP - 1:
                symmetrise(N)
            if trace.regime[t] == STEADY and t % UPKEEP < 2:
                settled = has_settled(N, diagonal) and t % UPKEEP == 0

    for i in range(m):
        for j in range(0 if system.start[i] == DIFFUSE else i + 1):
            if system.start[j] != DIFFUSE:
                score = 0.5 * (r[i] * r[j] * precision - _variance(N, rows, live, i, j))
                out.dP1[i, j] = out.dP1[j, i] = score


@inline
def _variance(N: Floats, rows: Floats, d: int, i: int, j: int) -> float:
    result = N[i, j]
    for k in range(d):
        result -= rows[k, i] * rows[d + k, j] + rows[d + k, i] * rows[k, j]
    return result


@inner
def _multiply_gains(carried: _Carried, K: Floats, F: Floats, live: int) -> None:
    """Multiply N, S and U by the gains of up to four series, in one sweep."""
    gains, m = carried.work[3:], K.shape[1]
    for k in range(len(K)):
        if F[k] != 0.0:
            scale(1.0, K[k], gains[k])
    multiply_four(carried.rows[: m + 2 * live], gains, carried.products)


@inner
def _observe_sparse(carried: _Carried, z: Floats, own: int, live: int) -> None:
    """Take N past one of several series, and correct the products of those yet to come."""
    m, at, change = len(z), carried.room[: support(z, carried.room)], carried.products[own]
    g = change[:m]
    for i in range(m):
        add_scaled_at(at, -g[i], z, carried.rows[i])
        if z[i] != 0.0:
            add_scaled(-z[i], g, carried.rows[i])
    for k in range(own):
        K, products = carried.work[3 + k], carried.products[k]
        zK = dot_at(at, z, K)
        add_scaled_at(at, -dot(g, K), z, products)
        add_scaled(-zK, g, products)
        for j in range(m, m + 2 * live):
            products[j] += zK * change[j]


@inner
def _uncollapse(state: State, carried: _Carried) -> None:
    """Set up x, G and U. If the filter never collapsed, r and N are still zero."""
    B, m, d = state.A, len(state.P), len(state.R)
    U, r = carried.rows[m + d :], carried.rows[-1]
    for j in range(d):
        multiply(carried.rows, B[j], U[j])
        carried.x[0, j] = state.R[j, d] + dot(B[j], r)
        for k in range(j + 1):
            carried.G[j, k] = carried.G[k, j] = 0.5 * ((j == k) - dot(B[k], U[j]))


@inner
def _in_terms_of_x(state: State, carried: _Carried, loading: Floats) -> float:
    """Put loading R^-1 into x[1] and half of G times that into x[2].

    Return the smoothed value of loading'delta.
    """
    x = carried.x
    for j in range(len(state.R)):
        x[1, j] = loading[j]
    whiten(state.R, x[1])
    multiply(carried.G, x[1], x[2])
    return dot(x[0], x[1])


@inner
def _observe_delta(
    state: State, carried: _Carried, z: Floats, F: float, products: Floats, V: Floats
) -> tuple[float, float]:
    """Take S and U past one observation; return what to subtract from v and D.

    `products` holds S K and U K, and is left with the multiples of z that were added.
    """
    rows, x, d = carried.rows[len(z) :], carried.x, len(state.R)
    at = carried.room[: support(z, carried.room)]
    shift, correction, inverse = _in_terms_of_x(state, carried, V), 0.0, 1.0 / F
    for j in range(d):
        products[j] = in_S = x[1, j] * inverse - products[j]
        products[d + j] = in_U = x[2, j] * inverse - products[d + j]
        add_scaled_at(at, in_S, z, rows[j])
        add_scaled_at(at, in_U, z, rows[d + j])
        correction += 2.0 * in_S * in_U
    return shift, correction


@inner
def _smooth_views(
    system: System,
    T: Transition,
    state: State,
    trace: Trace,
    t: int,
    T_view: Ints,
    precision: float,
    carried: _Carried,
    out: Smoothed,
) -> None:
    rows, x, d = carried.rows[len(state.P) :], carried.x, len(state.R)
    r, Ng = rows[2 * d], carried.work[2]
    live = d if trace.regime[t] == AUGMENTED else 0
    for c in range(trace.mean.shape[1]):
        g = trace.WP[t, c]
        advance(T, g)  # the covariance of the view with the next state
        multiply(carried.rows, g, Ng)
        trace.mean[t, c] += dot(g, r)
        trace.variance[t, c] -= dot(g, Ng)
        if live:
            trace.mean[t, c] += _in_terms_of_x(state, carried, trace.WA[t, c])
        for j in range(live):
            in_S, in_U = x[1, j] - dot(g, rows[j]), x[2, j] - dot(g, rows[d + j])
            trace.variance[t, c] += 2.0 * in_S * in_U
            if len(T_view):
                add_scaled(in_U, rows[j], Ng)
                add_scaled(in_S, rows[d + j], Ng)
        # The score of T is Q^-1 E(eta alpha' | y), which needs no inverse.
        for e in range(len(T_view)):
            if T_view[e] == c:
                i = system.T.at[e, 0]
                out.dT[e] += r[i] * trace.mean[t, c] * precision - Ng[i]
