"""What the forecasters for non-Gaussian data and for stochastic volatility share."""

import dataclasses
from collections.abc import Callable
from operator import methodcaller

import pandas as pd

from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.non_gaussian._fit import NonGaussianFit


@obeys_warnings_config
class LinkedForecaster(BaseUCForecaster):
    """A forecaster whose components add up on the scale of a link function, such as the logarithm.

    Its fits have a method `on_link`, which gives the data on that scale.
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}

    def decompose(self, kind: str = "smoothed") -> Decomposition:
        """Split the signal into components, on the scale of the link.

        Parameters
        ----------
        kind : str, default "smoothed"
            `"smoothed"` uses all the data, `"filtered"` those up to each date, and
            `"predicted"` those before it.

        Returns
        -------
        Decomposition
            Its `observed` holds the data on that scale, and NaN where they have no
            value on it, as for the logarithm of zero.
        """
        parts = super().decompose(kind)
        _, values = self._by_row(methodcaller("on_link"))
        observed = pd.DataFrame(values, parts.observed.index, parts.observed.columns)
        return dataclasses.replace(parts, observed=observed)

    def _like_y(self, question: Callable[[NonGaussianFit], Floats]) -> pd.Series | pd.DataFrame:
        """Ask each fit for an array (rows, 1), and join the answers under the labels of y."""
        index, values = self._by_row(question)
        return self._panel.layout.like_y(index, values)
