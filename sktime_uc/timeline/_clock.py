"""How the steps of a grid relate to the clock."""

from functools import lru_cache

import numpy as np
import pandas as pd

from sktime_uc.timeline._grid import Grid


@lru_cache(maxsize=256)
def has_short_steps(grid: Grid, count: int = 1) -> bool:
    """Tell whether `count` steps are shorter than a week."""
    labels = grid.labels(count * np.arange(4))
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if not isinstance(labels, pd.DatetimeIndex):
        return False
    return bool((labels[1:] - labels[:-1]).min() < pd.Timedelta(days=6.5))
