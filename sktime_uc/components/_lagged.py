"""Regression on the series' own past (STAMP section 9.1.2).

A component sees no data, so this one only declares a fixed coefficient for each lag, and marks
its regressor. `forecasting/base/_design.py` fills in the values of y for the sample, and
`model/_feedback.py` feeds forecasts back into later ones.
"""

from collections.abc import Sequence

import numpy as np

from sktime_uc.components._coefficient import declare_coefficient
from sktime_uc.components._regression import listed_lags
from sktime_uc.components.base._builder import ModelBuilder, Regressor, Rows
from sktime_uc.components.base._component import Component
from sktime_uc.engine._system import Floats

# A `Regressor` names the column of X that it comes from. This name marks it as a lag of y.
Y_AS_COLUMN = ("sktime_uc", "y")
# The column of the decomposition that holds the effect of all the lags.
LAGGED_Y_COLUMN = "lagged_y"
# The longest lag that is accepted. Chosen by judgement.
_LONGEST_LAG = 1000


class LaggedY(Component):
    """Earlier values of y as regressors, after any Box-Cox transform.

    The first observations only supply lags, and so do those whose lags fall in a gap. An
    `ARMA` is the alternative that uses every value, and leaves the trend as that of y.

    Parameters
    ----------
    lags : int or list of int, default 1
        A number means all lags from 1 up to it.

    Examples
    --------
    >>> from sktime_uc.components import LaggedY
    >>> last_month_and_last_year = LaggedY([1, 12])
    """

    _slot = "regression"

    def __init__(self, lags: int | Sequence[int] = 1) -> None:
        self.lags = lags
        super().__init__()

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        for lag in listed_lags(self.lags, shortest=1, longest=_LONGEST_LAG):
            regressor = Regressor(_placeholder, column=Y_AS_COLUMN, lag=lag)
            declare_coefficient(builder, f"y[t-{lag}]", regressor, view=LAGGED_Y_COLUMN)


def _placeholder(rows: Rows) -> Floats:
    """Return NaN for each step, to be replaced by the code that holds y and its transform."""
    return np.full(len(rows.steps), np.nan)
