"""Observation weights of a short and a long series: the time must grow only with n."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from measuring import Row, duration, race

from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, Seasonal, Trend


def weights() -> Iterator[Row]:
    """The smoothed level in mid-sample, on simulated series with gaps and a regressor."""
    works, random = [], np.random.default_rng(0)
    for n in (10_000, 100_000):
        level, noise, x = random.normal(size=(3, n))
        y = pd.Series(level.cumsum() + noise + x).mask(random.random(n) < 0.05)
        model = UCForecaster(Trend("level", 1), Seasonal(12, variance=0.01), irregular=Irregular(1))
        model.fit(y, pd.DataFrame({"x": x}))
        works.append(partial(model.observation_weights, "level", n // 2))
    (short, _), (long, _) = race(*works, seconds=1.0)
    work, peer = "Observation weights, 100,000 rows", f"10,000 rows {duration(short)}"
    yield Row(work, duration(long), peer, f"{long / short:.1f}x the time")


ROWS = [weights]
