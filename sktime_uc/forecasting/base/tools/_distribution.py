"""The choice of the object that `predict_proba` returns."""

import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import require
from sktime_uc.forecasting.base._horizon import Horizon
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base.predictions._marginal import marginals
from sktime_uc.forecasting.base.predictions._prediction import Gaussian

# Stands in for a standard deviation of zero in sktime's own normal, which divides by it.
# A squared error over its square is still a finite float.
_NEARLY_ZERO = 1e-100


def distribution_of(horizon: Horizon, X: Data | None, sktime_normal: Callable[[], Any]) -> Any:
    """Return the predictive distributions of all fits as one object of skpro's kind.

    `sktime_normal` returns the normal that sktime makes from the means and variances. It is
    the only one that is available without skpro.
    """
    predictions = horizon.ask(lambda fit, *request: fit.predict(*request), X)
    columns = pd.Index(horizon.panel.layout.names)
    gaussians = {key: each for key, each in predictions.items() if isinstance(each, Gaussian)}
    powers = {gaussian.power for gaussian in gaussians.values()}
    # All are normal (no Box-Cox power), or all log-normal (a power of 0).
    has_closed_form = len(gaussians) == len(predictions) and powers in ({None}, {0})
    if not has_closed_form:
        index, cells = horizon.assemble({key: marginals(each) for key, each in predictions.items()})
        return _skpro().ForecastDistribution(cells, index, columns)

    index, mean = horizon.assemble({key: each.transformed_mean for key, each in gaussians.items()})
    _, variance = horizon.assemble(
        {key: each.transformed_variance for key, each in gaussians.items()}
    )
    if powers == {0}:
        return _skpro().LogNormal(mean, np.sqrt(variance), index=index, columns=columns)
    normal = sktime_normal()
    if (variance > 0).all():
        return normal
    # Some forecasts are certain or unknown. Their CRPS would be NaN, and be summed to zero.
    if importlib.util.find_spec("skpro") is None:
        return normal.set_params(sigma=np.maximum(normal.sigma, _NEARLY_ZERO))
    return _skpro().Normal(normal.mu, normal.sigma, index=normal.index, columns=normal.columns)


def _skpro() -> Any:
    """Import this package's distributions for skpro, or say how to install that."""
    require("skpro", "proba")
    from sktime_uc.forecasting.base.predictions import _skpro

    return _skpro
