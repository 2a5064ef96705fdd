"""The exact diffuse step (Koopman 1997), for filters that cannot be augmented.

Those are the filters of `forecasting/branching/` and `forecasting/interaction/`. They write the
covariance of the state as P + kappa B'B, with kappa going to infinity. For an observation with
the loadings z (see `_system.py`),

    F_inf = z'B'Bz         the diffuse part of the prediction variance
    K     = B'Bz / F_inf   the gain, if F_inf is not zero

B (rank, m) has a row for each direction of the state that is still unknown, and loses one
with each such observation. So the rank of B'B is counted and never guessed.
"""

import math

from sktime_uc.engine._jit import inner
from sktime_uc.engine._linalg import dot, scale
from sktime_uc.engine._system import Floats

# Bz is rounding error if its length is below this share of |B| |z|. Chosen by judgement.
_ROUNDING = 1e-9


@inner
def diffuse_variance(B: Floats, z: Floats) -> float:
    """Return F_inf = z'B'Bz, or zero if that is rounding error."""
    F_inf = 0.0
    squared_norm = 0.0
    for j in range(len(B)):
        F_inf += dot(z, B[j]) ** 2
        squared_norm += dot(B[j], B[j])
    return F_inf if F_inf > _ROUNDING**2 * squared_norm * dot(z, z) else 0.0


@inner
def resolve(B: Floats, z: Floats, K: Floats) -> None:
    """Set the gain K of an observation whose F_inf is not zero.

    Givens rotations, which keep B'B, make all rows of B but the last orthogonal to z. The
    observation determines the direction in that last row, which the caller must then drop.
    """
    last = len(B) - 1
    pivot = dot(z, B[last])
    for j in range(last):
        entry = dot(z, B[j])
        if entry == 0.0:
            continue
        length = math.hypot(pivot, entry)
        cos = pivot / length
        sin = entry / length
        pivot = length
        for i in range(len(z)):
            in_last = B[last, i]
            in_row = B[j, i]
            B[last, i] = cos * in_last + sin * in_row
            B[j, i] = cos * in_row - sin * in_last
    scale(1.0 / pivot, B[last], K)
