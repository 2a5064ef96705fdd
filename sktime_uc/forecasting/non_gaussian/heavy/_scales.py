"""Heavy-tailed distributions as mixtures of a few normals.

Student's t and the general error distribution are normal with a random variance. The distribution
of that variance's logarithm is first put on a fine grid. Its Gaussian quadrature rule then gives
the few members of the mixture, which move smoothly with the parameter.

The sizes and the ends of the grids are chosen by judgement.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from sktime_uc.engine._system import Floats

# 800 evenly spaced points between zero and one, without the ends.
_UNIT_GRID = np.linspace(0.0, 1.0, 802)[1:-1]
# The grid of a t ends below this log variance, so that no member is spent on shocks that
# cannot occur.
_LARGEST_LOG_VARIANCE = 16.0

# Gauss-Legendre nodes between -1 and 1, and their weights.
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(40)
# Those nodes as angles between zero and pi, in a column.
_ANGLES = np.pi * (_LEGENDRE_NODES[:, None] + 1) / 2
# 100 logarithms of an exponential variable, from -14 to about 4.
_LOG_EXPONENTIALS = 18 * _UNIT_GRID[::8] - 14
# At a shape of 2 the general error distribution is normal, and its formula breaks down.
_LARGEST_SHAPE = 2 - 1e-6


class ScaleMixture(NamedTuple):
    """A mixture of normals whose means are zero."""

    variances: Floats  # (members,), from the least
    weights: Floats  # (members,): their probabilities

    def times(self, factor: float) -> "ScaleMixture":
        """Return the mixture with every variance multiplied by `factor`."""
        return ScaleMixture(factor * self.variances, self.weights)


@lru_cache(maxsize=256)
def student_mixture(degrees_of_freedom: float, n_members: int) -> ScaleMixture:
    """Return Student's t with a scale of one, as a mixture.

    The precision is a chi-square variable over its degrees of freedom, df. So the log variance x
    has a density proportional to `exp(-df / 2 * (x + exp(-x)))`.
    """
    std = math.sqrt(2 / degrees_of_freedom)  # of the precision, whose mean is one
    # The grid starts at a precision far enough above its mean to cover the skewed tail.
    low = -math.log1p(9 * std + 30 * std**2)
    # The grid's end is about 24 `std` while that is small, and levels off as it grows.
    high = _LARGEST_LOG_VARIANCE * math.tanh(1.5 * std)
    log_variances = low + (high - low) * _UNIT_GRID
    # `expm1` makes the highest density one, so that many degrees of freedom cannot underflow.
    density = np.exp(-degrees_of_freedom / 2 * (log_variances + np.expm1(-log_variances)))
    return _quadrature_rule(log_variances, density, n_members)


@lru_cache(maxsize=256)
def general_error_mixture(shape: float, n_members: int) -> ScaleMixture:
    """Return the density proportional to `exp(-abs(x)**shape)`, as a mixture.

    The precision is 2 S, where S is positive stable with the index `alpha = shape / 2`, and is
    weighted by its inverse root (West 1987). With a uniform angle u and an exponential variable E,

        S = sin(alpha u) / sin(u)^(1 / alpha) * (sin((1 - alpha) u) / E)^((1 - alpha) / alpha)

    (Kanter 1975). The grid is over u and log E.
    """
    alpha = min(shape, _LARGEST_SHAPE) / 2
    log_variances = (
        np.log(np.sin(_ANGLES)) / alpha
        - np.log(2 * np.sin(alpha * _ANGLES))
        + (1 - alpha) / alpha * (_LOG_EXPONENTIALS - np.log(np.sin((1 - alpha) * _ANGLES)))
    )
    log_density = _LOG_EXPONENTIALS - np.exp(_LOG_EXPONENTIALS)  # of log E
    weights = _LEGENDRE_WEIGHTS[:, None] * np.exp(log_density + log_variances / 2)
    return _quadrature_rule(log_variances.ravel(), weights.ravel(), n_members)


def _quadrature_rule(log_variances: Floats, weights: Floats, n_members: int) -> ScaleMixture:
    """Return the Gaussian rule of a fine discrete distribution, whose weights may have any sum.

    The three-term recursion of the distribution's orthonormal polynomials gives a tridiagonal
    matrix. Its eigenvalues are the rule's nodes, and the squares of its eigenvectors' first
    elements are their weights.
    """
    # A polynomial is held as its values on the grid, times the roots of the probabilities.
    polynomial = np.sqrt(weights / weights.sum())
    previous = np.zeros(len(log_variances))
    diagonal = []
    off_diagonal = [0.0]
    for _ in range(n_members):
        diagonal.append((polynomial * log_variances) @ polynomial)
        following = (log_variances - diagonal[-1]) * polynomial - off_diagonal[-1] * previous
        off_diagonal.append(math.sqrt(following @ following))
        previous = polynomial
        polynomial = following / off_diagonal[-1]
    nodes, vectors = eigh_tridiagonal(diagonal, off_diagonal[1:-1])
    return ScaleMixture(np.exp(nodes), vectors[0] ** 2)
