"""From parameter values to the diffuse likelihood and its analytic score.

This is the function that `optimise/` maximises. The letters are those of `_system.py`.

1. The tape (`_tape.py`) is the recorded arithmetic of the model, and a node is one of its
   results. Running it turns the parameter values into the values of the nodes, among which are
   all entries of the system matrices.
2. The filter (`_filter.py`) gives the likelihood, and the smoother (`_smoother.py`) its
   derivatives with respect to those entries. Some models have a reduced form: the ARMA process
   that is left once the unit roots are differenced away. For them the Schur recursion
   (`_reduced.py`) does both faster, from the autocovariances of the differences.
3. Running the tape backwards turns these derivatives into the score of the parameters. On the
   way, the derivative with respect to a node is called its adjoint.

The scale is a common factor of all variances. It is one, unless it is concentrated out of the
likelihood: then it takes its best value, the sum of squares over (observations - d).
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._diffuse import log_determinant, log_likelihood
from sktime_uc.engine._filter import PREDICTED, SMOOTHED, run_filter
from sktime_uc.engine._initial import add_equilibrium_score, has_equilibrium, initial_state
from sktime_uc.engine._interrupt import is_interrupted
from sktime_uc.engine._jit import brief, glue, inline, kernel
from sktime_uc.engine._linalg import add_scaled, dot
from sktime_uc.engine._reduced import Workspace, run_schur, schur_score
from sktime_uc.engine._smoother import run_smoother
from sktime_uc.engine._system import COUNT, SQUARES, Floats, Ints, Sparse, System
from sktime_uc.engine._tape import Tape, run_tape, unwind_tape

# The column of `SystemMap.T`, `Q` and `P1` that holds an entry's node.
_NODE = 2


class SystemMap(NamedTuple):
    """Which node of the tape stands where in the system."""

    tape: Tape
    T: Ints  # (entries, 3): row, column, node
    Q: Ints  # likewise
    P1: Ints  # likewise
    H: Ints  # (rows, p): nodes
    start: Ints  # (m,): as in `System`
    # The score of T[i, j] needs the smoothed state j. A view, a row of W[0], selects one state.
    T_view: Ints  # (entries of T,): the view that selects the entry's state j; -1 if it is constant
    W: Floats  # (1, views, m)


class Reduced(NamedTuple):
    """The differenced series and its autocovariances, which are linear in some nodes."""

    w: Floats  # (differences, columns): the regressors and a dummy for each gap, then the series
    tape: Tape  # the tape of the system, with further nodes
    nodes: Ints  # those in which the autocovariances are linear
    basis: Floats  # (nodes, lags): the autocovariances for one unit of each such node
    ar: Ints  # the nodes of the autoregressive polynomial, from lag 0
    d: int  # the number of diffuse states: unit roots and regression coefficients
    log_det: float  # to add to the log determinant of w, to get that of the diffuse likelihood
    work: Workspace


class Problem(NamedTuple):
    """A model and its standardised data: all that the likelihood needs but the parameters."""

    system_map: SystemMap
    y: Floats  # (n, p); NaN where missing
    Z: Floats  # (rows, p, m)
    reduced: Reduced | None  # if given, it is used instead of the filter
    concentrate: bool  # estimate a common factor of all variances in closed form

    @property
    def kernel_arguments(self) -> "tuple[Reduced | None, Problem | None, bool]":
        """The arguments `reduced`, `general` and `concentrate`, with which kernels take a problem.

        `general` is the problem itself, or None if it has a reduced form. numba does not compile
        the branches for an argument that is None, so a kernel holds only the method that it uses.
        """
        general = None if self.reduced else self
        return self.reduced, general, self.concentrate


@kernel
def build_system(system_map: SystemMap, node: Floats, Z: Floats) -> System:
    """Return the system for the given values of the tape's nodes."""
    H = np.zeros(system_map.H.shape)
    for t in range(len(H)):
        for i in range(system_map.H.shape[1]):
            H[t, i] = node[system_map.H[t, i]]
    T = _fill(system_map.T, node)
    Q = _fill(system_map.Q, node)
    P1 = _fill(system_map.P1, node)
    return System(T, Q, P1, Z, H, system_map.start)


@brief
def system_at(system_map: SystemMap, values: Floats, Z: Floats) -> System:
    """Return the system for the given parameter values."""
    return build_system(system_map, run_tape(system_map.tape, values), Z)


@kernel
def _fill(entries: Ints, node: Floats) -> Sparse:
    """Return the sparse matrix whose entries (row, column, node) have the values of their nodes."""
    value = np.zeros(len(entries))
    for e in range(len(entries)):
        value[e] = node[entries[e, _NODE]]
    return Sparse(entries, value)


def evaluate(problem: Problem, values: Floats, score: Floats) -> tuple[float, float]:
    """Return the log-likelihood and the scale at some parameter values.

    `score` (parameters,) is filled unless it is empty. Impossible values give minus infinity.
    """
    return evaluate_by(*problem.kernel_arguments, values, score)


@glue
def evaluate_by(
    reduced: Reduced | None,
    general: Problem | None,
    concentrate: bool,
    values: Floats,
    score: Floats,
) -> tuple[float, float]:
    """Return the log-likelihood and the scale as `evaluate` does, from `kernel_arguments`."""
    result = -np.inf, np.nan
    if reduced is not None:
        result = _by_reduced_form(reduced, concentrate, values, score)
    if general is not None:
        result = _by_filter(general, values, score)
    return result


@glue
def _by_reduced_form(
    reduced: Reduced, concentrate: bool, values: Floats, score: Floats
) -> tuple[float, float]:
    """Return the log-likelihood and the scale, and fill `score`, by the Schur recursion."""
    lags = reduced.basis.shape[1]
    if is_interrupted(lags * reduced.w.size):
        return -np.inf, np.nan
    node = run_tape(reduced.tape, values)

    # The autocovariances c, the autoregressive polynomial phi, and their scores.
    vectors = np.zeros((4, lags))
    c = vectors[0]
    dc = vectors[1]
    phi = vectors[2, : len(reduced.ar)]
    dphi = vectors[3]
    for k in range(len(reduced.nodes)):
        add_scaled(node[reduced.nodes[k]], reduced.basis[k], c)
    for k in range(len(phi)):
        phi[k] = node[reduced.ar[k]]

    log_det, squares = run_schur(c, phi, reduced.w, reduced.work)
    # The observations that the filter would count: d, plus the differences, less one for each
    # column of w but the last. Such a column is a coefficient's, already in d, or a gap's.
    count = float(reduced.d + len(reduced.w) - reduced.w.shape[1] + 1)
    log_det += reduced.log_det
    loglik, scale = _loglik_and_scale(concentrate, count, reduced.d, log_det, squares)
    if len(score) == 0 or loglik == -np.inf:
        return loglik, scale

    schur_score(c, phi, reduced.w, reduced.work, scale, dc, dphi)
    adjoint = np.zeros(len(node))
    for k in range(len(reduced.nodes)):
        adjoint[reduced.nodes[k]] += dot(dc, reduced.basis[k])
    for k in range(len(phi)):
        adjoint[reduced.ar[k]] += dphi[k]
    unwind_tape(reduced.tape, node, adjoint, score)
    return loglik, scale


@glue
def _by_filter(problem: Problem, values: Floats, score: Floats) -> tuple[float, float]:
    """Return the log-likelihood and the scale, and fill `score`, by the filter and the smoother."""
    system_map = problem.system_map
    node = run_tape(system_map.tape, values)
    system = build_system(system_map, node, problem.Z)
    state = initial_state(system)
    # Without a score there is no smoothing, and the filter need record nothing.
    W = system_map.W if len(score) else np.zeros((1, 0, len(state.P)))
    kind = SMOOTHED if len(score) else PREDICTED
    trace = run_filter(system, problem.y, state, W, kind)
    count = state.tally[COUNT]
    squares = state.tally[SQUARES]
    log_det = log_determinant(state)
    loglik, scale = _loglik_and_scale(problem.concentrate, count, len(state.R), log_det, squares)
    if len(score) == 0 or loglik == -np.inf:
        return loglik, scale

    smoothed = run_smoother(system, state, trace, system_map.T_view, scale, np.bool_(False))
    if has_equilibrium(system.start):
        add_equilibrium_score(system, smoothed.dP1, smoothed.dT, smoothed.dQ)

    # The score of a node is the sum over all the entries in which it stands.
    adjoint = np.zeros(len(node))
    for e in range(len(system_map.T)):
        adjoint[system_map.T[e, _NODE]] += smoothed.dT[e]
    for e in range(len(system_map.Q)):
        adjoint[system_map.Q[e, _NODE]] += smoothed.dQ[e]
    for e in range(len(system_map.P1)):
        adjoint[system_map.P1[e, _NODE]] += smoothed.dP1[system_map.P1[e, 0], system_map.P1[e, 1]]
    for t in range(system_map.H.shape[0]):
        for i in range(system_map.H.shape[1]):
            adjoint[system_map.H[t, i]] += smoothed.dH[t, i]
    unwind_tape(system_map.tape, node, adjoint, score)
    return loglik, scale


@inline
def _loglik_and_scale(
    concentrate: bool, count: float, d: int, log_det: float, squares: float
) -> tuple[float, float]:
    """Return the log-likelihood, or minus infinity if it is not finite, and the scale."""
    if np.isnan(log_det):
        return -np.inf, np.nan
    scale = squares / (count - d) if concentrate else 1.0
    loglik = log_likelihood(count, d, log_det, squares, scale)
    if not np.isfinite(loglik):
        loglik = -np.inf
    return loglik, scale
