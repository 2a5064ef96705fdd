"""From parameter values to the diffuse likelihood and its analytic score."""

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


class SystemMap(NamedTuple):
    """Which node of the tape stands where in the system."""

    tape: Tape
    T: Ints  # (entries, 3): row, column, node
    Q: Ints
    P1: Ints
    H: Ints  # (rows, p): nodes
    start: Ints
    T_view: Ints  # see `run_smoother`
    W: Floats  # (1, views, m)


class Reduced(NamedTuple):
    """The differenced series and its autocovariances, linear in some nodes."""

    w: Floats  # with its regressors
    tape: Tape  # that of the system, and more
    nodes: Ints
    basis: Floats  # (nodes, lags)
    ar: Ints  # the nodes of the autoregressive polynomial
    d: int
    log_det: float  # what the differencing leaves out of the determinant
    work: Workspace


class Problem(NamedTuple):
    """A model and its data."""

    system_map: SystemMap
    y: Floats
    Z: Floats
    reduced: Reduced | None
    concentrate: bool  # estimate a common factor of all variances in closed form

    @property
    def ways(self) -> "tuple[Reduced | None, Problem | None, bool]":
        """The reduced form or else the problem itself, and `concentrate`.

        numba does not compile the branches of a kernel for an argument that is None.
        """
        return self.reduced, None if self.reduced else self, self.concentrate


@kernel
def build_system(system_map: SystemMap, node: Floats, Z: Floats) -> System:
    """Return the system for the given values of the tape's nodes."""
    H = np.zeros(system_map.H.shape)
    for t in range(len(H)):
        for i in range(system_map.H.shape[1]):
            H[t, i] = node[system_map.H[t, i]]
    T, Q, P1 = _fill(system_map.T, node), _fill(system_map.Q, node), _fill(system_map.P1, node)
    return System(T, Q, P1, Z, H, system_map.start)


@brief
def system_at(system_map: SystemMap, values: Floats, Z: Floats) -> System:
    """Return the system for the given parameter values."""
    return build_system(system_map, run_tape(system_map.tape, values), Z)


@kernel
def _fill(entries: Ints, node: Floats) -> Sparse:
    value = np.zeros(len(entries))
    for e in range(len(entries)):
        value[e] = node[entries[e, 2]]
    return Sparse(entries, value)


def evaluate(problem: Problem, values: Floats, score: Floats) -> tuple[float, float]:
    """Return the log-likelihood and the common factor of the variances.

    `score` is filled unless it is empty. Impossible values give minus infinity.
    """
    return evaluate_by(*problem.ways, values, score)


@glue
def evaluate_by(
    reduced: Reduced | None,
    general: Problem | None,
    concentrate: bool,
    values: Floats,
    score: Floats,
) -> tuple[float, float]:
    """Do the work of `evaluate`, given `Problem.ways`."""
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
    if is_interrupted(reduced.basis.shape[1] * reduced.w.size):
        return -np.inf, np.nan
    node, own = run_tape(reduced.tape, values), np.zeros((4, reduced.basis.shape[1]))
    c, dc, phi, dphi = own[0], own[1], own[2, : len(reduced.ar)], own[3]
    for k in range(len(reduced.nodes)):
        add_scaled(node[reduced.nodes[k]], reduced.basis[k], c)
    for k in range(len(phi)):
        phi[k] = node[reduced.ar[k]]
    log_det, squares = run_schur(c, phi, reduced.w, reduced.work)
    # Each column of w but the last, a coefficient's or a gap's, uses up one difference.
    count = float(reduced.d + len(reduced.w) - reduced.w.shape[1] + 1)
    loglik, scale = _finish(concentrate, count, reduced.d, log_det + reduced.log_det, squares)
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
    system_map = problem.system_map
    node = run_tape(system_map.tape, values)
    system = build_system(system_map, node, problem.Z)
    state = initial_state(system)
    W = system_map.W if len(score) else np.zeros((1, 0, len(state.P)))
    trace = run_filter(system, problem.y, state, W, SMOOTHED if len(score) else PREDICTED)
    count, squares, log_det = state.tally[COUNT], state.tally[SQUARES], log_determinant(state)
    loglik, scale = _finish(problem.concentrate, count, len(state.R), log_det, squares)
    if len(score) == 0 or loglik == -np.inf:
        return loglik, scale
    out = run_smoother(system, state, trace, system_map.T_view, scale, np.bool_(False))
    if has_equilibrium(system.start):
        add_equilibrium_score(system, out.dP1, out.dT, out.dQ)
    adjoint = np.zeros(len(node))
    for e in range(len(system_map.T)):
        adjoint[system_map.T[e, 2]] += out.dT[e]
    for e in range(len(system_map.Q)):
        adjoint[system_map.Q[e, 2]] += out.dQ[e]
    for e in range(len(system_map.P1)):
        adjoint[system_map.P1[e, 2]] += out.dP1[system_map.P1[e, 0], system_map.P1[e, 1]]
    for t in range(system_map.H.shape[0]):
        for i in range(system_map.H.shape[1]):
            adjoint[system_map.H[t, i]] += out.dH[t, i]
    unwind_tape(system_map.tape, node, adjoint, score)
    return loglik, scale


@inline
def _finish(
    concentrate: bool, count: float, d: int, log_det: float, squares: float
) -> tuple[float, float]:
    if np.isnan(log_det):
        return -np.inf, np.nan
    scale = squares / (count - d) if concentrate else 1.0
    loglik = log_likelihood(count, d, log_det, squares, scale)
    return (loglik if np.isfinite(loglik) else -np.inf), scale
