"""The mode of a posterior that is too narrow for draws from the prior to find.

Steps are Newton's, with the outer product of each observation's score for the curvature
(Berndt, Hall, Hall and Hausman 1974). The prior is standard normal.
"""

from collections.abc import Callable

import numpy as np

from sktime_uc._progress import count_evaluations
from sktime_uc.engine._system import Floats

_NUDGE, _LENGTHS = 1e-3, np.array([0.15, 0.5, 1.0, 2.0])
_LONGEST, _GAIN, _MOST_STEPS = 3.0, 0.15, 15


def find_mode(running: Callable[[Floats], Floats], mode: Floats) -> tuple[Floats, Floats]:
    """Return a mode near a draw, and the covariance of the normal that matches it.

    `running` gives the log-likelihoods of some draws after each observation.
    """
    identity = np.eye(len(mode))
    covariance: Floats = identity
    for _ in range(_MOST_STEPS):
        totals = running(np.vstack([mode, mode + _NUDGE * identity]))
        scores = np.diff(totals[1:] - totals[0], prepend=0.0) / _NUDGE
        if not scores.size or not np.isfinite(scores).all():
            break
        covariance = _inverse(identity + scores @ scores.T)
        step = covariance @ (scores.sum(axis=1) - mode)
        trials = mode + np.outer(_LENGTHS, step / max(float(np.linalg.norm(step)) / _LONGEST, 1.0))
        gains = running(trials)[:, -1] - totals[0, -1] - ((trials**2).sum(axis=1) - mode @ mode) / 2
        count_evaluations(len(totals) + len(trials))
        best = np.nan_to_num(gains, nan=-np.inf).argmax()
        if gains[best] > 0:
            mode = trials[best]
        if not gains[best] > _GAIN:
            break
    return mode, covariance


def _inverse(curvature: Floats) -> Floats:
    """An exact fit has scores that are mere rounding, and of any size."""
    values, vectors = np.linalg.eigh(curvature)
    return (vectors / values.clip(1.0, 1e8)) @ vectors.T
