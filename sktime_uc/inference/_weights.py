"""The weight of each observation in an estimate, in time linear in n.

Add the quantity to the data as one more observation, with some noise. Its estimate from
all the others is then the interpolation `-sum_j M[*, j] y[j] / M[*, *]`, where M is the
precision of the data with the diffuse part projected out. The smoother's u is M y, so
one pass over zeros and a single one gives that column of M. The weights equal those of
Koopman and Harvey (2003), and need no special case for gaps, regressors or the start.
"""

import numpy as np

from sktime_uc.engine._system import Floats, System
from sktime_uc.model._simulation import smooth


def weights_of(system: System, observed: np.ndarray, loading: Floats, row: int) -> Floats:
    """Return the weights (n, p) of the observed values in `loading' alpha[row]`.

    Those values must determine it.
    """
    (n, p), Z, H = observed.shape, system.Z, system.H
    size = np.abs(loading).max()
    if size == 0:
        return np.zeros((n, p))
    extra = np.broadcast_to(loading / size, (len(Z), 1, len(loading)))
    noise = np.full((len(H), 1), H.max() + system.Q.value.max(initial=0.0))
    wider = system._replace(Z=np.concatenate([Z, extra], axis=1), H=np.hstack([H, noise]))
    y = np.full((n, p + 1), np.nan)
    y[:, :p][observed], y[row, p] = 0.0, 1.0
    u = smooth(wider, y)[2].u
    return 0.0 - size * u[:, :p] / u[row, p]
