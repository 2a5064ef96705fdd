"""One backward pass for smoothed views, disturbances and the score (STAMP section 9.4).

The letters are those of `_system.py`; `_filter.py` describes the regimes of a time step. From
r = 0 and N = 0 after the last step, each time step begins with r <- T'r and N <- T'N T. Then its
observations, the last series first, give

    u = v / F - K'r     r <- r + u z
    D = 1 / F + K'N K   N <- N - z g' - g z',   where g = N K - D z / 2.

A view w'alpha is a linear combination of the states, whose filtered moments the filter has
recorded. Take the r and N at the beginning of a time step, and c = T P w for the filtered P. Then
smoothing adds c'r to the view's mean, and takes c'N c from its variance. The score, for the
likelihood with all variances multiplied by a factor s, is a sum over the time steps:

    dQ = sum of (r r' / s - N) / 2     dH = sum of (u^2 / s - D) / 2

At the collapse, the filter folded the diffuse states delta into a and P. What it recorded before
then is conditional on delta, and needs a correction. Write delta = R^-1 (q + x), so that x is
standard normal given the data up to the collapse. There B = A[:d] is the derivative of a with
respect to x. All the data give x the mean B r and the variance G = I - B N B'. Besides r, the
pass then carries two blocks of d rows through the same recursion:

    S   driven by V R^-1 from zero: minus the derivative of r with respect to x
    U   driven by V R^-1 G / 2 from B N

and the variance of r over all the data is N - S'U - U'S.

Several series are taken in groups of four. One sweep over N, S and U multiplies them by
all the gains of a group, and these products are corrected as each series changes the matrices.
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

# Rows of `_Carried.x`.
_MEAN = 0  # the mean of q + x
_LOADING = 1  # the loadings on x of the observation or view at hand
_G_LOADING = 2  # G / 2 times those loadings

# Rows of `_Carried.work`; row 0 is not used.
_PREVIOUS_DIAGONAL = 1  # of N, for `has_settled`
_NC = 2  # N c, for the view at hand
_FIRST_GAIN = 3  # the gains of a group of series begin here


class Smoothed(NamedTuple):
    """Results of the backward pass; the first four are empty unless asked for.

    eps[t] has the mean H u[t] and the variance H - H D[t] H; eta[t], which moves the
    state from t to t + 1, has the mean Q r[t] and the variance Q - Q N[t] Q.
    """

    u: Floats  # (n, p); zero for a missing value
    D: Floats  # (n, p)
    r: Floats  # (n, m)
    N: Floats  # (n, entries of Q): N at the positions of Q
    dT: Floats  # (len(T_view),): the score with respect to the entries of T
    dQ: Floats  # (entries of Q,)
    dH: Floats  # shaped like H
    dP1: Floats  # (m, m): with respect to the first covariance; zero for diffuse states


class _Carried(NamedTuple):
    """What the backward pass carries from step to step, and its workspace."""

    rows: Floats  # (m + 2 d + 1, m): N, S, U and r, one below the other
    half_G: Floats  # (d, d), padded to a multiple of LANES
    x: Floats  # (3, d), padded likewise; its rows are named above
    work: Floats  # (3 + LANES, m); its rows are named above
    products: Floats  # (LANES, m + 2 d): N K, S K and U K, for each series of a group
    support_buffer: Ints  # (m,)


@glue
def run_smoother(
    system: System, state: State, trace: Trace, T_view: Ints, factor: float, keep: np.bool_
) -> Smoothed:
    """Turn the views of a SMOOTHED trace into smoothed ones in place, and return the rest.

    `state` is the filter's last. The score is that of the likelihood with all variances
    multiplied by `factor`. With `keep`, the result holds u, D, r and N for every time step.

    The score of the entry T[i, j] needs the smoothed state j. For each entry of the sparse T,
    `T_view` gives the number of the view that equals that state, or -1 to skip the entry.
    """
    n, p = trace.F.shape
    m = len(state.P)
    d = len(state.R)
    n_kept = n if keep else 0
    n_entries = len(system.Q.at)
    out = Smoothed(
        u=np.zeros((n_kept, p)),
        D=np.zeros((n_kept, p)),
        r=np.zeros((n_kept, m)),
        N=np.zeros((n_kept, n_entries)),
        dT=np.zeros(len(T_view)),
        dQ=np.zeros(n_entries),
        dH=np.zeros(system.H.shape),
        dP1=np.zeros((m, m)),
    )
    padded_d = (d + LANES - 1) // LANES * LANES
    carried = _Carried(
        rows=np.zeros((m + 2 * d + 1, m)),
        half_G=np.zeros((padded_d, padded_d)),
        x=np.zeros((3, padded_d)),
        work=np.zeros((_FIRST_GAIN + LANES, m)),
        products=np.zeros((LANES, m + 2 * d)),
        support_buffer=np.empty(m, np.int64),
    )
    T = split(system.T, m, np.bool_(False))
    T_transposed = split(system.T, m, np.bool_(True))
    _smooth(system, T, T_transposed, state, trace, T_view, 1.0 / factor, carried, out)
    return out


@inner
def _smooth(
    system: System,
    T: Transition,
    T_transposed: Transition,
    state: State,
    trace: Trace,
    T_view: Ints,
    precision: float,
    carried: _Carried,
    out: Smoothed,
) -> None:
    """Run the recursions, with no allocation. `precision` is 1 / s."""
    n, p = trace.F.shape
    m = len(state.P)
    d = len(state.R)
    Z = system.Z
    N = carried.rows[:m]
    SUr = carried.rows[m:]  # the rows of S, U and r
    r = SUr[2 * d]
    previous_diagonal = carried.work[_PREVIOUS_DIAGONAL]
    keep = len(out.u) > 0

    group_start = 0  # the first series of the group whose products are at hand
    n_diffuse = 0  # the rows in use of S, and of U: d once the pass has reached the collapse
    is_settled = False  # N has converged, so that it and D stay as they are
    D = 0.0

    # The multiplications in one time step, for `_interrupt.py`.
    steady_work = len(N) + trace.mean.shape[1] * N.size
    full_work = steady_work + p * N.size + sandwich_work(T_transposed)

    for t in range(n - 1, -1, -1):
        if is_interrupted_at(t, steady_work if is_settled else full_work):
            return
        if trace.regime[t] == AUGMENTED and n_diffuse == 0:
            _begin_diffuse_correction(state, carried)
            n_diffuse = d
        is_settled = is_settled and trace.regime[t] == STEADY
        if len(system.T.value) > len(system.T.at):  # T varies
            set_blocks(T, system.T, t, np.bool_(False))
            set_blocks(T_transposed, system.T, t, np.bool_(True))

        # Here r and N sum up the data after t. They give the views, and the moments of eta[t].
        if trace.mean.shape[1]:
            _smooth_views(system, T, state, trace, t, T_view, precision, carried, out)
        for e in range(len(out.dQ)):
            i = system.Q.at[e, 0]
            j = system.Q.at[e, 1]
            covariance = _covariance_of_r(N, SUr, n_diffuse, i, j)
            out.dQ[e] += 0.5 * (r[i] * r[j] * precision - covariance)
            if keep:
                out.N[t, e] = covariance
        if keep:
            add_scaled(1.0, r, out.r[t])

        # Go back through the transition: with r, and with S and U if they are in use.
        for j in range(2 * (d - n_diffuse), 2 * d + 1):
            advance(T_transposed, SUr[j])
        if not is_settled:
            sandwich(T_transposed, N)

        for i in range(p - 1, -1, -1):
            if p > 1 and (i == p - 1 or i < group_start):
                group_start = max(i + 1 - LANES, 0)
                gains = trace.K[t, group_start : i + 1]
                _multiply_gains(carried, gains, trace.F[t, group_start:], n_diffuse)
            F = trace.F[t, i]
            K = trace.K[t, i]
            V = trace.V[t, i]
            if F == 0.0:  # a missing value
                continue
            z = Z[t % len(Z), i] if len(Z) > 1 else Z[0, i]

            # Find D, turn N K into g, and update N.
            products = carried.products[i - group_start]
            g = products[:m]
            if not is_settled:
                if p == 1:
                    multiply(N, K, g)
                D = 1.0 / F + dot(K, g)
                add_scaled(-0.5 * D, z, g)
                if p == 1:
                    subtract_crossed(z, g, N)

            # Correct v and D for delta, and update S and U.
            v = V[d]
            u_variance = D
            if n_diffuse:
                if p == 1:
                    for j in range(2 * d):
                        products[m + j] = dot(K, SUr[j])
                v_correction, D_correction = _update_S_and_U(state, carried, z, F, products[m:], V)
                v = v - v_correction
                u_variance = D - D_correction
            if p > 1:
                _update_N_in_group(carried, z, i - group_start, n_diffuse)

            # Update r, and the score of H.
            u = v / F - dot(K, r)
            add_scaled(u, z, r)
            H_row = t % len(out.dH) if len(out.dH) > 1 else 0
            out.dH[H_row, i] += 0.5 * (u * u * precision - u_variance)
            if keep:
                out.u[t, i] = u
                out.D[t, i] = u_variance

        if not is_settled:
            if t % UPKEEP == UPKEEP - 1:
                symmetrise(N)
            # The first of two successive steps stores the diagonal, and the second compares.
            if trace.regime[t] == STEADY and t % UPKEEP < 2:
                is_settled = has_settled(N, previous_diagonal) and t % UPKEEP == 0

    # The first state acts as one more disturbance, with the first covariance for Q.
    for i in range(m):
        if system.start[i] == DIFFUSE:
            continue
        for j in range(i + 1):
            if system.start[j] != DIFFUSE:
                score = 0.5 * (r[i] * r[j] * precision - _covariance_of_r(N, SUr, n_diffuse, i, j))
                out.dP1[i, j] = out.dP1[j, i] = score


@inline
def _covariance_of_r(N: Floats, SUr: Floats, n_diffuse: int, i: int, j: int) -> float:
    """Return the entry (i, j) of N - S'U - U'S, for S and U of `n_diffuse` rows each."""
    result = N[i, j]
    for k in range(n_diffuse):
        result -= SUr[k, i] * SUr[n_diffuse + k, j] + SUr[n_diffuse + k, i] * SUr[k, j]
    return result


@inner
def _multiply_gains(carried: _Carried, K: Floats, F: Floats, n_diffuse: int) -> None:
    """Set `carried.products` to N, S and U times the gains K (up to 4, m), in one sweep.

    A series whose F is zero is missing, and has no gain.
    """
    gains = carried.work[_FIRST_GAIN:]
    m = K.shape[1]
    for k in range(len(K)):
        if F[k] != 0.0:
            scale(1.0, K[k], gains[k])
    multiply_four(carried.rows[: m + 2 * n_diffuse], gains, carried.products)


@inner
def _update_N_in_group(carried: _Carried, z: Floats, position: int, n_diffuse: int) -> None:
    """Update N for one series of a group, and correct the products of the series yet to come.

    Row `position` of the products belongs to this series. It must hold g, followed by the
    multiples of z that were added to the rows of S and U.
    """
    m = len(z)
    z_support = carried.support_buffer[: support(z, carried.support_buffer)]
    changes = carried.products[position]
    g = changes[:m]
    for i in range(m):
        add_scaled_at(z_support, -g[i], z, carried.rows[i])
        if z[i] != 0.0:
            add_scaled(-z[i], g, carried.rows[i])
    for k in range(position):
        K = carried.work[_FIRST_GAIN + k]
        products = carried.products[k]
        zK = dot_at(z_support, z, K)
        add_scaled_at(z_support, -dot(g, K), z, products)
        add_scaled(-zK, g, products)
        for j in range(m, m + 2 * n_diffuse):
            products[j] += zK * changes[j]


@inner
def _begin_diffuse_correction(state: State, carried: _Carried) -> None:
    """Set the mean of q + x, G and U, as the backward pass reaches the collapse.

    If the filter never collapsed, r and N are still zero, so that B has no effect.
    """
    B = state.A
    m = len(state.P)
    d = len(state.R)
    N = carried.rows  # `multiply` reads only the first m rows
    U = carried.rows[m + d :]
    r = carried.rows[-1]
    for j in range(d):
        multiply(N, B[j], U[j])
        carried.x[_MEAN, j] = state.R[j, d] + dot(B[j], r)
        for k in range(j + 1):
            identity = 1.0 if j == k else 0.0
            carried.half_G[j, k] = carried.half_G[k, j] = 0.5 * (identity - dot(B[k], U[j]))


@inner
def _in_terms_of_x(state: State, carried: _Carried, loading: Floats) -> float:
    """Return the smoothed value of loading'delta, and leave its loadings on x in `carried.x`.

    The row _LOADING gets loading R^-1, and the row _G_LOADING gets G / 2 times that.
    """
    x = carried.x
    for j in range(len(state.R)):
        x[_LOADING, j] = loading[j]
    whiten(state.R, x[_LOADING])
    multiply(carried.half_G, x[_LOADING], x[_G_LOADING])
    return dot(x[_MEAN], x[_LOADING])


@inner
def _update_S_and_U(
    state: State, carried: _Carried, z: Floats, F: float, products: Floats, V: Floats
) -> tuple[float, float]:
    """Take S and U past one observation; return what to subtract from v and from D.

    `products` (2 d,) holds S K and U K, and is left with the multiples of z that were added.
    """
    SUr = carried.rows[len(z) :]
    x = carried.x
    d = len(state.R)
    z_support = carried.support_buffer[: support(z, carried.support_buffer)]
    v_correction = _in_terms_of_x(state, carried, V)
    D_correction = 0.0
    inverse_F = 1.0 / F
    for j in range(d):
        # These are to the rows of S and U what u is to r.
        u_of_S = x[_LOADING, j] * inverse_F - products[j]
        products[j] = u_of_S
        u_of_U = x[_G_LOADING, j] * inverse_F - products[d + j]
        products[d + j] = u_of_U
        add_scaled_at(z_support, u_of_S, z, SUr[j])
        add_scaled_at(z_support, u_of_U, z, SUr[d + j])
        D_correction += 2.0 * u_of_S * u_of_U
    return v_correction, D_correction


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
    """Turn the filtered moments of the views at step t into smoothed ones, and add to dT."""
    N = carried.rows  # `multiply` reads only the first m rows
    SUr = carried.rows[len(state.P) :]
    x = carried.x
    d = len(state.R)
    r = SUr[2 * d]
    Nc = carried.work[_NC]
    n_diffuse = d if trace.regime[t] == AUGMENTED else 0
    for view in range(trace.mean.shape[1]):
        c = trace.WP[t, view]
        advance(T, c)  # the covariance of the view with the next state
        multiply(N, c, Nc)
        trace.mean[t, view] += dot(c, r)
        trace.variance[t, view] -= dot(c, Nc)

        # Before the collapse, add the effect of delta and of its uncertainty.
        if n_diffuse:
            trace.mean[t, view] += _in_terms_of_x(state, carried, trace.WA[t, view])
        for j in range(n_diffuse):
            from_S = x[_LOADING, j] - dot(c, SUr[j])
            from_U = x[_G_LOADING, j] - dot(c, SUr[d + j])
            trace.variance[t, view] += 2.0 * from_S * from_U
            if len(T_view):
                add_scaled(from_U, SUr[j], Nc)
                add_scaled(from_S, SUr[d + j], Nc)

        # The score of T sums Q^-1 E(eta alpha' | y). Written with r and N, Q cancels out of it.
        for e in range(len(T_view)):
            if T_view[e] == view:
                i = system.T.at[e, 0]
                out.dT[e] += r[i] * trace.mean[t, view] * precision - Nc[i]
