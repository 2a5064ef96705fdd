"""The coefficient of a regressor, fixed or changing with time (STAMP 8.1.3)."""

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc.components._trend import slope_search
from sktime_uc.components.base._builder import (
    Block,
    ModelBuilder,
    Regressor,
    View,
    shift_matrix,
    unit_vector,
)
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Setting, bounds
from sktime_uc.engine._system import DIFFUSE, STATIONARY

DYNAMICS = ("fixed", "random_walk", "spline", "return_to_normality")
_WALK = Search(trials=(0.01, 0.5), resolution=30.0, rate=2.0)
_DEVIATION = Search(trials=(0.3, 3.0), resolution=1.0, rate=1.0)
_DAMPING = Search(trials=(0.8, 0.3), resolution=0.01, origin=1.0)


def declare_coefficient(
    builder: ModelBuilder,
    name: str,
    regressor: Regressor,
    view: str = "regression",
    dynamics: str = "fixed",
    variance: Setting = None,
    damping: Setting = None,
) -> None:
    """Add a coefficient called `name`, whose effect counts towards `view`."""
    check_option("dynamics", dynamics, DYNAMICS)
    if variance is not None and dynamics == "fixed":
        raise ValueError(f"The fixed coefficient {name} has no variance. Choose its dynamics.")
    if damping is not None and dynamics != "return_to_normality":
        raise ValueError(f"damping has no effect on the {dynamics} coefficient {name}.")

    size = 1 if dynamics in ("fixed", "random_walk") else 2
    transition, start = shift_matrix(size, diagonal=1.0), [DIFFUSE] * size
    weights, search = unit_vector(size), _WALK if size == 1 else slope_search(1)
    share: Scalar = 1.0
    prefix = f"coefficient[{name}]"
    if dynamics == "return_to_normality":
        limits = bounds(f"{prefix}.damping", damping, (0.0, 0.9999))
        memory = builder.parameter(f"{prefix}.damping", limits, _DAMPING)
        transition, start = [[1.0, 0.0], [0.0, memory]], [DIFFUSE, STATIONARY]
        weights, search, share = np.ones(2), _DEVIATION, 1 - memory * memory
    block = builder.block(
        Block(name, transition, start, [View(view, weights, regressor)], coefficient=True)
    )
    if dynamics != "fixed":
        noise = builder.variance(f"{prefix}.variance", variance, search, share, block)
        builder.disturb(prefix, noise, [block], unit_vector(size, size - 1))
