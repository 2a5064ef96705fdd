"""The moving average that remains when a model's unit roots are differenced away."""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._likelihood import Reduced, SystemMap
from sktime_uc.engine._reduced import difference, reduced_workspace
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import DIFFUSE, Floats, Ints

# With a zero variance, a root of multiplicity k makes the moving average's condition
# number about (n / pi)^(2 k). Up to this one its likelihood is good to about 1e-7.
_WORST_CONDITION = 2e9
_MOST_STATES = 60

NO_REDUCTION = Reduced(
    np.zeros(0), np.zeros(0, np.int64), np.zeros((0, 0)), 0, 0.0, np.zeros((0, 0, 0))
)


class ReducedForm(NamedTuple):
    """The differences to take, and the autocovariances that each variance adds."""

    polynomial: Floats
    nodes: Ints
    basis: Floats
    log_det: float
    longest: float  # the most observations that it can be trusted with

    def apply(self, y: Floats) -> Reduced:
        """Difference y (n, 1), unless it has gaps or is too long."""
        if not len(self.polynomial) <= len(y) <= self.longest:
            return NO_REDUCTION
        return self.problem_of(difference(y, self.polynomial))

    def problem_of(self, w: Floats) -> Reduced:
        """Return the problem of the differences w; if they are empty, it goes unused."""
        work = reduced_workspace(len(w), self.basis.shape[1])
        return Reduced(w, self.nodes, self.basis, len(self.polynomial) - 1, self.log_det, work)


def reduced_form(system_map: SystemMap, loading: Floats) -> ReducedForm | None:
    """Return the reduced form of a model whose roots all lie at whole periods."""
    states = np.unique(system_map.T[:, :2])
    d = len(states)
    if (
        system_map.H.size > 1
        or not 0 < d <= _MOST_STATES
        or (system_map.start == DIFFUSE).sum() != d
        or (system_map.T_view >= 0).any()
        or not np.isin(system_map.Q[:, 0], states).all()
        or len(system_map.P1)
        or states[-1] != d - 1
    ):
        return None
    T = np.zeros((d, d))
    T[system_map.T[:, 0], system_map.T[:, 1]] = system_map.tape.constant[system_map.T[:, 2]]
    rows = [loading[0, 0, :d]]
    for _ in range(d):
        rows.append(rows[-1] @ T)
    seen = np.array(rows[:d])
    if np.linalg.cond(seen) > 1e8:
        return None
    # By Cayley-Hamilton, Z T^d is a combination of the lower powers.
    exact = np.concatenate([[1.0], -np.linalg.solve(seen.T, rows[d])[::-1]])
    polynomial = exact.round()
    if np.abs(exact - polynomial).max() > 1e-9:
        return None

    def autocovariances(left: Floats, right: Floats) -> Floats:
        return np.correlate(left, right, "full")[len(left) - 1 :]

    responses = [np.convolve(polynomial, column)[:d] for column in seen.T]
    nodes, position = np.unique([system_map.H[0, 0], *system_map.Q[:, 2]], return_inverse=True)
    basis = np.zeros((len(nodes), (d // LANES + 1) * LANES))
    basis[position[0], : d + 1] = autocovariances(polynomial, polynomial)
    for (i, j, _), k in zip(system_map.Q, position[1:], strict=True):
        basis[k, :d] += autocovariances(responses[i], responses[j])

    multiplicity, quotient = 0, polynomial
    while quotient.sum() == 0:
        multiplicity, quotient = multiplicity + 1, np.cumsum(quotient)[:-1]
    longest = np.pi * _WORST_CONDITION ** (0.5 / max(multiplicity, 1))
    return ReducedForm(polynomial, nodes, basis, 2.0 * np.linalg.slogdet(seen)[1], longest)
