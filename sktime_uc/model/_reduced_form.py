"""The ARMA process that remains when a model's unit roots are differenced away."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.sparse.csgraph import connected_components

from sktime_uc.components.base._formula import Formula, Recorder, Scalar
from sktime_uc.engine._likelihood import Reduced, SystemMap
from sktime_uc.engine._reduced import Workspace, difference, reduced_workspace
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import DIFFUSE, STATIONARY, Floats, Ints
from sktime_uc.engine._tape import CONSTANT
from sktime_uc.model._autocovariances import autocovariances, multiply

# With a zero variance, a root of multiplicity k makes the moving average's condition
# number about (n / pi)^(2 k). Up to this one its likelihood is good to about 1e-7.
_WORST_CONDITION = 2e9
_MOST_STATES, _MOST_STATIONARY = 60, 6
# With fewer unit roots, gaps, regressors or one stationary state leave too little to gain.
_FEWEST_ROOTS = 8
_COLUMNS_PER_ROOT = 2  # regressors and gaps
_COLLINEAR = 1e-6

_NO_WORK = Workspace(*np.zeros((3, 0, 0, 0)))


class ReducedForm(NamedTuple):
    """The differences to take, and what the parameters make of their autocovariances."""

    polynomial: Floats
    empty: Reduced  # all but the data
    coefficients: Ints  # the states of fixed regression coefficients
    longest: float  # the most observations that it can be trusted with

    def takes(self, n: int, gaps: int) -> bool:
        """Tell whether it serves a series of n steps, and is the faster way."""
        d, columns = self.empty.d, gaps + len(self.coefficients)
        most = _COLUMNS_PER_ROOT * d if d >= _FEWEST_ROOTS else 0
        return d + columns < n <= self.longest and columns <= most

    def apply(self, y: Floats, Z: Floats) -> Reduced | None:
        """Difference y (n, 1), its regressors, and a dummy for each gap."""
        gaps = np.flatnonzero(np.isnan(y))
        if not self.takes(len(y), len(gaps)):
            return None
        reduced, count = self.empty, len(self.coefficients)
        if not count + len(gaps):
            w = difference(y, self.polynomial)
        else:
            columns = np.zeros((len(y), count + len(gaps) + 1))
            columns[:, :count], columns[:, -1:] = Z[:, 0, self.coefficients], y
            columns[gaps] = np.eye(len(gaps), columns.shape[1], count)
            # The recursion forms cross products, which need orthogonal columns to keep digits.
            Q, R = np.linalg.qr(difference(columns, self.polynomial))
            pivots = np.abs(R.diagonal())
            if not (pivots > _COLLINEAR * np.linalg.norm(columns, axis=0)).all():
                return None
            w, log_det = np.ascontiguousarray(Q), reduced.log_det + 2 * np.log(pivots[:-1]).sum()
            w[:, -1] *= pivots[-1]
            reduced = reduced._replace(d=reduced.d + count, log_det=log_det)
        return reduced._replace(w=w, work=reduced_workspace(w, reduced.basis.shape[1]))


def reduced_form(system_map: SystemMap, loading: Floats, coefficients: Ints) -> ReducedForm | None:
    """Return the reduced form of a model whose unit roots all lie at whole periods."""
    start, (code, constant) = system_map.start, system_map.tape
    units = np.setdiff1d(np.flatnonzero(start == DIFFUSE), coefficients)
    stationary, d = np.flatnonzero(start == STATIONARY), len(units)
    if system_map.H.size > 1 or len(system_map.P1) or not 0 < d <= _MOST_STATES:
        return None
    if len(stationary) > _MOST_STATIONARY or (len(stationary) == 1 and d < _FEWEST_ROOTS):
        return None
    row, column, node = system_map.T.T
    shaken = start[system_map.Q[:, :2]]
    if (
        (code[node[start[row] == DIFFUSE], 0] != CONSTANT).any()
        or (start[column[start[row] == STATIONARY]] != STATIONARY).any()
        or (shaken[:, 0] != shaken[:, 1]).any()
        or np.isin(system_map.Q[:, 0], coefficients).any()
    ):
        return None
    T = np.zeros((len(start), len(start)))
    np.add.at(T, (row, column), constant[node])
    if (differencing := _differencing(T[np.ix_(units, units)], loading[0, 0, units])) is None:
        return None
    polynomial, seen = differencing
    # How each state's next value shows in the differences.
    responses = np.zeros((len(start), d + 1))
    responses[units, 1:] = [np.convolve(polynomial, own)[:d] for own in seen.T]
    lags = ((d + len(stationary)) // LANES + 1) * LANES

    def correlate(left: Floats, right: Floats) -> Floats:
        return np.append(np.correlate(left, right, "full")[d:], np.zeros(lags - d - 1))

    recorder = Recorder.of(system_map.tape)
    terms = [(system_map.H[0, 0], correlate(polynomial, polynomial))]
    terms += [
        (k, correlate(responses[i], responses[j]))
        for i, j, k in system_map.Q
        if start[i] == DIFFUSE
    ]
    phi: list[Scalar] = [1.0]
    for states, own_T, own_Q in _stationary_blocks(system_map, recorder):
        paths = np.outer(loading[0, 0, states], polynomial) + T[:, states].T @ responses
        left, sizes, right = np.linalg.svd(paths)
        if sizes[1:].any() and sizes[1] > 1e-12 * sizes[0]:
            return None
        own, gamma = autocovariances(own_T, own_Q, left[:, 0].round(15).astype(object), lags + d)
        spread = np.append(correlate(right[0], right[0]) * sizes[0] ** 2, np.zeros(lags + d))
        near = toeplitz(spread[: lags + d], spread[:lags])
        far = np.add.outer(range(lags + d), range(lags))
        basis = near + spread[far] * (np.arange(lags + d) > 0)[:, None]
        phi, terms = (
            multiply(phi, own),
            [*terms, *zip(map(recorder.node, gamma), basis, strict=True)],
        )

    nodes, position = np.unique([k for k, _ in terms], return_inverse=True)
    basis = np.zeros((len(nodes), lags))
    np.add.at(basis, position, [own for _, own in terms])
    ar, log_det = np.array([recorder.node(x) for x in phi]), 2.0 * np.linalg.slogdet(seen)[1]
    empty = Reduced(np.zeros((0, 0)), recorder.tape(), nodes, basis, ar, d, log_det, _NO_WORK)
    return ReducedForm(polynomial, empty, coefficients, _longest(polynomial))


def _differencing(T: Floats, z: Floats) -> tuple[Floats, Floats] | None:
    """Return the polynomial of whole coefficients, and the rows z T^k below its degree."""
    rows = [z]
    for _ in range(len(T)):
        rows.append(rows[-1] @ T)
    seen = np.array(rows[:-1])
    if np.linalg.cond(seen) > 1e8:
        return None
    # By Cayley-Hamilton, z T^d is a combination of the lower powers.
    exact = np.concatenate([[1.0], -np.linalg.solve(seen.T, rows[-1])[::-1]])
    return None if np.abs(exact - exact.round()).max() > 1e-9 else (exact.round(), seen)


def _stationary_blocks(
    system_map: SystemMap, recorder: Recorder
) -> Iterator[tuple[Ints, np.ndarray, np.ndarray]]:
    """Yield the states of each independent block, and its T and Q as formulas."""
    stationary, (code, constant) = np.flatnonzero(system_map.start == STATIONARY), system_map.tape
    if not len(stationary):
        return
    size = len(system_map.start)
    matrices, linked = np.full((2, size, size), 0.0, object), np.zeros((size, size))
    for matrix, entries in zip(matrices, (system_map.T, system_map.Q), strict=True):
        for i, j, k in entries.tolist():
            value = float(constant[k]) if code[k, 0] == CONSTANT else Formula(recorder, k)
            matrix[i, j], linked[i, j] = matrix[i, j] + value, 1.0
    count, block = connected_components(linked[np.ix_(stationary, stationary)], directed=False)
    for states in (stationary[block == b] for b in range(count)):
        yield states, matrices[0][np.ix_(states, states)], matrices[1][np.ix_(states, states)]


def _longest(polynomial: Floats) -> float:
    multiplicity, quotient = 0, polynomial
    while quotient.sum() == 0:
        multiplicity, quotient = multiplicity + 1, np.cumsum(quotient)[:-1]
    return math.pi * _WORST_CONDITION ** (0.5 / max(multiplicity, 1))
