"""The mode of a posterior that is too narrow for draws from the prior to find.

The prior is standard normal. Let S (coordinates, observations) hold the score of each
observation, found by forward differences. At the point x, the log posterior then has

    the gradient    S 1 - x
    the curvature   I + S S', approximately (Berndt, Hall, Hall and Hausman 1974).

Each iteration tries a few multiples of Newton's step at once, and moves to the best.
"""

from collections.abc import Callable

import numpy as np

from sktime_uc._progress import count_evaluations
from sktime_uc.engine._system import Floats

# The numbers below are chosen by judgement. Distances are in standard deviations of the prior.
# The step of the forward differences.
_DIFFERENCE_STEP = 1e-3
# Newton's step is cut to this length, and then these multiples of it are tried.
_LONGEST_STEP = 3.0
_STEP_MULTIPLES = np.array([0.15, 0.5, 1.0, 2.0])
# The search ends when an iteration adds no more than this to the log posterior.
_LEAST_GAIN = 0.15
_MOST_ITERATIONS = 15
# The eigenvalues of the curvature are held between the prior's, which is one, and this.
_LARGEST_CURVATURE = 1e8


def find_mode(running_loglik: Callable[[Floats], Floats], start: Floats) -> tuple[Floats, Floats]:
    """Return a mode near `start`, and the covariance of the normal that matches it there.

    `running_loglik` takes points (points, coordinates), and returns the log-likelihood of each
    after each observation, shaped (points, observations).
    """
    identity = np.eye(len(start))
    mode = start
    covariance: Floats = identity
    for _ in range(_MOST_ITERATIONS):
        logliks = running_loglik(np.vstack([mode, mode + _DIFFERENCE_STEP * identity]))
        scores = np.diff(logliks[1:] - logliks[0], prepend=0.0) / _DIFFERENCE_STEP
        if not scores.size or not np.isfinite(scores).all():
            break
        covariance = _bounded_inverse(identity + scores @ scores.T)
        gradient = scores.sum(axis=1) - mode
        trials = _trial_points(mode, covariance @ gradient)

        loglik_gains = running_loglik(trials)[:, -1] - logliks[0, -1]
        log_prior_losses = ((trials**2).sum(axis=1) - mode @ mode) / 2
        gains = loglik_gains - log_prior_losses
        count_evaluations(len(logliks) + len(trials))

        best = np.nan_to_num(gains, nan=-np.inf).argmax()
        if gains[best] > 0:
            mode = trials[best]
        if not gains[best] > _LEAST_GAIN:  # true of NaN too
            break
    return mode, covariance


def _trial_points(point: Floats, step: Floats) -> Floats:
    """Return the points at some multiples of a step, which is first cut if it is too long."""
    shortening = max(float(np.linalg.norm(step)) / _LONGEST_STEP, 1.0)
    return point + np.outer(_STEP_MULTIPLES, step / shortening)


def _bounded_inverse(curvature: Floats) -> Floats:
    """Invert the curvature with its eigenvalues held within bounds.

    They need that at an exact fit, whose scores are mere rounding and can be of any size.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(curvature)
    return (eigenvectors / eigenvalues.clip(1.0, _LARGEST_CURVATURE)) @ eigenvectors.T
