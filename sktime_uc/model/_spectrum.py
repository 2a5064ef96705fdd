"""What each disturbance adds to the spectrum of a series.

Unit roots are allowed: the result is then a pseudo-spectrum, with poles.
"""

from collections.abc import Sequence

import numpy as np

from sktime_uc.components.base._builder import Block
from sktime_uc.components.base._formula import numbers
from sktime_uc.engine._system import Floats


def frequencies(count: int) -> Floats:
    """Return evenly spaced frequencies that miss the poles of whole periods."""
    return (np.arange(count) + 0.618034) * np.pi / (count + 0.2)


def response(blocks: Sequence[Block], nodes: Floats, at: Floats) -> np.ndarray:
    """Return Z (exp(i w) - T)^-1 for the states of some blocks, a row for each frequency."""
    parts = []
    for block in blocks:
        T = numbers(block.transition, nodes)
        weights = np.asarray(block.views[0].weights, complex)[None, :, None]
        shifted = np.exp(1j * at)[:, None, None] * np.eye(len(T)) - T.T
        parts.append(np.linalg.solve(shifted, weights)[..., 0])
    return np.hstack(parts)


def power(left: np.ndarray, covariance: Floats, right: np.ndarray) -> Floats:
    """Return the spectrum that a covariance gives, between the states of two responses."""
    return ((left @ covariance) * right.conj()).sum(axis=1).real
