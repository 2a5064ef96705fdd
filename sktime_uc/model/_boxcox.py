"""The Box-Cox transform, and the choice of its power by maximum likelihood.

    z = (y^power - 1) / power,   or log y for a power of zero

Throughout the package, a power of None means no transform.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import optimize, special

from sktime_uc._arguments import is_number
from sktime_uc.engine._system import Floats
from sktime_uc.model._fitted import FittedModel

# The search for the power stops at this precision. Chosen by judgement.
_POWER_TOLERANCE = 5e-3
# Stands in for the infinite log-likelihood of an exact fit, which the search cannot take.
_LARGEST_LOGLIK = 1e100


def check_boxcox(boxcox: object) -> None:
    """Refuse anything but None, a power, or "auto"."""
    if boxcox is None or boxcox == "auto":
        return
    if not (is_number(boxcox) and np.isfinite(boxcox)):
        raise ValueError(f"Unknown boxcox {boxcox!r}. Choose None, a power (0 for logs) or 'auto'.")


def outside_domain(y: Floats, power: float | None) -> np.ndarray:
    """Tell which values have no transform: the negative, and zero unless the power is positive."""
    if power is None:
        return np.zeros(y.shape, bool)
    if power > 0:
        return y < 0
    return y <= 0


def transform(y: Floats, power: float | None) -> Floats:
    """Return the Box-Cox transform of y, or y itself if the power is None."""
    if power is None:
        return y
    return special.boxcox(y, power)


def inverse_boxcox(z: Floats, power: float | None) -> Floats:
    """Invert the Box-Cox transform. A value beyond its range becomes zero or infinity."""
    if power is None:
        return z
    with np.errstate(all="ignore"):
        if power == 0:
            return np.exp(z)
        return np.exp(np.log1p(np.maximum(power * z, -1.0)) / power)


def best_power(fit: Callable[[float], Sequence[FittedModel]]) -> float:
    """Return the power between 0 and 1 with the highest likelihood of the untransformed data.

    `fit` takes a power, and returns the models that together cover the data so transformed.
    With n observations and d diffuse states, the criterion is

        log-likelihood of z + (power - 1) (n - d) mean(log y)

    The usual Jacobian has n for n - d. But the diffuse states use up d observations, and counting
    those would make the choice depend on the units of the data.
    """
    fit = cache(fit)
    in_logs = fit(0.0)
    log_y = np.concatenate([model.sample.y[~np.isnan(model.sample.y)] for model in in_logs])
    n_diffuse = sum(model.structure.n_diffuse for model in in_logs)

    def negative_loglik(power: float) -> float:
        log_jacobian = (power - 1) * (len(log_y) - n_diffuse) * log_y.mean()
        loglik = sum(model.loglik for model in fit(power)) + log_jacobian
        return -min(loglik, _LARGEST_LOGLIK)

    interior = optimize.minimize_scalar(
        negative_loglik, bounds=(0, 1), options={"xatol": _POWER_TOLERANCE}
    )
    # The search never tries its bounds. They come first here, and so win a tie.
    loss_by_power = {
        1.0: negative_loglik(1.0),
        0.0: negative_loglik(0.0),
        float(interior.x): interior.fun,
    }
    return min(loss_by_power, key=lambda power: loss_by_power[power])
