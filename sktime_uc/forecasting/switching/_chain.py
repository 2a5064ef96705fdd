"""The Markov chain of the regimes, and its parameters.

`staying[i]` is the probability of staying in regime i. With over two regimes, `leaving[i, j]`
is that of going to j, given that the chain leaves i and goes to no regime numbered below j.

So each parameter takes a share of the probability that the earlier ones of its row have left, and
the last regime gets the rest. Any values between zero and one give a valid transition matrix.

The search moves a parameter's coordinate x, where `value = origin + resolution * sinh(x)`. The
bounds and coordinates in this file are chosen by judgement.
"""

from functools import cache

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.branching._contract import RuleParameter

# The search keeps a probability of staying this far from zero and from one.
_STAYING_MARGIN = 1e-4
# It moves that probability on a log scale in its distance from one, down to this distance.
_STAYING_RESOLUTION = 0.01
# What a user may fix it at, or bound it by. At one, a regime would never end.
_STAYING_ALLOWED = (0, 1 - 1e-9)
# The start of a probability of leaving, and the origin of its coordinate.
_EVEN_CHANCE = 0.5
# The resolution of that coordinate, which makes it nearly linear.
_LEAVING_RESOLUTION = 0.3
# Avoids dividing zero by zero where a row has no probability left.
_TINY = 1e-300
# Keeps the equations of the equilibrium solvable if the chain has two closed classes.
_RIDGE = 1e-12


def chain_parameters(n_regimes: int) -> list[RuleParameter]:
    """Return the parameters of a chain, in the order that `transition_matrix` expects."""
    regimes = range(1, n_regimes + 1)
    parameters = []
    for i in regimes:
        staying = RuleParameter(
            f"staying[{i}]",
            low=_STAYING_MARGIN,
            high=1 - _STAYING_MARGIN,
            origin=1.0,
            resolution=_STAYING_RESOLUTION,
            allowed=_STAYING_ALLOWED,
        )
        parameters.append(staying)
        others = [j for j in regimes if j != i]
        for j in others[:-1]:
            name = f"leaving[{i}, {j}]"
            leaving = RuleParameter(
                name, low=0.0, high=1.0, origin=_EVEN_CHANCE, resolution=_LEAVING_RESOLUTION
            )
            parameters.append(leaving)
    return parameters


def chain_start(staying: Floats) -> dict[str, float]:
    """Return start values for all of a chain's parameters, given each regime's `staying`."""
    start = {parameter.name: _EVEN_CHANCE for parameter in chain_parameters(len(staying))}
    for i, probability in enumerate(staying, 1):
        start[f"staying[{i}]"] = probability
    return start


def transition_matrix(values: Floats, n_regimes: int) -> Floats:
    """Return the matrices (..., from, to) for a chain's parameters along the last axis."""
    batch_shape = values.shape[:-1]
    shares = values.reshape(*batch_shape, n_regimes, n_regimes - 1)
    from_regimes = np.arange(n_regimes)
    destinations = _destinations(n_regimes)
    matrix = np.empty((*batch_shape, n_regimes, n_regimes))
    remaining = np.ones((*batch_shape, n_regimes))
    for k in range(n_regimes - 1):
        matrix[..., from_regimes, destinations[:, k]] = remaining * shares[..., k]
        remaining = remaining * (1 - shares[..., k])
    matrix[..., from_regimes, destinations[:, -1]] = remaining
    return matrix


def chain_values(matrix: Floats) -> Floats:
    """Return the chain's parameters that give one transition matrix."""
    probabilities = np.take_along_axis(matrix, _destinations(len(matrix)), axis=1)
    remaining = probabilities[:, ::-1].cumsum(axis=1)[:, ::-1]
    shares = probabilities / np.maximum(remaining, _TINY)
    return shares[:, :-1].ravel()


def equilibrium_of(matrix: Floats) -> Floats:
    """Return the stationary probabilities (..., regimes) of transition matrices (..., from, to)."""
    n_regimes = matrix.shape[-1]
    if n_regimes == 2:
        # Each regime's probability is proportional to that of entering it.
        weights = matrix[..., [1, 0], [0, 1]]
    else:
        # The solution of (I - matrix') p = 0 whose elements add up to one also solves these
        # equations, which have a one added to every coefficient and on the right.
        equations = (1 + _RIDGE) * np.eye(n_regimes) - np.swapaxes(matrix, -1, -2) + 1.0
        ones = np.ones((*matrix.shape[:-1], 1))
        weights = np.linalg.solve(equations, ones)[..., 0].clip(0.0)
    return weights / weights.sum(axis=-1, keepdims=True)


@cache
def _destinations(n_regimes: int) -> Ints:
    """Return for each regime the order in which its row is filled: itself, then the others."""
    regimes = range(n_regimes)
    return np.array([[i, *(j for j in regimes if j != i)] for i in regimes])
