"""The Markov chain of the regimes, and its parameters.

`staying[i]` is the probability of staying in regime i. With over two regimes, `leaving[i, j]`
is that of going to j, given that the chain leaves i for no regime before j.
"""

from functools import cache

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.branching._contract import Unknown

_LEAST = 1e-4


def chain_unknowns(regimes: int) -> list[Unknown]:
    """Return the parameters of a chain, in the order that `transition_matrix` expects."""
    labels, unknowns = range(1, regimes + 1), []
    for i in labels:
        unknowns.append(
            Unknown(f"staying[{i}]", _LEAST, 1 - _LEAST, 1.0, 0.01, allowed=(0, 1 - 1e-9))
        )
        others = [j for j in labels if j != i][:-1]
        unknowns += [Unknown(f"leaving[{i}, {j}]", 0.0, 1.0, 0.5, 0.3) for j in others]
    return unknowns


def transition_matrix(values: Floats, regimes: int) -> Floats:
    """Return the matrices (..., from, to) for parameters along the last axis."""
    shares = values.reshape(*values.shape[:-1], regimes, regimes - 1)
    matrix, left = np.empty((*shares.shape[:-1], regimes)), np.ones(shares.shape[:-1])
    rows, order = np.arange(regimes), _order(regimes)
    for k in range(regimes - 1):
        matrix[..., rows, order[:, k]] = left * shares[..., k]
        left = left * (1 - shares[..., k])
    matrix[..., rows, order[:, -1]] = left
    return matrix


def chain_values(matrix: Floats) -> Floats:
    """Undo `transition_matrix`."""
    ordered = np.take_along_axis(matrix, _order(len(matrix)), axis=1)
    left = ordered[:, ::-1].cumsum(axis=1)[:, ::-1]
    return (ordered / np.maximum(left, 1e-300))[:, :-1].ravel()


def equilibrium_of(matrix: Floats) -> Floats:
    """Return the probabilities that the chains keep."""
    if matrix.shape[-1] == 2:
        arrivals = matrix[..., [1, 0], [0, 1]]
        return arrivals / arrivals.sum(axis=-1, keepdims=True)
    # The ones make the probabilities add up; the rest guards against two closed classes.
    system = (1 + 1e-12) * np.eye(matrix.shape[-1]) - np.swapaxes(matrix, -1, -2) + 1.0
    weights = np.linalg.solve(system, np.ones((*matrix.shape[:-1], 1)))[..., 0].clip(0.0)
    return weights / weights.sum(axis=-1, keepdims=True)


@cache
def _order(regimes: int) -> Ints:
    return np.array([[i, *(j for j in range(regimes) if j != i)] for i in range(regimes)])
