"""The distribution of `x + s(u) gamma` for jointly normal (x, u, gamma)."""

import numpy as np

from sktime_uc.engine._system import Floats

# Far enough ahead any scaling overflows; it is held here, so that nothing becomes NaN.
_LARGEST_EXPONENT = 100.0
# u is a node, in standard deviations, plus a normal part as wide as their spacing.
# The mixture then differs from a normal distribution by exp(-2 pi^2) of its density.
_SPACING = 0.125
_NODES = _SPACING * np.arange(-56, 57)
WEIGHTS = np.exp(-0.5 * _NODES**2 / (1 - _SPACING**2))
WEIGHTS /= WEIGHTS.sum()


def scaling_at(u: Floats, exponential: bool) -> tuple[Floats, Floats]:
    """Return s(u) and its derivative."""
    if not exponential:
        return 1 + u, np.ones_like(u)
    s = np.exp(np.minimum(u, _LARGEST_EXPONENT))
    return s, s


def tangent_moments(mean: Floats, C: Floats, exponential: bool) -> tuple[Floats, Floats]:
    """Return the value at the mean (rows, 3), and the variance to first order."""
    x, u, gamma = mean.T
    s, slope = scaling_at(u, exponential)
    z = np.column_stack([np.ones_like(s), slope * gamma, s])
    return x + s * gamma, np.maximum(np.einsum("ti,tij,tj->t", z, C, z), 0.0)


def exact_moments(mean: Floats, C: Floats, exponential: bool) -> tuple[Floats, Floats]:
    """Return the mean and the variance, for means (..., 3) and covariances (..., 3, 3)."""
    x, u, gamma = np.moveaxis(mean, -1, 0)
    v, c, noise = C[..., 1, 1], C[..., 1, 2], C[..., 2, 2]
    if exponential:
        v = np.minimum(v, _LARGEST_EXPONENT)
        s = scaling_at(u + v / 2, exponential)[0]
        centre = slope = s * (gamma + c)
        own = np.expm1(v) * (gamma + 2 * c) ** 2 + c * (2 * gamma + 3 * c) + np.exp(v) * noise
        own *= s**2
    else:
        s = 1 + u
        centre, slope = s * gamma + c, gamma
        own = (s**2 + v) * noise + gamma**2 * v + c * (2 * s * gamma + c)
    # By Stein's lemma, the covariance with x takes the mean derivatives.
    shared = slope * C[..., 0, 1] + s * C[..., 0, 2]
    return x + centre, np.maximum(C[..., 0, 0] + 2 * shared + own, 0.0)


def mixture(mean: Floats, C: Floats, exponential: bool) -> tuple[Floats, Floats]:
    """Return the means and variances (rows, WEIGHTS) of normal parts that add up to it.

    Given u the distribution is normal, so narrow slices of u are very nearly so.
    """
    std = np.sqrt(np.maximum(C[:, 1, 1:2], 0.0))
    along = np.divide(C[:, 1], std, out=np.zeros_like(mean), where=std > 0)
    within = C - (1 - _SPACING**2) * along[:, :, None] * along[:, None]
    centres = mean[:, None] + _NODES[:, None] * along[:, None]
    return exact_moments(centres, within[:, None], exponential)
