"""The exact diffuse step (Koopman 1997), for filters that cannot be augmented.

The infinite covariance is kept as B'B, so its rank is counted and never guessed.
"""

import math

from sktime_uc.engine._jit import inner
from sktime_uc.engine._linalg import dot, scale
from sktime_uc.engine._system import Floats

# A loading this small beside the terms of its sum is rounding.
_ROUNDING = 1e-9


@inner
def diffuse_variance(B: Floats, z: Floats) -> float:
    """Return z'B'Bz, or zero if that is rounding."""
    result = size = 0.0
    for j in range(len(B)):
        result += dot(z, B[j]) ** 2
        size += dot(B[j], B[j])
    return result if result > _ROUNDING**2 * size * dot(z, z) else 0.0


@inner
def resolve(B: Floats, z: Floats, K: Floats) -> None:
    """Rotate B until only its last row loads on z, and set the gain. That row is then spent."""
    last = len(B) - 1
    pivot = dot(z, B[last])
    for j in range(last):
        entry = dot(z, B[j])
        if entry == 0.0:
            continue
        length = math.hypot(pivot, entry)
        cos, sin, pivot = pivot / length, entry / length, length
        for i in range(len(z)):
            B[last, i], B[j, i] = cos * B[last, i] + sin * B[j, i], cos * B[j, i] - sin * B[last, i]
    scale(1.0 / pivot, B[last], K)
