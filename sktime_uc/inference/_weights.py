"""The weight of each observation in an estimate, in time linear in the number of rows.

Add the quantity to be estimated to the data as one more observation, called *, with some
noise. Its estimate from all the others is then the interpolation

    -sum over j of M[*, j] y[j] / M[*, *]

where M is the precision matrix of the data with the diffuse part projected out. The smoother's
u is M y, so one pass over zeros with a single one at * gives that column of M. The weights equal
those of Koopman and Harvey (2003), and need no special case for gaps, regressors or the start.

The other letters are those of `engine/_system.py`. `analysis/_weights.py` labels the result.
"""

import numpy as np

from sktime_uc.engine._system import Floats, System
from sktime_uc.model._simulation import smooth


def weights_of(system: System, observed: np.ndarray, loading: Floats, row: int) -> Floats:
    """Return the weights (n, p) of the data in the estimate of `loading' alpha[row]`.

    `observed` (n, p) flags the values that are used, and `loading` (m,) combines the states.
    The flagged values must determine the quantity. The weights are for standardised data.
    """
    n, p = observed.shape
    loading_size = np.abs(loading).max()
    if loading_size == 0:
        return np.zeros((n, p))

    # The extra observation is series number p. The weights do not depend on the variance of its
    # noise, which is therefore given the size of the model's other variances.
    extra_Z = np.broadcast_to(loading / loading_size, (len(system.Z), 1, len(loading)))
    extra_H = np.full((len(system.H), 1), system.H.max() + system.Q.value.max(initial=0.0))
    extended = system._replace(
        Z=np.concatenate([system.Z, extra_Z], axis=1), H=np.hstack([system.H, extra_H])
    )
    y = np.full((n, p + 1), np.nan)
    y[:, :p][observed] = 0.0
    y[row, p] = 1.0

    _, _, smoothed = smooth(extended, y)
    # Subtracting from zero, unlike negating, leaves no weight of -0.0.
    return 0.0 - loading_size * smoothed.u[:, :p] / smoothed.u[row, p]
