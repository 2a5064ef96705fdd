"""Parameter values that the data find plausible, by Metropolis steps along each coordinate.

`impact` draws them to allow for the error in the estimated parameters. They come from a `Surface`,
which is a log-likelihood function with its estimates and the coordinates x of its search.

The prior is flat in those coordinates: in the logarithm of a variance that the data
can detect, and in the variance itself below that. So a variance estimated at zero need not be
zero in the draws. The chain starts at the estimates. A sweep takes a few Gaussian random-walk
steps in each free coordinate, and gives one draw. The first sweeps only tune the step sizes.
"""

import math

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import coordinates
from sktime_uc.estimation._optimiser import values_at
from sktime_uc.estimation._std_errors import Surface

# The number of sweeps before the first draw. Chosen by judgement.
_BURN_IN = 4
# The steps in each coordinate of one of those sweeps. Chosen by judgement.
_BURN_IN_STEPS = 6
# The steps in each coordinate of a later sweep. Chosen by judgement.
_STEPS = 2
# The standard deviation of a step before tuning, in coordinates. Chosen by judgement.
_FIRST_STEP_SIZE = 0.5
# The largest that tuning can make it. Chosen by judgement.
_LARGEST_STEP_SIZE = 4.0
# The share of steps that should be accepted: the usual target for a random walk in one dimension.
_TARGET_ACCEPTANCE = 0.44
# The prior ends this far from the estimates, a factor of about 1000 in a variance. Otherwise the
# variance of a regime that is never visited would have no limit. Chosen by judgement.
_PRIOR_RADIUS = 7.0


def plausible_values(surface: Surface, count: int, random: np.random.Generator) -> Floats:
    """Return `count` draws of the parameters from their posterior, as (count, parameters)."""
    space = surface.space
    x = coordinates(space, surface.values)
    loglik = surface.loglik(surface.values)
    lower = np.maximum(coordinates(space, space.lower), x - _PRIOR_RADIUS)
    upper = np.minimum(coordinates(space, space.upper), x + _PRIOR_RADIUS)
    free = np.flatnonzero(lower < upper)
    step_sizes = np.minimum(_FIRST_STEP_SIZE, upper - lower)

    draws = []
    for sweep in range(_BURN_IN + count):
        is_tuning = sweep < _BURN_IN
        for k in free.repeat(_BURN_IN_STEPS if is_tuning else _STEPS):
            trial = x.copy()
            trial[k] += step_sizes[k] * random.normal()
            is_inside = lower[k] <= trial[k] <= upper[k]
            trial_loglik = surface.loglik(values_at(space, trial)) if is_inside else -math.inf
            # Minus an exponential variate is the logarithm of a uniform one.
            is_accepted = trial_loglik - loglik > -random.exponential()
            if is_accepted:
                x = trial
                loglik = trial_loglik
            if is_tuning:
                growth = math.exp(float(is_accepted) - _TARGET_ACCEPTANCE)
                step_sizes[k] = min(step_sizes[k] * growth, _LARGEST_STEP_SIZE)
        if not is_tuning:
            draws.append(values_at(space, x))
    return np.array(draws)
