"""The autocovariances of a stationary block, as formulas of the parameters."""

from collections.abc import Sequence

import numpy as np

from sktime_uc.components.base._formula import Scalar

Polynomial = list[Scalar]


def multiply(left: Sequence[Scalar], right: Sequence[Scalar]) -> Polynomial:
    """Return the product of two lag polynomials."""
    product: Polynomial = [0.0] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            product[i + j] = product[i + j] + a * b
    return product


def autocovariances(
    T: np.ndarray, Q: np.ndarray, z: np.ndarray, count: int
) -> tuple[Polynomial, Polynomial]:
    """Return the autoregressive polynomial of z' alpha, and its first autocovariances.

    Faddeev and LeVerrier's recursion gives the polynomial, and with it the moving average.
    """
    size = len(T)
    phi: Polynomial = [1.0]
    adjugate, responses = np.eye(size).astype(object), []
    for k in range(1, size + 1):
        responses.append(z @ adjugate)
        adjugate = T @ adjugate
        phi.append(adjugate.trace() * (-1.0 / k))
        adjugate[range(size), range(size)] = [cell + phi[k] for cell in adjugate.diagonal()]
    moving = [
        sum(responses[j] @ Q @ responses[j + lag] for j in range(size - lag)) for lag in range(size)
    ]
    pure = _of_autoregression(phi, 2 * size)
    gamma = [
        sum(moving[abs(j)] * pure[abs(lag - j)] for j in range(1 - size, size))
        for lag in range(size)
    ]
    return phi, _continued(gamma, phi, count)


def _of_autoregression(phi: Polynomial, count: int) -> Polynomial:
    """Run Levinson's recursion backwards, for a disturbance of unit variance."""
    orders, variance = [phi], phi[0]
    while len(higher := orders[0]) > 1:
        left = 1.0 - higher[-1] * higher[-1]
        lower = [
            (a - higher[-1] * b) / left for a, b in zip(higher[1:-1], higher[-2:0:-1], strict=True)
        ]
        orders, variance = [[1.0, *lower], *orders], variance / left
    gamma = [variance]
    for polynomial in orders[1:]:
        gamma = _continued(gamma, polynomial, len(gamma) + 1)
    return _continued(gamma, phi, count)


def _continued(gamma: Polynomial, phi: Polynomial, count: int) -> Polynomial:
    gamma = list(gamma)
    while len(gamma) < count:
        gamma.append(-sum(a * b for a, b in zip(phi[1:], gamma[::-1], strict=False)))
    return gamma[:count]
