"""The Box-Cox transform, and the choice of its power."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import optimize, special

from sktime_uc._arguments import is_number
from sktime_uc.engine._system import Floats
from sktime_uc.model._fitted import FittedModel


def check_boxcox(boxcox: object) -> None:
    """Refuse anything but None, a power, or "auto"."""
    if not (boxcox is None or boxcox == "auto" or (is_number(boxcox) and np.isfinite(boxcox))):
        raise ValueError(f"Unknown boxcox {boxcox!r}. Choose None, a power (0 for logs) or 'auto'.")


def outside_domain(y: Floats, power: float | None) -> np.ndarray:
    """Tell which values have no transform."""
    if power is None:
        return np.zeros(y.shape, bool)
    return y < 0 if power > 0 else y <= 0


def transform(y: Floats, power: float | None) -> Floats:
    """Return `(y**power - 1) / power`, the logarithm at zero, or y for None."""
    return y if power is None else special.boxcox(y, power)


def restore(z: Floats, power: float | None) -> Floats:
    """Undo `transform`; what lies beyond its range becomes zero or infinity."""
    if power is None:
        return z
    with np.errstate(all="ignore"):
        return np.exp(z if power == 0 else np.log1p(np.maximum(power * z, -1.0)) / power)


def best_power(fit: Callable[[float], Sequence[FittedModel]]) -> float:
    """Return the power between 0 and 1 with the highest likelihood of the raw data.

    The Jacobian counts the observations that the diffuse states do not use up, at
    their geometric mean; otherwise the choice would depend on the units.
    """
    fit = cache(fit)
    diffuse = sum(len(model.structure.diffuse_blocks) for model in fit(0.0))
    logs = np.concatenate([model.sample.y[~np.isnan(model.sample.y)] for model in fit(0.0)])

    def loss(power: float) -> float:
        total = sum(model.loglik for model in fit(power))
        total += (power - 1) * (len(logs) - diffuse) * logs.mean()
        return -min(total, 1e100)  # an exact fit has an infinite likelihood

    inner = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 5e-3})
    return float(min((loss(1.0), 1, 1.0), (loss(0.0), 2, 0.0), (inner.fun, 3, inner.x))[2])
