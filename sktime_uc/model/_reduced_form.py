"""The reduced form: the ARMA process that is left when a model's unit roots are differenced away.

`engine/_reduced.py` gets the likelihood from the autocovariances of the differences, faster than
the filter can. This file derives those autocovariances, once for each model. They are sums of
*terms*, each a formula of the parameters times a fixed vector over the lags:

- The irregular shows in the differences through the differencing polynomial. Its term is its
  variance times the autocovariances of that moving average.
- A disturbance of a unit-root state shows in d differences only, so each entry of Q gives a term
  in the same way.
- A block of stationary states shows as a moving average of one combination of them. Each
  autocovariance of that combination (`_autocovariances.py`) gives a term.

The *unit-root states* are the diffuse ones other than regression coefficients, and d is their
number. Regressors are differenced with the series, and a *gap*, a missing value, becomes a dummy
regressor.

The formulas of the parameters are recorded on a *tape*, where each has a number, its *node*. A
`SystemMap` lists the entries of T and Q as (row, column, node). Polynomials and weights over lags
begin at lag 0. The other letters are those of `engine/_system.py`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.sparse.csgraph import connected_components

from sktime_uc.components.base._formula import Formula, Recorder
from sktime_uc.engine._likelihood import Reduced, SystemMap
from sktime_uc.engine._reduced import Workspace, difference, reduced_workspace
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import DIFFUSE, STATIONARY, Floats, Ints
from sktime_uc.engine._tape import CONSTANT, Tape
from sktime_uc.model._autocovariances import Polynomial, autocovariances, multiply

# With a zero variance, a root of multiplicity k makes the moving average's condition
# number about (n / pi)^(2 k). Up to this condition number, the likelihood is good to about 1e-7.
_WORST_CONDITION = 2e9

# The limits of the models and series that get a reduced form. They are chosen by judgement.
# The most unit-root states.
_MOST_UNIT_ROOTS = 60
# The most stationary states.
_MOST_STATIONARY = 6
# A model with gaps, regressors or just one stationary state needs at least this many unit roots.
# With fewer, the reduced form gains little over the filter.
_FEWEST_UNIT_ROOTS = 8
# The most regressors and gaps, together, for each unit root.
_MOST_COLUMNS_PER_ROOT = 2

# The numerical tolerances, also chosen by judgement.
# A column is collinear if differencing and the earlier columns leave this share of it, or less.
_COLLINEAR = 1e-6
# The series must reveal the unit-root states with at most this condition number.
_WORST_OBSERVABILITY = 1e8
# A coefficient of the differencing polynomial may miss a whole number by this much.
_WHOLE_TOLERANCE = 1e-9
# A matrix has rank one if its second singular value is at most this share of the first.
_RANK_TOLERANCE = 1e-12
# Weights are rounded to so many decimals, since exact zeros and ones give shorter formulas.
_WEIGHT_DECIMALS = 15


class ReducedForm(NamedTuple):
    """The differences to take of a series, and the model of those differences."""

    polynomial: Floats  # (d + 1,): the differencing polynomial
    empty: Reduced  # the engine's problem, still without data and workspace
    coefficients: Ints  # the states that are fixed regression coefficients
    longest: float  # the most time steps for which the likelihood keeps enough digits

    def takes(self, n: int, gaps: int) -> bool:
        """Tell whether the reduced form suits n time steps with so many gaps, and is faster."""
        d = self.empty.d
        n_regressors = len(self.coefficients) + gaps
        most_regressors = _MOST_COLUMNS_PER_ROOT * d if d >= _FEWEST_UNIT_ROOTS else 0
        return d + n_regressors < n <= self.longest and n_regressors <= most_regressors

    def apply(self, y: Floats, Z: Floats) -> Reduced | None:
        """Return the engine's problem for y (n, 1) and its loadings Z; None if it does not suit."""
        gaps = np.flatnonzero(np.isnan(y))
        if not self.takes(len(y), len(gaps)):
            return None
        if len(self.coefficients) or len(gaps):
            return self._apply_with_regressors(y, Z, gaps)
        w = difference(y, self.polynomial)
        return self.empty._replace(w=w, work=reduced_workspace(w, self.empty.basis.shape[1]))

    def _apply_with_regressors(self, y: Floats, Z: Floats, gaps: Ints) -> Reduced | None:
        """Difference the regressors, a dummy for each gap, and y; None if they are collinear."""
        n_coefficients = len(self.coefficients)
        columns = np.zeros((len(y), n_coefficients + len(gaps) + 1))
        columns[:, :n_coefficients] = Z[:, 0, self.coefficients]
        columns[:, -1:] = y
        # The row of a gap is zero but for its dummy.
        columns[gaps] = np.eye(len(gaps), columns.shape[1], n_coefficients)

        # The engine forms cross products, which need orthogonal columns to keep their digits.
        orthonormal, triangle = np.linalg.qr(difference(columns, self.polynomial))
        pivots = np.abs(triangle.diagonal())
        if not (pivots > _COLLINEAR * np.linalg.norm(columns, axis=0)).all():
            return None
        # QR gave every column a length of one. y gets its length back, while the lengths of the
        # regressors only affect the determinant.
        w = np.ascontiguousarray(orthonormal)
        w[:, -1] *= pivots[-1]
        return self.empty._replace(
            w=w,
            d=self.empty.d + n_coefficients,
            log_det=self.empty.log_det + 2 * np.log(pivots[:-1]).sum(),
            work=reduced_workspace(w, self.empty.basis.shape[1]),
        )


class _Differencing(NamedTuple):
    """How the unit roots of a model are removed."""

    polynomial: Floats  # (d + 1,)
    # (m, d + 1): the effect of a disturbance of each state on the differences, by lag. The rows
    # of all but the unit-root states are zero.
    responses: Floats
    log_det: float  # what differencing leaves out of the determinant of the diffuse likelihood


class _Term(NamedTuple):
    """A part of the autocovariances of the differences: a node's value times fixed weights."""

    node: int
    weights: Floats  # (lags,)


class _StationaryBlock(NamedTuple):
    """Stationary states that are independent of the other stationary states."""

    states: Ints
    T: np.ndarray  # (states, states), of numbers and formulas
    Q: np.ndarray  # (states, states), of numbers and formulas


def reduced_form(system_map: SystemMap, loading: Floats, coefficients: Ints) -> ReducedForm | None:
    """Return the reduced form of a model, or None if it has none that is worth using.

    `loading` (1, p, m) is Z without the regressors, and `coefficients` lists the states that are
    their coefficients.
    """
    start = system_map.start
    unit_roots = np.setdiff1d(np.flatnonzero(start == DIFFUSE), coefficients)
    d = len(unit_roots)
    n_stationary = int(np.count_nonzero(start == STATIONARY))
    if not (_has_suitable_size(d, n_stationary) and _has_suitable_form(system_map, coefficients)):
        return None
    z = loading[0, 0]
    T = _constant_transition(system_map)
    differencing = _find_differencing(T, z, unit_roots)
    if differencing is None:
        return None

    # The engine needs the lags up to d + n_stationary, padded to a multiple of its vector width.
    n_lags = ((d + n_stationary) // LANES + 1) * LANES
    terms = _moving_average_terms(system_map, differencing, n_lags)
    recorder = Recorder.of(system_map.tape)
    phi: Polynomial = [1.0]  # the autoregressive polynomial of the differences
    for block in _stationary_blocks(system_map, recorder):
        # A stationary state acts on y directly, and through the unit-root states that it feeds,
        # as a damped slope does through the level. The shape is (states, d + 1).
        direct = np.outer(z[block.states], differencing.polynomial)
        effects = direct + T[:, block.states].T @ differencing.responses
        factors = _factorise(effects, n_lags)
        if factors is None:
            return None
        combination, weights_by_lag = factors
        block_phi, gamma = autocovariances(block.T, block.Q, combination, len(weights_by_lag))
        phi = multiply(phi, block_phi)
        for autocovariance, weights in zip(gamma, weights_by_lag, strict=True):
            terms.append(_Term(recorder.node(autocovariance), weights))

    nodes, basis = _sum_by_node(terms, n_lags)
    phi_nodes = np.array([recorder.node(coefficient) for coefficient in phi])
    empty = Reduced(
        w=np.zeros((0, 0)),
        tape=recorder.tape(),
        nodes=nodes,
        basis=basis,
        ar=phi_nodes,
        d=d,
        log_det=differencing.log_det,
        work=Workspace(*np.zeros((3, 0, 0, 0))),  # three empty arrays
    )
    polynomial = differencing.polynomial
    return ReducedForm(polynomial, empty, coefficients, _longest_series(polynomial))


def _has_suitable_size(n_unit_roots: int, n_stationary: int) -> bool:
    if not 0 < n_unit_roots <= _MOST_UNIT_ROOTS or n_stationary > _MOST_STATIONARY:
        return False
    return n_stationary != 1 or n_unit_roots >= _FEWEST_UNIT_ROOTS


def _has_suitable_form(system_map: SystemMap, coefficients: Ints) -> bool:
    """Tell whether fixed differences can make the model's series a stationary process."""
    if system_map.H.size > 1:  # several series, or an irregular that varies with the season
        return False
    if len(system_map.P1):  # states with a given start, which is not their equilibrium
        return False
    start = system_map.start
    T_rows, T_columns, T_nodes = system_map.T.T
    Q_rows, Q_columns, _ = system_map.Q.T

    diffuse_entries = T_nodes[start[T_rows] == DIFFUSE]
    has_fixed_roots = _is_constant(system_map.tape, diffuse_entries).all()
    feeding_stationary = T_columns[start[T_rows] == STATIONARY]
    is_self_contained = (start[feeding_stationary] == STATIONARY).all()
    # No disturbance of a diffuse state may be correlated with that of a stationary one.
    is_uncorrelated = (start[Q_rows] == start[Q_columns]).all()
    has_fixed_coefficients = not np.isin(Q_rows, coefficients).any()
    return bool(
        has_fixed_roots and is_self_contained and is_uncorrelated and has_fixed_coefficients
    )


def _is_constant(tape: Tape, nodes: Ints | int) -> np.ndarray:
    """Tell which nodes are plain numbers, which no parameter changes."""
    operation = tape.code[nodes, 0]
    return operation == CONSTANT


def _constant_transition(system_map: SystemMap) -> Floats:
    """Return T (m, m), of which only the entries that no parameter changes are right.

    That suffices, since `_has_suitable_form` allows no others in the rows of the diffuse states.
    """
    m = len(system_map.start)
    rows, columns, nodes = system_map.T.T
    T = np.zeros((m, m))
    np.add.at(T, (rows, columns), system_map.tape.constant[nodes])
    return T


def _find_differencing(T: Floats, z: Floats, unit_roots: Ints) -> _Differencing | None:
    """Find the polynomial that removes the unit roots; None unless its coefficients are whole.

    They are whole for trends and for complete seasonals of whole periods.
    """
    d = len(unit_roots)
    transition = T[np.ix_(unit_roots, unit_roots)]
    # Row k is z T^k: the effect of the unit-root states on y, k steps later.
    rows = [z[unit_roots]]
    for _ in range(d):
        rows.append(rows[-1] @ transition)
    observability = np.array(rows[:d])
    if np.linalg.cond(observability) > _WORST_OBSERVABILITY:
        return None

    # By Cayley-Hamilton, z T^d is a combination of the lower powers.
    combination = np.linalg.solve(observability.T, rows[d])
    unrounded = np.concatenate([[1.0], -combination[::-1]])
    polynomial = unrounded.round()
    if np.abs(unrounded - polynomial).max() > _WHOLE_TOLERANCE:
        return None

    # A disturbance first reaches y one step later. Differencing cancels it after d steps.
    responses = np.zeros((len(T), d + 1))
    responses[unit_roots, 1:] = [np.convolve(polynomial, on_y)[:d] for on_y in observability.T]
    # The differences drop the first d values, which `observability` makes from the diffuse states.
    _, log_abs_det = np.linalg.slogdet(observability)
    return _Differencing(polynomial, responses, 2.0 * log_abs_det)


def _moving_average_terms(
    system_map: SystemMap, differencing: _Differencing, n_lags: int
) -> list[_Term]:
    """Return the terms of the irregular, and of the disturbances of the unit-root states."""
    polynomial = differencing.polynomial
    responses = differencing.responses
    irregular_node = system_map.H[0, 0]
    terms = [_Term(irregular_node, _lagged_products(polynomial, polynomial, n_lags))]
    for row, column, node in system_map.Q:
        if system_map.start[row] == DIFFUSE:
            terms.append(_Term(node, _lagged_products(responses[row], responses[column], n_lags)))
    return terms


def _lagged_products(left: Floats, right: Floats, n_lags: int) -> Floats:
    """Return the sum over j of left[j + lag] right[j], for the lags 0 to `n_lags` - 1.

    These are the covariances of two moving averages, of equal length, of the same white noise.
    """
    products = np.correlate(left, right, "full")[len(right) - 1 :]
    return np.append(products, np.zeros(n_lags - len(products)))


def _stationary_blocks(system_map: SystemMap, recorder: Recorder) -> Iterator[_StationaryBlock]:
    """Yield the groups of stationary states that no entry of T or Q connects with each other."""
    stationary = np.flatnonzero(system_map.start == STATIONARY)
    if not len(stationary):
        return
    T = _matrix_of_formulas(system_map, system_map.T, recorder)
    Q = _matrix_of_formulas(system_map, system_map.Q, recorder)
    is_linked = np.zeros(T.shape, bool)
    for entries in (system_map.T, system_map.Q):
        is_linked[entries[:, 0], entries[:, 1]] = True
    links = is_linked[np.ix_(stationary, stationary)]
    n_blocks, block_of_state = connected_components(links, directed=False)
    for block in range(n_blocks):
        states = stationary[block_of_state == block]
        square = np.ix_(states, states)
        yield _StationaryBlock(states, T[square], Q[square])


def _matrix_of_formulas(system_map: SystemMap, entries: Ints, recorder: Recorder) -> np.ndarray:
    """Return the matrix (m, m) with these entries (row, column, node), as numbers and formulas."""
    m = len(system_map.start)
    tape = system_map.tape
    matrix = np.full((m, m), 0.0, object)
    for row, column, node in entries.tolist():
        if _is_constant(tape, node):
            matrix[row, column] += float(tape.constant[node])
        else:
            matrix[row, column] += Formula(recorder, node)
    return matrix


def _factorise(effects: Floats, n_lags: int) -> tuple[np.ndarray, Floats] | None:
    """Write the effects (states, d + 1) of a block as a moving average of one combination x.

    Return the weights (states,) of x, and a matrix (n_lags + d, n_lags) whose row k is what one
    unit of x's autocovariance at lag k adds to those of the differences. Return None if the
    effects have a rank above one, so that there is no such x.
    """
    by_state, singular_values, by_lag = np.linalg.svd(effects)
    if len(singular_values) > 1 and singular_values[1] > _RANK_TOLERANCE * singular_values[0]:
        return None
    combination = by_state[:, 0].round(_WEIGHT_DECIMALS).astype(object)

    # With c for the autocovariances of the moving average of white noise, the lag k of x adds
    # c[|k - lag|] at each lag of the differences, and the lag -k adds c[k + lag].
    d = effects.shape[1] - 1
    n_lags_of_x = n_lags + d
    moving_average = by_lag[0]
    c = _lagged_products(moving_average, moving_average, n_lags_of_x + n_lags)
    c = c * singular_values[0] ** 2
    from_positive = toeplitz(c[:n_lags_of_x], c[:n_lags])
    from_negative = c[np.add.outer(range(n_lags_of_x), range(n_lags))]
    from_negative[0] = 0.0  # lag 0 counts once
    return combination, from_positive + from_negative


def _sum_by_node(terms: list[_Term], n_lags: int) -> tuple[Ints, Floats]:
    """Return the distinct nodes of some terms, and the sum of each one's weights (nodes, lags)."""
    nodes, position_of_term = np.unique([term.node for term in terms], return_inverse=True)
    basis = np.zeros((len(nodes), n_lags))
    np.add.at(basis, position_of_term, [term.weights for term in terms])
    return nodes, basis


def _longest_series(polynomial: Floats) -> float:
    """Return the number of time steps at which the condition number reaches `_WORST_CONDITION`."""
    # Count the factors 1 - L. A cumulative sum divides by one of them.
    multiplicity = 0
    quotient = polynomial
    while quotient.sum() == 0:
        quotient = np.cumsum(quotient)[:-1]
        multiplicity += 1
    return math.pi * _WORST_CONDITION ** (0.5 / max(multiplicity, 1))
