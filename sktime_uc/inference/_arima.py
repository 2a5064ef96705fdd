"""The reduced form of a model of one series, as lag polynomials (Proietti, sections 2 to 4).

In the steady state of the Kalman filter, y is a filter of its own prediction errors e:

    y[t] = e[t] + psi[1] e[t-1] + psi[2] e[t-2] + ...,    psi[j] = z T^(j-1) K

Here z is the one row of Z, and K is the steady gain into the next state; the other letters are
those of `engine/_system.py`. Multiplying both sides by det(I - T L), where L is the lag
operator, leaves a moving average of finite order. The diffuse states give the factors of that
determinant that have unit roots, and the other states give the autoregression.

The states come in blocks, such as a trend or one harmonic. A block's first view gives its loadings
in z, and names the regressor that multiplies them, if there is one.

A polynomial is the array of its coefficients, from lag 0. `analysis/_arima.py` turns these
polynomials into the orders and coefficients that `to_arima` returns.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from sktime_uc.engine._system import DIFFUSE, Floats, Ints, System
from sktime_uc.inference._auxiliary import trend_states
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense
from sktime_uc.model._state import final_moments
from sktime_uc.model._structure import Structure
from sktime_uc.model._views import component_views

# Trailing coefficients no larger than this are rounding errors, and are dropped.
# Chosen by judgement.
_NEGLIGIBLE_COEFFICIENT = 1e-9
# A coefficient of the differencing this near a whole number is set to it. Chosen by judgement.
_WHOLE_NUMBER_TOLERANCE = 1e-7
# The largest coefficient allowed in the differencing. Polynomials with larger ones, as for the
# harmonics of a long period, keep no digits. Chosen by judgement.
_LARGEST_COEFFICIENT = 1e5


class Polynomials(NamedTuple):
    """The model `differencing(L) ar(L) y = ar(1) mean + ma(L) e`, in the data's units."""

    differencing: Floats  # the factor with unit roots
    ar: Floats  # the stationary autoregressive factor
    ma: Floats  # the moving average
    variance: float  # of the prediction errors e
    mean: float  # of the differenced series


def polynomials(model: FittedModel) -> Polynomials:
    """Return the reduced form of y less its fixed regression effects."""
    structure = model.structure
    system = model.system(row=0, design=model.sample.design[:1])
    _check_time_invariant(structure, system)
    T = dense(system.T, structure.n_states)
    Q = dense(system.Q, structure.n_states)
    z = structure.loading[0, 0]  # with zeros for the coefficients of regressors

    differencing, ar = _autoregressive_factors(structure, T, system.start)
    K, variance = _steady_gain(T, Q, z, float(system.H[0, 0]))
    ma = _moving_average(np.convolve(differencing, ar), T, z, K)

    is_whole = abs(differencing - differencing.round()) < _WHOLE_NUMBER_TOLERANCE
    differencing[is_whole] = differencing[is_whole].round()
    mean = _mean_of_differences(model, Q, differencing)
    if mean is None:
        mean = 0.0
    else:
        # The mean takes the place of a unit root, which cancels from both sides.
        differencing = _without_unit_root(differencing)
        ma = _without_unit_root(ma)
    # The system is for y over its unit, and its variances leave out a common factor, the scale.
    variance *= model.estimate.scale * model.scaling.unit[0] ** 2
    return Polynomials(differencing, _trimmed(ar), _trimmed(ma), float(variance), mean)


def _check_time_invariant(structure: Structure, system: System) -> None:
    """Refuse all but one series with a constant system, apart from fixed regression effects."""
    disturbed_blocks = {b for disturbance in structure.disturbances for b in disturbance.blocks}
    varies_with_date = len(system.H) > 1
    for b, block in enumerate(structure.blocks):
        is_fixed_effect = (
            block.is_coefficient and len(block.start) == 1 and b not in disturbed_blocks
        )
        if block.views[0].regressor and not is_fixed_effect:
            varies_with_date = True
    if structure.n_series > 1 or varies_with_date:
        raise ValueError(
            "This model has no ARIMA form: that needs one series, and no variance, coefficient or "
            "seasonal that changes with the date. Fit a UCForecaster without those."
        )


def _autoregressive_factors(structure: Structure, T: Floats, start: Ints) -> tuple[Floats, Floats]:
    """Return det(I - T L) in two factors: for the diffuse states, and for all the others.

    The coefficients of regressors are left out. `start` says how each state starts.
    """
    differencing: Floats = np.ones(1)
    ar: Floats = np.ones(1)
    for block, states in zip(structure.blocks, structure.positions, strict=True):
        if block.views[0].regressor:
            continue
        is_diffuse = start[states] == DIFFUSE
        differencing = np.convolve(differencing, _lag_polynomial(T, states[is_diffuse]))
        ar = np.convolve(ar, _lag_polynomial(T, states[~is_diffuse]))
    if np.abs(differencing).max() > _LARGEST_COEFFICIENT:
        raise ValueError(
            "The ARIMA form of a few harmonics of a long period cannot be written down in floating "
            "point. Leave that seasonal out."
        )
    return differencing, ar


def _lag_polynomial(T: Floats, states: Ints) -> Floats:
    """Return det(I - T L) for the rows and columns of some states."""
    if not len(states):
        return np.ones(1)
    return np.poly(T[np.ix_(states, states)]).real


def _steady_gain(T: Floats, Q: Floats, z: Floats, H: float) -> tuple[Floats, float]:
    """Return the steady gain into the next state, and the variance of the prediction errors.

    A state that no disturbance reaches is known exactly in the limit, so it is left out of
    the Riccati equation.
    """
    is_stochastic = Q.diagonal() > 0
    for _ in range(len(T)):  # T passes the disturbances on to other states
        is_stochastic = is_stochastic | (np.abs(T) @ is_stochastic > 0)
    P = np.zeros(T.shape)
    if is_stochastic.any():
        cells = np.ix_(is_stochastic, is_stochastic)
        P[cells] = solve_discrete_are(T[cells].T, z[is_stochastic, None], Q[cells], np.array([[H]]))
    F = float(z @ P @ z + H)
    return T @ P @ z / F, F


def _moving_average(determinant: Floats, T: Floats, z: Floats, K: Floats) -> Floats:
    """Return the product of det(I - T L) and psi(L), which ends at the order of the first."""
    psi = [1.0]
    state_response = K
    for _ in range(len(determinant) - 1):
        psi.append(float(z @ state_response))
        state_response = T @ state_response
    return np.convolve(determinant, psi)[: len(determinant)]


def _mean_of_differences(model: FittedModel, Q: Floats, differencing: Floats) -> float | None:
    """Return the mean that replaces the unit root of a fixed slope, or of a lone fixed level.

    A level is lone if the model has no other unit root. The mean is in the data's units, and
    is None if the model has no such state.
    """
    trend = trend_states(model)
    if not trend:
        return None
    last_state = trend[-1]  # the slope if there is an undamped one, or else the level
    trend_block = next(block for block in model.structure.blocks if block.intercept)
    is_damped = len(trend) < len(trend_block.start)
    if Q[last_state, last_state] or is_damped:
        return None
    other_unit_roots = differencing
    for _ in trend:
        other_unit_roots = _without_unit_root(other_unit_roots)
    is_level = len(trend) == 1
    if is_level and len(other_unit_roots) > 1:
        return None

    state, _ = final_moments(model)
    unit = model.scaling.unit[0]
    if is_level:
        # The level state is that of centred data and regressors. The weights and the offset of
        # the component "level" undo the centring.
        zero_regressors = np.zeros_like(model.sample.design[:1])
        views = component_views(model.structure, model.scaling, zero_regressors)
        level = views.names.index((0, "level"))  # of series 0
        value = views.W[0, level] @ state * unit + views.offset[level]
    else:
        value = state[last_state] * unit
    # A polynomial in L multiplies a constant by the sum of its coefficients.
    return float(value * other_unit_roots.sum())


def _without_unit_root(polynomial: Floats) -> Floats:
    """Divide a polynomial by 1 - L, which must be one of its factors."""
    return np.cumsum(polynomial)[:-1]


def _trimmed(polynomial: Floats) -> Floats:
    """Return a polynomial without its negligible trailing coefficients."""
    order = np.flatnonzero(np.abs(polynomial) > _NEGLIGIBLE_COEFFICIENT)[-1]
    return polynomial[: order + 1]
