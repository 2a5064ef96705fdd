"""The two layouts of table that all results share: one for estimates, and one for tests.

The forecasters' `coef_` and the values of the final state are tables of estimates. The
diagnostics, the predictive tests and the tests of components are tables of outcomes.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sktime_uc.engine._system import Floats
from sktime_uc.inference._statistics import Outcome
from sktime_uc.model._fitted import Moments


def estimate_table(names: Sequence[Hashable], mean: Floats, variance: Floats) -> pd.DataFrame:
    """Return a row for each estimate, with its standard error and a test that it is zero.

    The test is two-sided, and refers the t-value to the normal distribution.
    """
    std_error = np.sqrt(variance)
    with np.errstate(divide="ignore", invalid="ignore"):  # an estimate may be exact
        t_value = mean / std_error
    columns = {
        "estimate": mean,
        "std_error": std_error,
        "t_value": t_value,
        "p_value": 2 * ndtr(-abs(t_value)),
    }
    return pd.DataFrame(columns, index=pd.Index(list(names)))


def coefficient_table(moments: Moments) -> pd.DataFrame:
    """Return the `estimate_table` of some coefficients, from the last row of their moments."""
    names = [name for _series, name in moments.names]
    return estimate_table(names, moments.mean[-1], moments.variance[-1])


def outcome_table(outcomes: Mapping[Any, Outcome]) -> pd.DataFrame:
    """Return a row for each named test, with its `statistic`, `p_value` and `distribution`."""
    return pd.DataFrame(list(outcomes.values()), pd.Index(list(outcomes)), Outcome._fields)
