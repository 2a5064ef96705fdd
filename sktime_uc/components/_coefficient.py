"""The coefficient of a regressor, fixed or changing with time (STAMP section 8.1.3).

A coefficient is a *block*, a group of states that move together, whose loadings are multiplied
by the regressor. Its *dynamics* decide what the states are:

    fixed                the coefficient
    random_walk          the coefficient, which is disturbed
    spline               the coefficient and its slope, which is disturbed, as in a smooth trend
    return_to_normality  a fixed mean and an AR(1), whose sum is the coefficient

All states start diffuse, except for the AR(1).

A `Search` tells the optimiser how to treat a parameter of standardised data: its `trials` are
start values, and `resolution / n**rate` is about the least change that n observations detect.
"""

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc.components._trend import slope_search
from sktime_uc.components.base._builder import (
    Block,
    Matrix,
    ModelBuilder,
    Regressor,
    View,
    unit_vector,
)
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Setting, bounds
from sktime_uc.engine._system import DIFFUSE, STATIONARY

_DYNAMICS = ("fixed", "random_walk", "spline", "return_to_normality")

# The numbers below are chosen by judgement.
# The search for the variance of each dynamics that has one. For the AR(1), it is the variance of
# the process and not of its disturbance.
_VARIANCE_SEARCHES = {
    "random_walk": Search(trials=(0.01, 0.5), resolution=30.0, rate=2.0),
    "spline": slope_search(order=1),
    "return_to_normality": Search(trials=(0.3, 3.0), resolution=1.0, rate=1.0),
}
# The AR(1)'s damping is searched by its distance from one.
_DAMPING_SEARCH = Search(trials=(0.8, 0.3), resolution=0.01, origin=1.0)
# It stays below one, so that the AR(1) has a stationary start.
_DAMPING_RANGE = (0.0, 0.9999)


def declare_coefficient(
    builder: ModelBuilder,
    name: str,
    regressor: Regressor,
    view: str = "regression",
    dynamics: str = "fixed",
    variance: Setting = None,
    damping: Setting = None,
) -> None:
    """Add the coefficient of a regressor, with the row `name` in `coef_`.

    Its effect adds to the column `view` of the decomposition. `variance` and `damping` are the
    user's settings for the dynamics that have them.
    """
    check_option("dynamics", dynamics, _DYNAMICS)
    if variance is not None and dynamics == "fixed":
        raise ValueError(f"The fixed coefficient {name} has no variance. Choose its dynamics.")
    if damping is not None and dynamics != "return_to_normality":
        raise ValueError(f"damping has no effect on the {dynamics} coefficient {name}.")

    prefix = f"coefficient[{name}]"
    transition: Matrix
    share: Scalar = 1.0  # the disturbance's variance over the variance that is searched
    if dynamics == "return_to_normality":
        limits = bounds(f"{prefix}.damping", damping, _DAMPING_RANGE)
        persistence = builder.parameter(f"{prefix}.damping", limits, _DAMPING_SEARCH)
        transition = [[1.0, 0.0], [0.0, persistence]]
        start = [DIFFUSE, STATIONARY]
        weights = [1.0, 1.0]
        share = 1 - persistence * persistence
    elif dynamics == "spline":
        transition = [[1.0, 1.0], [0.0, 1.0]]
        start = [DIFFUSE, DIFFUSE]
        weights = [1.0, 0.0]
    else:
        transition = [[1.0]]
        start = [DIFFUSE]
        weights = [1.0]
    views = [View(view, np.array(weights), regressor)]
    block = builder.block(Block(name, transition, start, views, is_coefficient=True))
    if dynamics == "fixed":
        return

    search = _VARIANCE_SEARCHES[dynamics]
    disturbance_variance = builder.variance(f"{prefix}.variance", variance, search, share, block)
    on_last_state = unit_vector(len(start), position=len(start) - 1)
    builder.disturb(prefix, disturbance_variance, [block], on_last_state)
