"""Laplace's approximation to the likelihood of a non-Gaussian model, and its score.

At the mode of the signal, which is the sum of the components,

    log L = log p(y | mode) - penalty + log_volume_ratio

    penalty           by how much the prior's log-density at the mode lies below its peak
    log_volume_ratio  log(det(smoothed covariance) / det(prior covariance)) / 2, of the signal

The last term depends on the precisions of the *sites*, the Gaussian pseudo-observations, and so
on the mode. Its derivative with respect to a precision is minus half the smoothed variance.

A parameter changes log L directly, and by moving the mode. The first two terms are stationary at
the mode, so the move matters only through the last. With g the gradient of that term in the
signal, and J minus the Hessian of the log-posterior, one solution of

    J signal_shift = g

serves all parameters: the move adds `signal_shift` times the parameter's effect on the gradient
of the log-posterior. Multiplying by the inverse of J is a pass of the smoother.

The *slope* and *curvature* of an observation's log-density are its first derivative in the signal,
and minus its second. A site's *centre* is its value.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._likelihood import Problem, SystemMap, evaluate
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import CONSTANT, Tape
from sktime_uc.forecasting.non_gaussian._approximation import Approximation, Posterior, Signal
from sktime_uc.forecasting.non_gaussian.distributions._base import Sites

# The numbers below are chosen by judgement.
# The relative step of central differences in the log-density of single observations.
_DIFFERENCE_STEP = 1e-4
# For Student's t, `signal_shift` takes several passes of the smoother, but at most so many.
_MOST_PASSES = 50
# They end once the change is below this share of the largest shift.
_SHIFT_TOLERANCE = 1e-5


class _Adjoint(NamedTuple):
    """The solution of the header's equation. Both fields are (observations,)."""

    site_shift: Floats  # the shift of the sites' centres whose smoothing gives `signal_shift`
    signal_shift: Floats


def laplace_loglik(posterior: Posterior, mode: Approximation) -> float:
    """Return log L. `NonGaussianModel.loglik` adds a constant for the diffuse states' units."""
    log_density = posterior.distribution.log_density(posterior.data, mode.mean).sum()
    # The sites' precisions come from the iterate before the mode. Correct for that to first order.
    precision_change = posterior.precision_at(mode.mean) - mode.sites.precision
    correction = 0.5 * mode.variance @ precision_change
    return float(log_density - mode.penalty + mode.log_volume_ratio - correction)


def laplace_score(
    posterior: Posterior, mode: Approximation, system_map: SystemMap, state_values: Floats
) -> Floats:
    """Return the gradient of `laplace_loglik` in the states' parameters, then the distribution's.

    `state_values` are the states' parameters, from which `system_map` makes the signal's system.
    """
    adjoint = _solve_adjoint(posterior, mode)
    of_states = _state_score(posterior.signal, mode, adjoint, system_map, state_values)
    return np.concatenate([of_states, _distribution_score(posterior, mode, adjoint)])


def _solve_adjoint(posterior: Posterior, mode: Approximation) -> _Adjoint:
    """Solve the header's equation, with g from central differences of the curvatures."""
    distribution = posterior.distribution
    precision = mode.sites.precision
    step: Floats | float = _DIFFERENCE_STEP
    if distribution.link == "identity":  # the signal has the units of the data
        step = _DIFFERENCE_STEP * posterior.initial_sites.precision**-0.5
    above = distribution.derivatives(posterior.data, mode.mean + step)
    below = distribution.derivatives(posterior.data, mode.mean - step)
    g = -0.5 * mode.variance * (above.curvature - below.curvature) / (2 * step)

    # The smoother has the sites' precisions where J has the true curvatures. For Student's t
    # these differ, and a fixed-point iteration makes up for the excess.
    excess_precision = precision + (above.slope - below.slope) / (2 * step)
    # Smoothing is linear in the sites' centres only if the prior's mean is zero.
    centred_signal = replace(posterior.signal, centre=0.0)
    signal_shift: Floats = np.zeros_like(g)
    for _ in range(_MOST_PASSES):
        previous = signal_shift
        site_shift = (g + excess_precision * previous) / precision
        signal_shift = centred_signal.given(Sites(site_shift, precision), with_variances=False).mean
        if distribution.is_log_concave:
            break
        if np.abs(signal_shift - previous).max() <= _SHIFT_TOLERANCE * np.abs(previous).max():
            break
    return _Adjoint(site_shift, signal_shift)


def _state_score(
    signal: Signal, mode: Approximation, adjoint: _Adjoint, system_map: SystemMap, values: Floats
) -> Floats:
    """Return the score in the states' parameters, from two scores of a Gaussian model.

    The Gaussian score is quadratic in the sites' centres: a + b s + c s^2, if they move by s
    times `site_shift`. The direct effect of the parameters is a, and that through the mode is b.
    """
    if not len(values):
        return np.zeros(0)

    def score_at(s: float) -> Floats:
        sites = Sites(mode.sites.centre + s * adjoint.site_shift, mode.sites.precision)
        return _gaussian_score(signal, sites, system_map, values)

    return 4 / 3 * score_at(0.5) - 1 / 3 * score_at(-1.0)  # a + b


def _gaussian_score(signal: Signal, sites: Sites, system_map: SystemMap, values: Floats) -> Floats:
    """Return the score of the linear Gaussian model whose data are the sites."""
    system, y = signal.system_and_data(sites)
    # The engine computes the system from the parameters by a recorded list of operations, the
    # tape. It reads H from there too, so the sites' variances are appended as constants.
    tape = system_map.tape
    H_code = np.full((len(y), tape.code.shape[1]), CONSTANT, np.int64)
    H_nodes = len(tape.code) + np.arange(len(y))
    longer_tape = Tape(
        code=np.concatenate([tape.code, H_code]),
        constant=np.concatenate([tape.constant, system.H[:, 0]]),
    )
    system_map = system_map._replace(tape=longer_tape, H=H_nodes.reshape(-1, 1))
    score = np.zeros(len(values))
    evaluate(Problem(system_map, y, system.Z, reduced=None, concentrate=False), values, score)
    return score


def _distribution_score(posterior: Posterior, mode: Approximation, adjoint: _Adjoint) -> Floats:
    """Return the score in the distribution's parameters, by differences that need no filter."""

    def linearised_loglik(name: str, value: float) -> float:
        """Return log L to first order and up to a constant, with one parameter changed."""
        distribution = replace(posterior.distribution, **{name: value})
        log_density = distribution.log_density(posterior.data, mode.mean).sum()
        precision = replace(posterior, distribution=distribution).precision_at(mode.mean)
        slope = distribution.derivatives(posterior.data, mode.mean).slope
        return float(log_density - 0.5 * mode.variance @ precision + adjoint.signal_shift @ slope)

    score = []
    for name, value in posterior.distribution.parameters.items():
        above = linearised_loglik(name, value * (1 + _DIFFERENCE_STEP))
        below = linearised_loglik(name, value * (1 - _DIFFERENCE_STEP))
        score.append((above - below) / (2 * _DIFFERENCE_STEP * value))
    return np.array(score)
