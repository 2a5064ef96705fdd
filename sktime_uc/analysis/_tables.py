"""Tables of estimates."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sktime_uc.engine._system import Floats
from sktime_uc.inference._statistics import Outcome
from sktime_uc.model._fitted import Moments


def estimate_table(names: Sequence[Hashable], mean: Floats, variance: Floats) -> pd.DataFrame:
    """Return estimates with standard errors and two-sided normal tests of zero."""
    error = np.sqrt(variance)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = mean / error
    columns = {"estimate": mean, "std_error": error, "t_value": t, "p_value": 2 * ndtr(-abs(t))}
    return pd.DataFrame(columns, index=pd.Index(list(names)))


def coefficient_table(moments: Moments) -> pd.DataFrame:
    """Return the estimates of the last row."""
    return estimate_table(
        [name for _, name in moments.names], moments.mean[-1], moments.variance[-1]
    )


def outcome_table(outcomes: Mapping[Any, Outcome]) -> pd.DataFrame:
    """Return a row for each test."""
    return pd.DataFrame(list(outcomes.values()), pd.Index(list(outcomes)), Outcome._fields)
