"""The reduced form of a model of one series (Proietti 2 to 4).

In the steady state y is a filter of its own prediction errors e, with the weights
psi[j] = z T^(j-1) K. Multiplying by det(I - T L) leaves a moving average of finite order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from sktime_uc.engine._system import DIFFUSE, Floats, Ints
from sktime_uc.inference._auxiliary import trend_states
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense
from sktime_uc.model._state import final_moments
from sktime_uc.model._views import component_views

_ROUNDING = 1e-9
# Polynomials with larger coefficients, as for the harmonics of a long period, keep no digits.
_LARGEST = 1e5


class Polynomials(NamedTuple):
    """`differencing(L) ar(L) y = ar(1) mean + ma(L) e`, each from lag 0, in the data's units."""

    differencing: Floats
    ar: Floats
    ma: Floats
    variance: float
    mean: float


def polynomials(model: FittedModel) -> Polynomials:
    """Return the reduced form of y less its fixed regression effects."""
    structure, system = model.structure, model.system(0, model.sample.design[:1])
    own = [b for b, block in enumerate(structure.blocks) if not block.views[0].regressor]
    fixed = (block.coefficient and len(block.start) == 1 for block in structure.blocks)
    moved = {b for item in structure.disturbances for b in item.blocks}
    varying = [b for b, x in enumerate(fixed) if b not in own and (not x or b in moved)]
    if structure.series > 1 or len(system.H) > 1 or varying:
        raise ValueError(
            "This model has no ARIMA form: that needs one series, and no variance, coefficient or "
            "seasonal that changes with the date. Fit a UCForecaster without those."
        )
    T, Q = dense(system.T, structure.size), dense(system.Q, structure.size)
    z, differencing, ar = structure.loading[0, 0], np.ones(1), np.ones(1)
    for at in (structure.positions[b] for b in own):
        unit, rest = (at[(system.start[at] == DIFFUSE) == kind] for kind in (True, False))
        differencing = np.convolve(differencing, _characteristic(T, unit))
        ar = np.convolve(ar, _characteristic(T, rest))
    if np.abs(differencing).max() > _LARGEST:
        raise ValueError(
            "The ARIMA form of a few harmonics of a long period cannot be written down in floating "
            "point. Leave that seasonal out."
        )
    K, variance = _steady_gain(T, Q, z, float(system.H[0, 0]))
    whole, psi = np.convolve(differencing, ar), [1.0]
    for _ in whole[1:]:
        psi.append(z @ K)
        K = T @ K
    ma = np.convolve(whole, psi)[: len(whole)]
    is_whole = abs(differencing - differencing.round()) < 1e-7
    differencing[is_whole] = differencing[is_whole].round()
    roots, ma, mean = _with_drift(model, Q, differencing, ma)
    variance *= model.estimate.scale * model.scaling.unit[0] ** 2
    return Polynomials(roots, _trimmed(ar), _trimmed(ma), float(variance), mean)


def _characteristic(T: Floats, at: Ints) -> Floats:
    return np.poly(T[np.ix_(at, at)]).real if len(at) else np.ones(1)


def _steady_gain(T: Floats, Q: Floats, z: Floats, H: float) -> tuple[Floats, float]:
    """Return the gain into the next state, and the variance of e. What never moves is known."""
    moving = Q.diagonal() > 0
    for _ in T:
        moving = moving | (np.abs(T) @ moving > 0)
    P, at = np.zeros(T.shape), np.ix_(moving, moving)
    if moving.any():
        P[at] = solve_discrete_are(T[at].T, z[moving, None], Q[at], np.array([[H]]))
    F = float(z @ P @ z + H)
    return T @ P @ z / F, F


def _with_drift(
    model: FittedModel, Q: Floats, differencing: Floats, ma: Floats
) -> tuple[Floats, Floats, float]:
    """Turn the unit root of a fixed slope, or of a lone fixed level, into a mean."""
    trend, quotient = trend_states(model), differencing
    for _ in trend:
        quotient = np.cumsum(quotient)[:-1]
    shaken = any(Q[i, i] for i in trend[-1:]) or len(trend) < len(_trend_block(model))
    if not trend or shaken or (len(trend) == 1 and len(quotient) > 1):
        return differencing, ma, 0.0
    views = component_views(model.structure, model.scaling, np.zeros_like(model.sample.design[:1]))
    state, level = final_moments(model)[0], views.names.index((0, "level"))
    value = state[trend[-1]] if len(trend) > 1 else views.W[0, level] @ state
    value = value * model.scaling.unit[0] + views.offset[level] * (len(trend) == 1)
    return np.cumsum(differencing)[:-1], np.cumsum(ma)[:-1], float(value * quotient.sum())


def _trend_block(model: FittedModel) -> Sequence[int]:
    return next((block.start for block in model.structure.blocks if block.intercept), [])


def _trimmed(polynomial: Floats) -> Floats:
    return polynomial[: np.flatnonzero(np.abs(polynomial) > _ROUNDING)[-1] + 1]
