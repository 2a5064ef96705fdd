"""Parameter values that the data find plausible, by Metropolis steps along each coordinate.

The prior is flat in the coordinates of the search: in the logarithm of a variance that the data
can detect, and in the variance itself below that. So a variance estimated at zero need not be.
"""

import math

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import coordinates
from sktime_uc.estimation._optimiser import values_at
from sktime_uc.estimation._std_errors import Surface

_BURN_IN, _STEPS = 4, 2  # sweeps before the first draw, and steps in each coordinate of a sweep
_LONGEST, _AIM = 4.0, 0.44  # a step, and the share of steps that should be taken
# The prior ends this far from the estimates, a factor of about 1000 in a variance. Otherwise that
# of a regime which is never visited would have no limit.
_REACH = 7.0


def plausible_values(surface: Surface, count: int, random: np.random.Generator) -> Floats:
    """Return so many points, a row each."""
    space, points = surface.space, []
    lower, upper = coordinates(space, space.lower), coordinates(space, space.upper)
    x, loglik = coordinates(space, surface.values), surface.loglik(surface.values)
    lower, upper = np.maximum(lower, x - _REACH), np.minimum(upper, x + _REACH)
    sizes = np.minimum(0.5, upper - lower)
    for sweep in range(_BURN_IN + count):
        for k in np.flatnonzero(lower < upper).repeat(_STEPS * (3 if sweep < _BURN_IN else 1)):
            trial = x.copy()
            trial[k] += sizes[k] * random.normal()
            inside = lower[k] <= trial[k] <= upper[k]
            other = surface.loglik(values_at(space, trial)) if inside else -math.inf
            if taken := other - loglik > -random.exponential():
                x, loglik = trial, other
            if sweep < _BURN_IN:
                sizes[k] = min(sizes[k] * math.exp(taken - _AIM), _LONGEST)
        points.append(values_at(space, x))
    return np.array(points[_BURN_IN:])
