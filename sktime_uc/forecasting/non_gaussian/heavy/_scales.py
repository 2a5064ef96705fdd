"""Heavy-tailed distributions as mixtures of a few normals.

Student's t and the general error distribution are normal with a random variance. Gauss's rule
for the logarithm of that variance gives the nodes, which move smoothly with the parameter.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from sktime_uc.engine._system import Floats

# The rule ends at this logarithm, so that no node is spent on shocks that cannot occur.
_FURTHEST = 16.0
_GRID = np.linspace(0.0, 1.0, 802)[1:-1]
_ANGLES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(40)


class Scales(NamedTuple):
    """Variances, from the least, and their probabilities."""

    variances: Floats
    weights: Floats


@lru_cache(maxsize=256)
def student_scales(freedom: float, count: int) -> Scales:
    """Return those of a t variable: the inverse of a chi-square over its degrees of freedom."""
    width = math.sqrt(2 / freedom)
    low, high = -math.log1p(9 * width + 30 * width**2), _FURTHEST * math.tanh(1.5 * width)
    logs = low + (high - low) * _GRID
    return _gauss(logs, np.exp(-freedom / 2 * (logs + np.expm1(-logs))), count)


@lru_cache(maxsize=256)
def general_error_scales(shape: float, count: int) -> Scales:
    """Return those of the density proportional to `exp(-abs(x)**shape)`.

    The precision is twice a positive stable variable, weighted by its inverse root (West 1987).
    That variable is a power of a function of an angle over an exponential one (Kanter 1975).
    """
    index = min(shape, 2 - 1e-6) / 2
    angle, exponential = np.pi * (_ANGLES[:, None] + 1) / 2, 18 * _GRID[::8] - 14
    logs = (
        np.log(np.sin(angle)) / index
        - np.log(2 * np.sin(index * angle))
        + (1 - index) / index * (exponential - np.log(np.sin((1 - index) * angle)))
    )
    weights = _ANGLE_WEIGHTS[:, None] * np.exp(exponential - np.exp(exponential) + logs / 2)
    return _gauss(logs.ravel(), weights.ravel(), count)


def _gauss(logs: Floats, weights: Floats, count: int) -> Scales:
    """Return the rule of a fine discrete distribution, by the recursion of its polynomials."""
    own, before, diagonal, beside = np.sqrt(weights / weights.sum()), 0 * logs, [], [0.0]
    for _ in range(count):
        diagonal.append(own * logs @ own)
        following = (logs - diagonal[-1]) * own - beside[-1] * before
        beside.append(math.sqrt(following @ following))
        own, before = following / beside[-1], own
    nodes, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
    return Scales(np.exp(nodes), vectors[0] ** 2)
