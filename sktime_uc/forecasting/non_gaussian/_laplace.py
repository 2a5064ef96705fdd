"""The Laplace likelihood of a non-Gaussian model, and its score."""

from dataclasses import replace

import numpy as np

from sktime_uc.engine._likelihood import Problem, SystemMap, evaluate
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import CONSTANT, Tape
from sktime_uc.forecasting.non_gaussian._approximation import Approximation, Posterior, Signal
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Sites

# The relative step of differences in a single observation's log-density.
_STEP = 1e-4
_MOST_SWEEPS = 50


def laplace(posterior: Posterior, mode: Approximation) -> float:
    """Return the log-likelihood, but for the units of the diffuse states."""
    fit = posterior.distribution.log_density(posterior.data, mode.mean).sum()
    # The sites were taken one step before the mode.
    lag = posterior.precision_at(mode.mean) - mode.sites.precision
    return float(fit - mode.penalty + mode.volume - 0.5 * mode.variance @ lag)


def laplace_score(
    signal: Signal, posterior: Posterior, mode: Approximation, system_map: SystemMap, values: Floats
) -> tuple[Floats, Floats]:
    """Return the slopes in the tape's inputs, and in the distribution's parameters."""
    push, response = _response(signal, posterior, mode)
    score = np.zeros(len(values))
    if len(values):
        # With the sites held, the score is the Gaussian one, a quadratic form in them.
        # The move of the mode adds its cross term with `push`, and this mix of two
        # scores has that term but none in `push` squared.
        for weight, shift in ((4 / 3, 0.5), (-1 / 3, -1.0)):
            moved = Sites(mode.sites.centre + shift * push, mode.sites.precision)
            score += weight * _gaussian_score(signal, moved, system_map, values)

    def local(name: str, value: float) -> float:
        other = replace(posterior.distribution, **{name: value})
        precision = replace(posterior, distribution=other).precision_at(mode.mean)
        fit = other.log_density(posterior.data, mode.mean).sum()
        slope = other.derivatives(posterior.data, mode.mean)[0]
        return float(fit - 0.5 * mode.variance @ precision + response @ slope)

    own = [
        (local(name, value * (1 + _STEP)) - local(name, value * (1 - _STEP))) / (2 * _STEP * value)
        for name, value in vars(posterior.distribution).items()
    ]
    return score, np.array(own)


def _response(signal: Signal, posterior: Posterior, mode: Approximation) -> tuple[Floats, Floats]:
    """Return a shift of the sites, and the shift of the signal that it causes.

    The latter is the inverse Hessian times the slope of the volume in the mode.
    """
    distribution, data, precision = posterior.distribution, posterior.data, mode.sites.precision
    step = _STEP * (posterior.guess.precision**-0.5 if distribution.link == "identity" else 1.0)
    above, below = (distribution.derivatives(data, mode.mean + s) for s in (step, -step))
    slope = -0.5 * mode.variance * (above[1] - below[1]) / (2 * step)
    excess = precision + (above[0] - below[0]) / (2 * step)  # over the true curvature
    linear, response = replace(signal, centre=0.0), np.zeros_like(slope)
    for _ in range(_MOST_SWEEPS):
        push, before = (slope + excess * response) / precision, response
        response = linear.given(Sites(push, precision), spread=False).mean
        if distribution.concave or np.abs(response - before).max() <= 1e-5 * np.abs(before).max():
            break
    return push, response


def _gaussian_score(signal: Signal, sites: Sites, system_map: SystemMap, values: Floats) -> Floats:
    system, y = signal.observing(sites)
    code, constant = system_map.tape
    noise = np.full((len(y), code.shape[1]), CONSTANT, np.int64)
    tape = Tape(np.concatenate([code, noise]), np.concatenate([constant, system.H[:, 0]]))
    system_map = system_map._replace(tape=tape, H=(len(code) + np.arange(len(y))).reshape(-1, 1))
    score = np.zeros(len(values))
    evaluate(Problem(system_map, y, system.Z, None, False), values, score)
    return score
