"""What the disturbances add to the spectrum of a series.

States with the transition T and the loadings z have the *frequency response*

    g(w) = z' (exp(i w) I - T)^-1

at the frequency w, in radians per time step. A disturbance of covariance Q on those states adds
g Q g* to the spectrum, where the star is the conjugate transpose. The factor 1 / (2 pi) is left
out, so white noise adds its variance. Unit roots are allowed: the result is then a
pseudo-spectrum, with poles.
"""

from collections.abc import Sequence

import numpy as np

from sktime_uc.components.base._builder import Block
from sktime_uc.components.base._formula import numbers
from sktime_uc.engine._system import Floats

# The grid of frequencies starts at this share of its spacing. It is the golden section, which
# is near no simple fraction, so no frequency falls on the pole of a whole period.
_GRID_OFFSET = 0.618034
# The spacing is pi over the number of frequencies plus this. Chosen by judgement.
_GRID_MARGIN = 0.2


def frequencies(count: int) -> Floats:
    """Return evenly spaced frequencies between 0 and pi that miss the poles of whole periods."""
    return (np.arange(count) + _GRID_OFFSET) * np.pi / (count + _GRID_MARGIN)


def response(blocks: Sequence[Block], nodes: Floats, at: Floats) -> np.ndarray:
    """Return the response g (frequencies, states) of some blocks' states at the frequencies `at`.

    A *block* is a group of states that move together, and its first view has its loadings z. The
    entries of its T are formulas of the parameters, whose values are in `nodes`.
    """
    unit_circle = np.exp(1j * at)[:, None, None]
    responses = []
    for block in blocks:
        T = numbers(block.transition, nodes)
        z = np.asarray(block.views[0].weights, complex)[None, :, None]
        # One system (exp(i w) I - T') g' = z for each frequency.
        matrices = unit_circle * np.eye(len(T)) - T.T
        responses.append(np.linalg.solve(matrices, z)[..., 0])
    return np.hstack(responses)


def cross_spectrum(left: np.ndarray, covariance: Floats, right: np.ndarray) -> Floats:
    """Return what a covariance between two sets of states adds to the spectrum (frequencies,).

    `left` and `right` are the responses of the states of its rows and of its columns.
    """
    return ((left @ covariance) * right.conj()).sum(axis=1).real
